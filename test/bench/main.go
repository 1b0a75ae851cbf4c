// The benchmark measures the real binaries on a real API server, and writes bin/bench.json.
// docs/performance.md gives the method.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"
	"time"

	"github.com/ramjet-dev/ramjet/test/testbed"
)

var (
	sizes   = []int{1000, 10000}
	started = time.Now()
)

func main() {
	work := run
	if len(os.Args) > 1 && os.Args[1] == floorCommand {
		work = serveFloor
	}
	if err := work(); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func progress(format string, args ...any) {
	fmt.Printf("%4.0fs  %s\n", time.Since(started).Seconds(), fmt.Sprintf(format, args...))
}

func run() error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	bed, err := testbed.Start(ctx)
	if err != nil {
		return err
	}
	defer bed.Close()
	cluster, err := newCluster(ctx, bed)
	if err != nil {
		return err
	}
	var results report
	for _, size := range sizes {
		if err := cluster.measure(ctx, size, &results); err != nil {
			return fmt.Errorf("at %d of each: %w", size, err)
		}
	}
	results.print()
	return results.write(filepath.Join(bed.Bin, "bench.json"))
}
