package growth

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/raymond/raymond/bench/internal/contender"
	"github.com/raymond/raymond/bench/internal/locks"
	"github.com/raymond/raymond/bench/internal/proc"
)

// A leaf uses the names, and its neighbour, the root, is restarted. The root
// does not vote, or a voter's wait of one lease would hide its recovery time.
const (
	namesClusterSize = 5
	user             = namesClusterSize - 1
)

// namesBySize has one measurement for each number of names.
type namesBySize []*Names

func (o Options) measureNames(ctx context.Context) (finding, error) {
	var sizes namesBySize
	for _, count := range o.Names {
		names := &Names{Count: count}
		if err := o.onCluster(ctx, namesClusterSize, locks.Config{Voters: []int{1, 2, 3}}, names.measure); err != nil {
			return nil, err
		}
		sizes = append(sizes, names)
	}
	return sizes, nil
}

// Names is the cost of Count names of contender.NameBytes each. Bytes are live
// heap above that of the fresh cluster, and include the name.
type Names struct {
	Count int `json:"count"`

	// Each name is locked and unlocked once.
	VisitSeconds   float64 `json:"visit_seconds"`
	IdleTokens     int     `json:"idle_tokens"` // that the leaf has afterwards
	IdleBytes      PerNode `json:"bytes_per_idle_token"`
	ForgottenBytes PerNode `json:"bytes_per_forgotten_name"`

	// Then all are held at once, while the root leaves and comes back.
	HoldSeconds    float64 `json:"hold_seconds"`
	HeldBytes      PerNode `json:"bytes_per_held_lock"` // at the leaf, with the handle
	StandInSeconds float64 `json:"stand_in_seconds"`
	RestartSeconds float64 `json:"restart_seconds"`
	ReleaseSeconds float64 `json:"release_seconds"`
}

// PerNode is a figure at the leaf that uses the names and at the root, which
// remembers where their tokens went.
type PerNode struct {
	Leaf float64 `json:"leaf"`
	Root float64 `json:"root"`
}

func (n *Names) measure(ctx context.Context, g *contender.Group) error {
	fresh, err := heaps(ctx, g)
	if err != nil {
		return err
	}
	bytesPer := func(names int) (PerNode, error) {
		now, err := heaps(ctx, g)
		return PerNode{(now.Leaf - fresh.Leaf) / float64(names), (now.Root - fresh.Root) / float64(names)}, err
	}
	if err := n.measureIdle(ctx, g, bytesPer); err != nil {
		return err
	}
	return n.measureHeld(ctx, g, bytesPer)
}

func (n *Names) measureIdle(ctx context.Context, g *contender.Group, bytesPer func(int) (PerNode, error)) (err error) {
	leaf := g.Processes[user]
	if n.VisitSeconds, err = timed(func() error { return leaf.Visit(ctx, n.Count) }); err != nil {
		return err
	}
	// Tokens may be going home meanwhile. Counting them after weighing them errs
	// against raymond.
	total, err := bytesPer(1)
	if err != nil {
		return err
	}
	metrics, err := leaf.Metrics(ctx)
	if err != nil {
		return err
	}
	n.IdleTokens = metrics.ActiveLocks
	if n.IdleTokens == 0 {
		return errors.New("no idle token stayed long enough to be weighed")
	}
	n.IdleBytes = PerNode{total.Leaf / float64(n.IdleTokens), total.Root / float64(n.IdleTokens)}

	if err := awaitForgotten(ctx, g); err != nil {
		return err
	}
	// Leave time for the last acknowledgements, and for tables to shrink.
	if err := proc.Sleep(ctx, time.Second); err != nil {
		return err
	}
	n.ForgottenBytes, err = bytesPer(n.Count)
	return err
}

func (n *Names) measureHeld(ctx context.Context, g *contender.Group, bytesPer func(int) (PerNode, error)) (err error) {
	leaf := g.Processes[user]
	if n.HoldSeconds, err = timed(func() error { return leaf.Hold(ctx, n.Count) }); err != nil {
		return err
	}
	if n.HeldBytes, err = bytesPer(n.Count); err != nil {
		return err
	}
	n.StandInSeconds, err = timed(
		func() error { return g.Processes[root].Leave(ctx) },
		// A name that nobody has heard of can only come from the root's seat.
		func() error { return leaf.LockUnused(ctx) },
	)
	if err != nil {
		return err
	}
	g.Processes[root].Kill()
	n.RestartSeconds, err = timed(
		func() error { return g.Restart(ctx, root) },
		func() error { return g.Processes[root].Ready(ctx) },
	)
	if err != nil {
		return err
	}
	n.ReleaseSeconds, err = timed(func() error { return leaf.Release(ctx) })
	return err
}

func heaps(ctx context.Context, g *contender.Group) (PerNode, error) {
	bytes, err := askAll(ctx, []*contender.Process{g.Processes[user], g.Processes[root]}, (*contender.Process).Heap)
	if err != nil {
		return PerNode{}, err
	}
	return PerNode{Leaf: float64(bytes[0]), Root: float64(bytes[1])}, nil
}

func awaitForgotten(ctx context.Context, g *contender.Group) error {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	return proc.Poll(ctx, 250*time.Millisecond, func(ctx context.Context) error {
		all, err := askAll(ctx, g.Processes, (*contender.Process).Metrics)
		for i, metrics := range all {
			if metrics.ActiveLocks > 0 {
				return fmt.Errorf("member %d still keeps %d names", i, metrics.ActiveLocks)
			}
		}
		return err
	})
}
