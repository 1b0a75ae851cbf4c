// The agent serves STS credentials to the pods of its node.
package main

import (
	"os"

	"github.com/ramjet-dev/ramjet/internal/daemon"
)

func main() {
	os.Exit(daemon.Main("agent", "Ramjet's node agent, which serves STS credentials to pods.", &program{}))
}
