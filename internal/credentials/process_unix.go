//go:build unix

package credentials

import (
	"os/exec"
	"syscall"

	"github.com/kballard/go-shellquote"
)

func splitCommand(line string) ([]string, error) { return shellquote.Split(line) }

// runWithChildren runs a command in a process group of its own, and leaves none of it behind.
func runWithChildren(command *exec.Cmd) error {
	killGroup := func() error { return syscall.Kill(-command.Process.Pid, syscall.SIGKILL) }
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	command.Cancel = killGroup
	if err := command.Start(); err != nil {
		return err
	}
	err := command.Wait()
	_ = killGroup() // Usually the group is empty by now.
	return err
}
