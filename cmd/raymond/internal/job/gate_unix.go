//go:build unix

package job

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strconv"
	"strings"
	"syscall"

	"github.com/raymond/raymond/cmd/raymond/internal/procgroup"
)

// A gate is a copy of this program that leads a new process group, and becomes
// the command when it reads the hold's variables from a pipe. So the group can be
// made known before the command runs, and if we die first it never runs.
type gate struct {
	group procgroup.Group
	pipe  *os.File
}

func startGate(command []string) (*gate, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	reader, writer, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer func() { _ = reader.Close() }()
	group, err := spawn(self, reader, command)
	if err != nil {
		_ = writer.Close()
		return nil, err
	}
	return &gate{group: group, pipe: writer}, nil
}

func spawn(self string, pipe *os.File, command []string) (procgroup.Group, error) {
	// A duplicate is inherited under its own number, so it displaces none of the
	// descriptors that our caller meant for the command.
	inherited, err := syscall.Dup(int(pipe.Fd()))
	if err != nil {
		return procgroup.Group{}, err
	}
	defer func() { _ = syscall.Close(inherited) }()
	pid, err := syscall.ForkExec(self, append([]string{os.Args[0], GateArg, strconv.Itoa(inherited)}, command...), &syscall.ProcAttr{
		Env:   os.Environ(),
		Files: []uintptr{0, 1, 2},
		Sys:   &syscall.SysProcAttr{Setpgid: true},
	})
	if err != nil {
		return procgroup.Group{}, err
	}
	return procgroup.Find(pid, 0)
}

// open lets the command start. If the gate has been killed, its status says so.
func (g *gate) open(environ []string) {
	_, _ = g.pipe.WriteString(strings.Join(environ, "\n"))
	_ = g.pipe.Close()
}

// abandon ends a gate that was never opened.
func (g *gate) abandon() {
	g.group.Signal(syscall.SIGKILL)
	_ = g.pipe.Close()
	_, _ = wait(g.group.ID(), 0)
}

func wait(pid, options int) (syscall.WaitStatus, error) {
	for {
		var status syscall.WaitStatus
		if _, err := syscall.Wait4(pid, &status, options, nil); !errors.Is(err, syscall.EINTR) {
			return status, err
		}
	}
}

// Gate is the program that [Run] starts, given the arguments after [GateArg]. It
// returns, with an exit status, only if it does not become the command.
func Gate(args []string) (int, error) {
	if len(args) < 2 {
		return statusCannotRun, errors.New(GateArg + " is internal")
	}
	fd, err := strconv.ParseUint(args[0], 10, 31)
	if err != nil {
		return statusCannotRun, errors.New(GateArg + " is internal")
	}
	pipe := os.NewFile(uintptr(fd), "gate")
	environ, err := io.ReadAll(pipe)
	if err := errors.Join(err, pipe.Close()); err != nil || len(environ) == 0 {
		return statusCannotRun, err
	}
	for variable := range strings.SplitSeq(string(environ), "\n") {
		key, value, _ := strings.Cut(variable, "=")
		if err := os.Setenv(key, value); err != nil {
			return statusCannotRun, err
		}
	}
	// Shells ignore these in $(...), but only by stopping can the command ask for
	// the terminal. Exec turns a caught signal into one with the default action.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGTTIN, syscall.SIGTTOU)
	command := args[1:]
	if err = execCommand(command); errors.Is(err, syscall.ENOENT) {
		return statusNotFound, fmt.Errorf("%s: command not found", command[0])
	}
	return statusCannotRun, fmt.Errorf("%s: %w", command[0], err)
}
