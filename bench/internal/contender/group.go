package contender

import (
	"context"
	"errors"

	"golang.org/x/sync/errgroup"

	"github.com/raymond/raymond/bench/internal/judge"
	"github.com/raymond/raymond/bench/internal/locks"
	"github.com/raymond/raymond/bench/internal/proc"
)

// A Group is the contenders for one system's locks, and their judge.
type Group struct {
	// Processes is in the order of raymond's member list: the root first.
	Processes []*Process

	judge *judge.Judge
}

// StartGroup starts size contenders, filling in Self and Addrs of config. It
// does not wait until they are Ready.
func StartGroup(ctx context.Context, config locks.Config, size int) (*Group, error) {
	var err error
	if config.Addrs, err = proc.FreeAddrs(size); err != nil {
		return nil, err
	}
	j, err := judge.New()
	if err != nil {
		return nil, err
	}
	g := &Group{judge: j}
	for config.Self = range size {
		p, err := startProcess(ctx, config, j)
		if err != nil {
			return nil, errors.Join(err, g.Close())
		}
		g.Processes = append(g.Processes, p)
	}
	return g, nil
}

// Ready returns once every contender can lock at full speed.
func (g *Group) Ready(ctx context.Context) error {
	calls, ctx := errgroup.WithContext(ctx)
	for _, p := range g.Processes {
		calls.Go(func() error { return p.Ready(ctx) })
	}
	return calls.Wait()
}

// Restart replaces a contender, dead or alive, with a new process at the same
// address. It does not wait until that is Ready.
func (g *Group) Restart(ctx context.Context, index int) error {
	old := g.Processes[index]
	old.Kill()
	p, err := startProcess(ctx, old.config, g.judge)
	if err == nil {
		g.Processes[index] = p
	}
	return err
}

// Freeze takes the contenders off the CPUs until Thaw.
func (g *Group) Freeze() {
	for _, p := range g.Processes {
		p.child.Freeze()
	}
}

// Thaw undoes Freeze.
func (g *Group) Thaw() {
	for _, p := range g.Processes {
		p.child.Thaw()
	}
}

// Close ends the contenders.
func (g *Group) Close() error {
	for _, p := range g.Processes {
		p.Kill()
	}
	return g.judge.Close()
}
