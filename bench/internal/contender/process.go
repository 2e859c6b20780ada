package contender

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/rpc"
	"os"
	"os/exec"
	"syscall"
	"time"

	"github.com/raymond/raymond/bench/internal/judge"
	"github.com/raymond/raymond/bench/internal/locks"
	"github.com/raymond/raymond/bench/internal/proc"
)

// callTimeout turns a lock that hangs into an error.
const callTimeout = 2 * time.Minute

// A Process is the parent's handle on one contender. It takes one call at a
// time, and after a call that failed is fit only for Kill.
type Process struct {
	config  locks.Config
	child   *proc.Process
	control *rpc.Client
}

func startProcess(ctx context.Context, config locks.Config, j *judge.Judge) (*Process, error) {
	fds, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM|syscall.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("socketpair: %w", err)
	}
	ours, theirs := os.NewFile(uintptr(fds[0]), "control"), os.NewFile(uintptr(fds[1]), "control")
	defer ours.Close()
	defer theirs.Close()
	control, err := net.FileConn(ours)
	if err != nil {
		return nil, err
	}

	cmd := exec.Command(cmp.Or(config.Program, "/proc/self/exe"))
	cmd.Args[0] = "bench-contender"
	cmd.Env = append(os.Environ(), childVariable+"=1")
	cmd.ExtraFiles = []*os.File{theirs, j.File()} // controlFD, judgeFD
	child, err := proc.Start(cmd, syscall.SIGKILL)
	if err != nil {
		return nil, errors.Join(err, control.Close())
	}
	p := &Process{config: config, child: child, control: rpc.NewClient(control)}
	// With our copy of its end closed, the child's death fails the call.
	err = theirs.Close()
	if err == nil {
		_, err = call[nothing](ctx, p, "Open", config)
	}
	if err != nil {
		p.Kill()
		return nil, err
	}
	return p, nil
}

// Kill ends the process with SIGKILL. It may be called again.
func (p *Process) Kill() {
	p.child.Kill()
	_ = p.control.Close() // fails only if closed before
}

// Freeze takes the process off the CPUs, and leaves its connections open.
func (p *Process) Freeze() { p.child.Freeze() }

// Ready returns once the contender can lock at full speed.
func (p *Process) Ready(ctx context.Context) error {
	_, err := call[nothing](ctx, p, "Ready", nothing{})
	return err
}

func call[Reply, Args any](ctx context.Context, p *Process, method string, args Args) (Reply, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, callTimeout, fmt.Errorf("no answer in %v", callTimeout))
	defer cancel()
	return callUnbounded[Reply](ctx, p, method, args)
}

func callUnbounded[Reply, Args any](ctx context.Context, p *Process, method string, args Args) (Reply, error) {
	var reply, zero Reply
	var err error
	select {
	case done := <-p.control.Go(serviceName+"."+method, args, &reply, nil).Done:
		if err = done.Error; err == nil {
			return reply, nil
		}
	case <-ctx.Done():
		err = context.Cause(ctx)
	}
	return zero, p.child.Explain(fmt.Errorf("%s contender %d: %s: %w", p.config.Kind, p.config.Self, method, err))
}
