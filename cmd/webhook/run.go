package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
	"sigs.k8s.io/controller-runtime/pkg/healthz"
	"sigs.k8s.io/controller-runtime/pkg/log"
	"sigs.k8s.io/controller-runtime/pkg/metrics"

	"github.com/ramjet-dev/ramjet/internal/controller"
	"github.com/ramjet-dev/ramjet/internal/controller/taint"
	"github.com/ramjet-dev/ramjet/internal/kube"
	"github.com/ramjet-dev/ramjet/internal/webhook"
)

func (p *program) Run(ctx context.Context) error {
	if err := p.validate(); err != nil {
		return err
	}
	env, err := p.Connect(ctx, "webhook", "")
	if err != nil {
		return err
	}
	log.SetLogger(env.Log)
	p.injector.Cluster = env.Cluster
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", p.Listen)
	if err != nil {
		return fmt.Errorf("--listen: %w", err)
	}
	mgr, err := p.newManager(env)
	if err != nil {
		return err
	}
	certificate, err := p.setupCertificate(mgr)
	if err != nil {
		return err
	}

	group, stopping := errgroup.WithContext(ctx)
	var synced atomic.Bool
	catalog := kube.NewCatalog()
	err = errors.Join(
		reportExpiry(certificate),
		controller.Setup(mgr, env.Client, catalog, p.injector, metrics.Registry),
		mgr.AddHealthzCheck("ping", healthz.Ping),
		mgr.AddReadyzCheck("serving", func(*http.Request) error {
			if !synced.Load() {
				return errors.New("the caches are not yet filled")
			}
			return stopping.Err()
		}),
	)
	if err == nil && p.startupTaint {
		err = taint.Setup(mgr, env.Client, p.certs.Namespace)
	}
	if err != nil {
		return err
	}

	// Watches and certificates outlive the signal, since reviews go on arriving while draining.
	working, stopWork := context.WithCancel(context.WithoutCancel(ctx))
	defer stopWork()
	catalog.Watch(working, env.Client)
	group.Go(func() error { return mgr.Start(working) })
	group.Go(func() error {
		defer stopWork()
		if !catalog.Await(stopping) {
			return nil
		}
		synced.Store(true)
		env.Log.Info("Serving admission", "address", listener.Addr().String())
		handler := webhook.NewHandler(p.injector, catalog, env.Client, metrics.Registry, env.Log)
		return handler.Serve(stopping, listener, certificate, p.ShutdownDelay)
	})
	return group.Wait()
}
