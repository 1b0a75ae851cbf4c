// The demo shows pods getting their roles, and exits non-zero if any gets what it should not.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/ramjet-dev/ramjet/test/testbed"
)

func main() {
	testbed.BeSDKIfAsked()
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "\nThe demo FAILED:", err)
		os.Exit(1)
	}
	fmt.Println("\nAll as expected, and cleaned up.")
}

func run() error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	fmt.Println("Starting kube-apiserver, etcd and the fake cloud")
	bed, err := testbed.Start(ctx)
	if err != nil {
		return err
	}
	defer bed.Close()
	err = errors.Join(
		bed.TrustServiceAccount("uploader", "default", "uploader"),
		bed.TrustServiceAccount("reporter", "default", "reporter"),
		bed.TrustRole("archiver", "node"),
	)
	if err != nil {
		return err
	}

	fmt.Println("Starting Ramjet's webhook and agent")
	node, err := bed.NewNode(ctx, "node1")
	if err != nil {
		return err
	}
	webhook, err := bed.StartWebhook(ctx, testbed.Launch{Args: []string{"--agent-port", node.AgentPort()}})
	if err != nil {
		return err
	}
	if _, err := node.StartAgent(ctx, testbed.Launch{Env: bed.NodeMetadata("node")}); err != nil {
		return err
	}
	if err := bed.Register(ctx, webhook); err != nil {
		return err
	}
	return show{bed, node}.all(ctx)
}
