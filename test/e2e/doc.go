//go:build e2e

// Package e2e tests the packaged chart on a real node, with pods that run the official SDKs.
// `make e2e` and `make faults-node` run it inside hack/sealed-node.sh.
package e2e
