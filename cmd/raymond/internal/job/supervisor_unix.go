//go:build unix

package job

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"syscall"
	"time"

	"github.com/raymond/raymond/cmd/raymond/internal/procgroup"
)

const (
	// leftoverGrace separates SIGTERM from SIGKILL for what a command leaves behind.
	leftoverGrace = time.Second
	killTimeout   = 5 * time.Second
)

// A supervisor stands between a running command and our caller.
type supervisor struct {
	group procgroup.Group
	hold  Hold
	tty   *terminal

	wantsTerminal bool  // the command gets the terminal whenever we have it
	stopAsked     bool  // we passed on a SIGTSTP, and stop when the command does
	interrupted   bool  // we passed on a SIGINT
	terminated    bool  // our caller has sent SIGTERM
	recall        error // why we sent SIGTERM unasked, until our caller asks for it too
}

// run supervises the command until its whole group has gone, and then releases the
// hold. It returns the status to exit with.
func (s *supervisor) run(signals <-chan os.Signal) (int, error) {
	held, lose := context.WithCancel(context.Background())
	defer lose()
	go func() {
		select {
		case <-s.hold.Done():
			lose()
		case <-held.Done():
		}
	}()

	status, exited := s.follow(held, signals)
	gone := s.killLeftovers(held)
	hadTerminal := s.tty.takeBack(s.group.ID(), !exited || status.Signaled())
	code := status.ExitStatus()
	if status.Signaled() {
		code = statusSignalled + int(status.Signal())
	}
	if !gone && held.Err() == nil {
		return code, errors.New("the command left processes that survive SIGKILL; the lock is kept until they end")
	}
	if err := cmp.Or(s.hold.Release(), s.recall); err != nil {
		return NoStatus, fmt.Errorf("%w: %w", ErrLost, err)
	}
	if status.Signaled() {
		s.tty.passOnInterrupt(status.Signal(), hadTerminal && !s.interrupted)
	}
	return code, nil
}

// follow passes signals and stops between the command and our caller, until the
// command exits or the hold ends. Nothing in it blocks.
func (s *supervisor) follow(held context.Context, signals <-chan os.Signal) (status syscall.WaitStatus, exited bool) {
	changes := make(chan syscall.WaitStatus)
	go s.watchLeader(held, changes)
	confirmed := make(chan struct{})
	for {
		select {
		case <-held.Done():
			return status, false
		case status = <-changes:
			if status.Exited() || status.Signaled() {
				return status, true
			}
			s.commandStopped(status.StopSignal())
		case <-confirmed:
			s.resume()
		case why := <-s.hold.Recalled():
			if !s.terminated {
				s.recall = why
				s.group.Signal(syscall.SIGTERM)
			}
			go s.confirm(held, confirmed) // a stopped command cannot act on the signal
		case sig := <-signals:
			if sig == syscall.SIGCONT {
				go s.confirm(held, confirmed)
			} else {
				s.passOn(signalNumber(sig))
			}
		}
	}
}

// passOn forwards a signal to the command. If our caller stops the agent and us
// together, the command gets one SIGTERM, not two, and its own status is reported.
func (s *supervisor) passOn(sig syscall.Signal) {
	s.stopAsked = s.stopAsked || sig == syscall.SIGTSTP
	s.interrupted = s.interrupted || sig == syscall.SIGINT
	s.terminated = s.terminated || sig == syscall.SIGTERM
	if sig == syscall.SIGTERM && s.recall != nil {
		s.recall = nil
		return
	}
	s.group.Signal(sig)
}

func (s *supervisor) watchLeader(held context.Context, changes chan<- syscall.WaitStatus) {
	for {
		status, err := wait(s.group.ID(), syscall.WUNTRACED)
		if err != nil {
			return
		}
		select {
		case changes <- status:
		case <-held.Done():
		}
	}
}

// confirm sends on confirmed if the hold still stands. A stopped command must not
// resume before that, as the lock may have been lost while we were stopped.
func (s *supervisor) confirm(held context.Context, confirmed chan<- struct{}) {
	if s.hold.Confirm() {
		select {
		case confirmed <- struct{}{}:
		case <-held.Done():
		}
	}
}

// commandStopped shows our caller's shell the stop that it would have seen. The
// lock stays held.
func (s *supervisor) commandStopped(sig syscall.Signal) {
	needsTerminal := sig == syscall.SIGTTIN || sig == syscall.SIGTTOU
	s.wantsTerminal = s.wantsTerminal || needsTerminal
	asked := s.stopAsked
	s.stopAsked = false
	switch {
	case needsTerminal && (s.tty.isOurs() || s.tty.isWith(s.group.ID())):
		s.resume()
	case !underJobControl():
		// Nobody would continue us. The system discards Ctrl-Z in that case too.
		if sig == syscall.SIGTSTP {
			s.resume()
		}
	case s.tty.takeBack(s.group.ID(), false) || needsTerminal:
		// The terminal would have stopped our whole group, with any script in it.
		// A Go program that has caught SIGTSTP can no longer be stopped by it.
		_ = syscall.Kill(0, syscall.SIGSTOP)
	case asked:
		_ = syscall.Kill(os.Getpid(), syscall.SIGSTOP)
	}
}

func (s *supervisor) resume() {
	s.lendTerminal()
	s.group.Signal(syscall.SIGCONT)
}

func (s *supervisor) lendTerminal() {
	if s.wantsTerminal {
		s.tty.lend(s.group.ID())
	}
}

// killLeftovers kills what is left of the group, and reports whether all of it has
// gone. SIGTERM comes before SIGKILL only while the lock is held.
func (s *supervisor) killLeftovers(held context.Context) bool {
	if held.Err() == nil {
		s.group.Signal(syscall.SIGTERM)
		grace, cancel := context.WithTimeout(held, leftoverGrace)
		defer cancel()
		_ = s.group.Wait(grace) // Kill, below, tells whether the group has gone
	}
	limit, cancel := context.WithTimeout(context.Background(), killTimeout)
	defer cancel()
	return s.group.Kill(limit) == nil
}
