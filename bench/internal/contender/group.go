package contender

import (
	"cmp"
	"context"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/raymond/raymond/bench/internal/judge"
	"github.com/raymond/raymond/bench/internal/locks"
	"github.com/raymond/raymond/bench/internal/proc"
	"github.com/raymond/raymond/bench/internal/relay"
	"github.com/raymond/raymond/internal/testport"
)

// A Group is the contenders for one system's locks, and their judge.
type Group struct {
	// Processes is in the order of raymond's member list: the root first.
	Processes []*Process

	judge   *judge.Judge
	release func() // of the ports
}

// mostWithSecrets is the most members that run with Secrets; more run without. A
// cold start takes TLS handshakes between all pairs. With all members on one small
// machine, more of those would time out and be repeated faster than they end.
const mostWithSecrets = 21

// greeting is left to a member that starts, for its handshakes with each earlier one.
const greeting = 5 * time.Millisecond

// StartGroup starts size contenders that reach each other and their server across
// network. It fills in the addresses and Self of config, and does not wait until
// they are Ready.
func StartGroup(ctx context.Context, config locks.Config, size int, network *relay.Relay) (*Group, error) {
	listens, release, err := testport.Reserve(size)
	if err != nil {
		return nil, err
	}
	g, err := startGroupAt(ctx, config, listens, network)
	if err != nil {
		release()
		return nil, err
	}
	g.release = release
	return g, nil
}

func startGroupAt(ctx context.Context, config locks.Config, listens []string, network *relay.Relay) (*Group, error) {
	targets := listens[:cmp.Or(config.Members, len(listens))]
	if len(targets) > mostWithSecrets {
		config.Secret = nil
	}
	if config.Server != "" {
		targets = []string{config.Server}
	}
	fronts := make([]relay.Front, len(targets))
	for i, target := range targets {
		front, err := network.Front(target)
		if err != nil {
			return nil, err
		}
		fronts[i], config.Addrs = front, append(config.Addrs, front.Addr)
	}
	if config.Server != "" {
		if err := fronts[0].Open(); err != nil {
			return nil, err
		}
		config.Server, config.Addrs, fronts = fronts[0].Addr, nil, nil
	}
	j, err := judge.New()
	if err != nil {
		return nil, err
	}
	g := &Group{judge: j}
	for config.Self, config.Listen = range listens {
		p, err := startProcess(ctx, config, j)
		if err != nil {
			return nil, errors.Join(err, g.stop())
		}
		g.Processes = append(g.Processes, p)
		if config.Self < len(fronts) {
			err = fronts[config.Self].Open()
		}
		if err == nil && len(config.Secret) > 0 {
			err = proc.Sleep(ctx, time.Duration(config.Self)*greeting)
		}
		if err != nil {
			return nil, errors.Join(err, g.stop())
		}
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
		p.Freeze()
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
	defer g.release()
	return g.stop()
}

func (g *Group) stop() error {
	g.Freeze() // or the survivors would keep the processors busy with failing over
	for _, p := range g.Processes {
		p.Kill()
	}
	return g.judge.Close()
}
