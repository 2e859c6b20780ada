// Package proc starts, freezes and ends child processes.
package proc

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"sync"
	"syscall"
	"time"
)

// A Process is a child that does not outlive this program.
type Process struct {
	cmd    *exec.Cmd
	fatal  syscall.Signal
	output tail
	exited chan struct{}
}

// Start runs cmd and keeps the end of its output. The signal fatal must end it
// at once; Kill sends it, and so does the kernel if this program dies first.
func Start(cmd *exec.Cmd, fatal syscall.Signal) (*Process, error) {
	p := &Process{cmd: cmd, fatal: fatal, exited: make(chan struct{})}
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	cmd.SysProcAttr.Pdeathsig = fatal
	cmd.SysProcAttr.Setpgid = true // Ctrl-C reaches only us, and we end children in order
	cmd.Stdout, cmd.Stderr = &p.output, &p.output
	cmd.WaitDelay = 5 * time.Second
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		_ = cmd.Wait() // the status is in cmd.ProcessState
		close(p.exited)
	}()
	return p, nil
}

// Freeze takes the process off the CPUs until Thaw.
func (p *Process) Freeze() { p.signal(syscall.SIGSTOP) }

// Thaw undoes Freeze.
func (p *Process) Thaw() { p.signal(syscall.SIGCONT) }

// Kill ends the process and waits for it. It may be called again.
func (p *Process) Kill() {
	p.signal(p.fatal)
	p.Thaw()
	<-p.exited
}

func (p *Process) signal(s os.Signal) {
	_ = p.cmd.Process.Signal(s) // fails only if the child has exited, which its users find out
}

// Explain adds the process's last output to err, if err is not nil.
func (p *Process) Explain(err error) error {
	if output := p.output.String(); err != nil && output != "" {
		return fmt.Errorf("%w; its last output:\n%s", err, output)
	}
	return err
}

// Await repeats probe until it succeeds. It gives up if the process exits.
func (p *Process) Await(ctx context.Context, probe func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	go func() {
		select {
		case <-p.exited:
			cancel()
		case <-ctx.Done():
		}
	}()
	return p.Explain(Poll(ctx, 20*time.Millisecond, probe))
}

// tail keeps the last few kilobytes written to it.
type tail struct {
	mu   sync.Mutex
	text []byte
}

func (t *tail) Write(b []byte) (int, error) {
	const keep = 8 << 10
	t.mu.Lock()
	defer t.mu.Unlock()
	t.text = append(t.text, b...)
	t.text = t.text[max(len(t.text)-keep, 0):]
	return len(b), nil
}

func (t *tail) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return string(t.text)
}
