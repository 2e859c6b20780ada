//go:build unix

package demo

import (
	"os"
	"syscall"
)

const canPause = true

func pause(p *os.Process) error  { return p.Signal(syscall.SIGSTOP) }
func resume(p *os.Process) error { return p.Signal(syscall.SIGCONT) }

// ownProcessGroup leaves Ctrl-C to the demo. It also has the kernel hang up on a
// member that is paused when the demo dies, since its group is then orphaned.
func ownProcessGroup() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }
