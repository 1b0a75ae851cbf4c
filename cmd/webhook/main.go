// The webhook injects RAM roles into pods, and reports on RoleBindings.
package main

import (
	"os"

	"github.com/ramjet-dev/ramjet/internal/daemon"
)

func main() {
	os.Exit(daemon.Main("webhook", "Ramjet's admission webhook and controller.", &program{}))
}
