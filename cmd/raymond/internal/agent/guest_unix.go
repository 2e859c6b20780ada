//go:build unix

package agent

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"net"
	"os"
	"os/exec"
	"os/signal"
	"syscall"
)

// InChildProcess is a [Dialer] that runs the guest in a child process, with a session
// of its own. What stops or kills this process or its group then spares the guest,
// so each can kill the command when the other fails.
func (g *Guest) InChildProcess(ctx context.Context) (net.Conn, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	settings, err := json.Marshal(g) //nolint:gosec // the secrets go through a pipe, to stay out of the arguments
	if err != nil {
		return nil, err
	}
	ours, theirs, err := socketPair()
	if err != nil {
		return nil, err
	}
	defer func() { _, _ = ours.Close(), theirs.Close() }()
	child := exec.CommandContext(context.WithoutCancel(ctx), self, GuestArg)
	child.Stdin = bytes.NewReader(settings)
	child.ExtraFiles = []*os.File{theirs}
	child.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	if err := child.Start(); err != nil {
		return nil, err
	}
	g.running.Go(func() { _ = child.Wait() })
	return net.FileConn(ours)
}

func socketPair() (ours, theirs *os.File, err error) {
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	fds, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM, 0)
	if err != nil {
		return nil, nil, os.NewSyscallError("socketpair", err)
	}
	syscall.CloseOnExec(fds[0])
	syscall.CloseOnExec(fds[1])
	return os.NewFile(uintptr(fds[0]), "guest"), os.NewFile(uintptr(fds[1]), "client"), nil
}

// RunGuest is the program that [Guest.InChildProcess] starts. It stops on SIGINT and
// SIGTERM, and ignores SIGHUP.
func RunGuest() error {
	const firstExtraFile = 3
	var g Guest
	inherited := os.NewFile(firstExtraFile, "client")
	socket, err := net.FileConn(inherited)
	if err != nil || inherited.Close() != nil || json.NewDecoder(os.Stdin).Decode(&g) != nil {
		return errors.New(GuestArg + " is internal")
	}
	signal.Ignore(syscall.SIGHUP)
	signalled, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	running, cancel := context.WithCancelCause(context.Background())
	defer cancel(nil)
	defer context.AfterFunc(signalled, func() { cancel(errStopping) })()
	g.serve(running, socket)
	return nil
}
