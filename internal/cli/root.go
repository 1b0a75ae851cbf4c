package cli

import (
	"context"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ramjet-dev/ramjet/internal/version"
)

// Run runs a command line, whose first word is the program's name, and returns the exit status.
func Run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	root := newRootCommand(args[0])
	root.SetArgs(args[1:])
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)
	if err := root.ExecuteContext(ctx); err != nil {
		fmt.Fprintf(stderr, "%s: %v\n", root.DisplayName(), err)
		return 1
	}
	return 0
}

func newRootCommand(program string) *cobra.Command {
	root := &cobra.Command{
		Use:           "ramjet",
		Short:         "Give pods and programs on Alibaba Cloud a RAM role, with no stored keys",
		Version:       version.String(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	if strings.TrimSuffix(filepath.Base(program), ".exe") == "kubectl-ramjet" {
		root.Use = "kubectl-ramjet"
		root.Annotations = map[string]string{cobra.CommandDisplayNameAnnotation: "kubectl ramjet"}
	}
	root.SetFlagErrorFunc(func(command *cobra.Command, err error) error {
		return fmt.Errorf("%w; see '%s --help'", err, command.CommandPath())
	})
	root.AddCommand(
		newCredentialsCommand(),
		newServeCommand(),
	)
	return root
}
