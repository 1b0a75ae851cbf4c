package main

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"sync/atomic"

	"github.com/go-logr/logr"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/ramjet-dev/ramjet/internal/daemon"
	"github.com/ramjet-dev/ramjet/internal/handover"
	"github.com/ramjet-dev/ramjet/internal/kube"
	"github.com/ramjet-dev/ramjet/internal/limit"
)

func (p *program) Run(ctx context.Context) error {
	if p.probe != "" {
		return p.runProbe(ctx)
	}
	if err := p.validate(); err != nil {
		return err
	}
	config, err := p.localConfig()
	if err != nil {
		return err
	}
	var listening atomic.Bool
	ready := func() bool { return listening.Load() && ctx.Err() == nil && config.Pods.Filled() }
	if p.probeSocket != "" {
		probes, err := listenForProbes(ctx, p.probeSocket)
		if err != nil {
			return fmt.Errorf("--probe-socket: %w", err)
		}
		defer serveAside(probes, healthRoutes(ready))()
	}
	env, err := p.Connect(ctx, "agent", p.nodeName)
	if err != nil {
		return err
	}

	// Watches and sessions outlive the signal, since pods go on asking while the agent drains.
	working, stopWork := context.WithCancel(context.WithoutCancel(ctx))
	defer stopWork()
	server := p.startAgent(working, config, env)
	// With no agent before it, it listens at once: a caller does better to wait than be refused.
	if handover.Taken(ctx, p.Listen) && kube.Await(ctx, config.Pods.Synced()) {
		p.warmUp(ctx, server, env.Log)
	}
	if ctx.Err() != nil {
		return nil
	}
	stopMetrics, err := p.serveMetrics(ctx, ready)
	if err != nil {
		return fmt.Errorf("--metrics-listen: %w", err)
	}
	defer stopMetrics()
	listener, err := handover.Listen(ctx, p.Listen)
	if err != nil {
		return fmt.Errorf("--listen: %w", err)
	}
	context.AfterFunc(ctx, func() {
		if err := handover.Yield(listener); err != nil {
			env.Log.Error(err, "Could not send new connections to the next agent")
		}
	})
	listening.Store(true)
	env.Log.Info("Serving credentials", "address", listener.Addr().String())
	return server.Serve(ctx, listener, p.ShutdownDelay)
}

func (p *program) serveMetrics(ctx context.Context, ready func() bool) (stop func(), err error) {
	listener, err := handover.Listen(ctx, p.MetricsListen)
	if err != nil {
		return nil, err
	}
	routes := healthRoutes(ready)
	routes.Handle("GET /metrics", promhttp.Handler())
	const perCaller, inAll, lines = 4, 64, 64 // Pods can reach this port too.
	connections := []*limit.Quota{limit.NewQuota(perCaller, inAll)}
	limited := limit.Listener{Listener: listener, MostLines: lines, Quotas: func(netip.Addr) []*limit.Quota { return connections }}
	return serveAside(limited, routes), nil
}

// serveAside serves something that needs no draining.
func serveAside(listener net.Listener, routes http.Handler) (stop func()) {
	server := daemon.NewServer(routes, logr.Discard())
	go server.Serve(listener) //nolint:errcheck // It ends when it is closed.
	return func() { _ = server.Close() }
}
