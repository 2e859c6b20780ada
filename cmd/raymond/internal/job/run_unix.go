//go:build unix

package job

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"
)

// Run calls acquire with the id of a new process group, runs the command in that
// group under the hold, and releases the hold once the whole group has gone.
//
// It returns the status to exit with: the command's, or 128 plus a signal that
// ended it or the wait, or NoStatus and an error. Run takes over the signals of
// the process, which should exit next.
func Run(command []string, acquire func(ctx context.Context, group int) (Hold, error)) (int, error) {
	signals := make(chan os.Signal, 32)
	catch(signals, syscall.SIGHUP, syscall.SIGINT, syscall.SIGQUIT, syscall.SIGTERM, syscall.SIGUSR1, syscall.SIGUSR2, syscall.SIGALRM)
	gate, err := startGate(command)
	if err != nil {
		return statusCannotRun, fmt.Errorf("cannot start a process: %w", err)
	}
	tty := openTerminal()
	defer tty.close()

	hold, interrupt, err := await(signals, func(ctx context.Context) (Hold, error) { return acquire(ctx, gate.group.ID()) })
	if hold == nil {
		gate.abandon()
		if interrupt != 0 {
			tty.passOnInterrupt(interrupt, false)
			return statusSignalled + int(interrupt), nil
		}
		return NoStatus, err
	}
	defer hold.Close()
	// If we run under another wrapper, an agent that fails gets us killed too.
	gate.group.KillOnExit()

	catch(signals, syscall.SIGWINCH, syscall.SIGTSTP, syscall.SIGCONT)
	// A background process may take the terminal back only if it ignores SIGTTOU.
	signal.Ignore(syscall.SIGTTIN, syscall.SIGTTOU)
	s := supervisor{group: gate.group, hold: hold, tty: tty, wantsTerminal: tty.isStdio()}
	s.lendTerminal()
	hold.Begin()
	gate.open(hold.Environ())
	return s.run(signals)
}

// catch subscribes to signals, except those that our caller ignores, as under nohup,
// so that the command ignores them too. Go preserves an inherited "ignore" only for
// SIGHUP and SIGINT.
func catch(signals chan<- os.Signal, which ...syscall.Signal) {
	for _, sig := range which {
		if !signal.Ignored(sig) {
			signal.Notify(signals, sig)
		}
	}
}

// await returns a hold, or else the signal or the error that ended the wait.
func await(signals <-chan os.Signal, acquire func(context.Context) (Hold, error)) (Hold, syscall.Signal, error) {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	var hold Hold
	failure := make(chan error)
	go func() {
		var err error
		hold, err = acquire(ctx)
		failure <- err
	}()
	select {
	case err := <-failure:
		if err != nil {
			return nil, 0, err
		}
		return hold, 0, nil
	case sig := <-signals:
		cancel()
		if <-failure == nil {
			hold.Close()
		}
		return nil, signalNumber(sig), nil
	}
}

func signalNumber(sig os.Signal) syscall.Signal {
	n, _ := sig.(syscall.Signal)
	return n
}
