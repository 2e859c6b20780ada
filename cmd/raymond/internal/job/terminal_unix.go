//go:build unix

package job

import (
	"os"
	"os/signal"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// A terminal is the controlling terminal, if there is one. It can hang up at any
// time, so an operation that fails does what it would do without a terminal.
type terminal struct {
	fd    int           // -1 for none
	modes *unix.Termios // as they were when it was first lent
}

func openTerminal() *terminal {
	fd, err := unix.Open("/dev/tty", unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		fd = -1
	}
	return &terminal{fd: fd}
}

func (t *terminal) close() { _ = unix.Close(t.fd) }

// isStdio reports whether standard input and output are the terminal. If not,
// another process of our pipeline may be using it, and the command gets it only
// when it is stopped for want of it.
func (t *terminal) isStdio() bool { return foreground(unix.Stdin) > 0 && foreground(unix.Stdout) > 0 }

func (t *terminal) isWith(group int) bool { return foreground(t.fd) == group }

func (t *terminal) isOurs() bool { return t.isWith(syscall.Getpgrp()) }

// foreground returns the foreground process group, or -1 unless fd is the
// controlling terminal.
func foreground(fd int) int {
	group, err := unix.IoctlGetInt(fd, unix.TIOCGPGRP)
	if err != nil {
		return -1
	}
	return group
}

// lend puts a group in the foreground if ours is there.
func (t *terminal) lend(group int) {
	if !t.isOurs() {
		return
	}
	if t.modes == nil {
		if modes, err := unix.IoctlGetTermios(t.fd, getModes); err == nil {
			t.modes = modes
		}
	}
	_ = unix.IoctlSetPointerInt(t.fd, unix.TIOCSPGRP, group)
}

// takeBack puts our group in the foreground if the given one is there, and reports
// whether it was. A command that was killed has had no chance to restore the
// terminal's modes, so with killed this restores them.
func (t *terminal) takeBack(group int, killed bool) bool {
	if !t.isWith(group) {
		return false
	}
	_ = unix.IoctlSetPointerInt(t.fd, unix.TIOCSPGRP, syscall.Getpgrp())
	if killed && t.modes != nil {
		_ = unix.IoctlSetTermios(t.fd, setModes, t.modes)
	}
	return true
}

// passOnInterrupt makes Ctrl-C end a loop or a script around us: a shell goes on
// after a command that merely exits with 130. With toGroup, the terminal has
// signalled the command's group in place of ours. Other signals have no effect.
func (t *terminal) passOnInterrupt(sig syscall.Signal, toGroup bool) {
	session, err := unix.Getsid(0)
	if sig != syscall.SIGINT || !t.isOurs() || err != nil || session == os.Getpid() {
		return
	}
	target := os.Getpid()
	if toGroup {
		target = 0
	}
	signal.Reset(sig)
	if syscall.Kill(target, sig) == nil {
		time.Sleep(time.Second) // another thread takes the signal
	}
}

// underJobControl reports whether a shell has given our group a job of its own.
func underJobControl() bool {
	session, err := unix.Getsid(0)
	return err == nil && session != syscall.Getpgrp()
}
