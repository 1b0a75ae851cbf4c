package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"os"
	"time"
)

// During an upgrade two agents share the node's ports, so an HTTP probe could reach the wrong
// one. Each is probed through a socket of its own instead.

func healthRoutes(ready func() bool) *http.ServeMux {
	routes := http.NewServeMux()
	routes.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	routes.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if !ready() {
			http.Error(w, "not ready", http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	})
	return routes
}

func listenForProbes(ctx context.Context, socket string) (net.Listener, error) {
	if left, err := os.Lstat(socket); err == nil && left.Mode()&fs.ModeSocket != 0 {
		_ = os.Remove(socket) // Left by an agent that was killed. If it stays, Listen says so.
	}
	return new(net.ListenConfig).Listen(ctx, "unix", socket)
}

func (p *program) runProbe(ctx context.Context) error {
	route, known := map[string]string{"ready": "/readyz", "live": "/healthz"}[p.probe]
	if !known || p.probeSocket == "" {
		return errors.New("--probe takes ready or live, and needs --probe-socket")
	}
	client := http.Client{Timeout: 5 * time.Second, Transport: &http.Transport{
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "unix", p.probeSocket)
		},
	}}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://agent"+route, nil)
	if err != nil {
		return err
	}
	response, err := client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("the agent is not %s", p.probe)
	}
	return nil
}
