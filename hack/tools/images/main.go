// Command images builds container images from local files and pushes them, with no Docker and
// no base image.
package main

import (
	"errors"
	"fmt"
	"io"
	"os"
)

var errUsage = errors.New(`usage:
  images build -arch ARCH -tag NAME:TAG -entrypoint PROGRAM -o TARBALL [-env NAME=VALUE]... SOURCE=DESTINATION [MORE]
  images push [-default-tag TAG] IMAGE TARBALL [MORE]`)

func main() {
	if err := run(os.Args[1:], os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "images:", err)
		os.Exit(1)
	}
}

func run(args []string, out io.Writer) error {
	if len(args) > 0 {
		switch args[0] {
		case "build":
			return build(args[1:])
		case "push":
			return push(args[1:], out)
		}
	}
	return errUsage
}
