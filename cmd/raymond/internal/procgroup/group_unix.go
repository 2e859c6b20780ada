//go:build unix

package procgroup

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"syscall"
	"time"
)

// A Group is a process group that this process may signal.
type Group struct {
	id        int
	startTime string // tells the leader from a later process with its id
}

// Find returns the group led by the process leader, a child of the process
// parent. A parent of 0 is not checked.
func Find(leader, parent int) (Group, error) {
	// To kill(2), the groups 0 and 1 mean our own and every process.
	if leader <= 1 || leader == syscall.Getpgrp() {
		return Group{}, fmt.Errorf("%d is not the process group of a command", leader)
	}
	found, err := inspect(leader)
	missing := errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ESRCH)
	if err != nil && !missing {
		return Group{}, fmt.Errorf("process group %d cannot be inspected: %w", leader, err)
	}
	wrongParent := parent != 0 && found.parent != parent
	if missing || found.group != leader || wrongParent {
		return Group{}, fmt.Errorf("process group %d is not visible: share one PID namespace", leader)
	}
	if err := syscall.Kill(-leader, 0); errors.Is(err, syscall.EPERM) {
		return Group{}, fmt.Errorf("process group %d cannot be signalled (%w): run as one user", leader, err)
	} else if err != nil {
		return Group{}, fmt.Errorf("process group %d cannot be signalled: %w", leader, err)
	}
	return Group{id: leader, startTime: found.startTime}, nil
}

// A process is what the system tells about one.
type process struct {
	parent, group int
	startTime     string
}

// ID returns the group's id, which is its leader's.
func (g Group) ID() int { return g.id }

// Signal sends sig to those members that are left and that we may signal.
func (g Group) Signal(sig syscall.Signal) {
	if !g.replaced() {
		_ = syscall.Kill(-g.id, sig)
	}
}

// replaced reports whether the id has gone to another process, which the
// system allows only once the group is empty.
func (g Group) replaced() bool {
	leader, err := inspect(g.id)
	return err == nil && leader.startTime != g.startTime
}

// Wait returns nil once no member can run any more, or else ctx's error.
func (g Group) Wait(ctx context.Context) error { return g.signalUntilGone(ctx, 0) }

// Kill sends SIGKILL, even if ctx is done, until no member can run any more. It
// returns ctx's error if that ends first.
func (g Group) Kill(ctx context.Context) error { return g.signalUntilGone(ctx, syscall.SIGKILL) }

func (g Group) signalUntilGone(ctx context.Context, sig syscall.Signal) error {
	for pause := time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
		if g.replaced() {
			return nil
		}
		if err := syscall.Kill(-g.id, sig); errors.Is(err, syscall.ESRCH) || onlyZombies(g.id) {
			return nil
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pause):
		}
	}
}
