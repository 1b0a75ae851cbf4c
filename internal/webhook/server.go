package webhook

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"net/netip"
	"time"

	"github.com/ramjet-dev/ramjet/internal/daemon"
	"github.com/ramjet-dev/ramjet/internal/limit"
)

const (
	connectionsPerCaller = 512
	connectionsInAll     = 1280
)

// GetCertificate returns the certificate to serve with now.
type GetCertificate func(*tls.ClientHelloInfo) (*tls.Certificate, error)

// Serve answers POST /mutate until ctx ends and shutdownDelay has passed.
func (h *Handler) Serve(ctx context.Context, listener net.Listener, certificate GetCertificate, shutdownDelay time.Duration) error {
	routes := http.NewServeMux()
	routes.Handle("POST /mutate", h)
	server := daemon.NewServer(routes, h.log)
	server.TLSConfig = &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: certificate}
	connections := []*limit.Quota{limit.NewQuota(connectionsPerCaller, connectionsInAll)}
	limited := limit.Listener{Listener: listener, Quotas: func(netip.Addr) []*limit.Quota { return connections }}
	return daemon.Serve(ctx, server, limited, shutdownDelay)
}
