// Package growth measures what raymond costs as names and members multiply,
// and how long it stalls when a member goes.
package growth

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/raymond/raymond/bench/internal/contender"
	"github.com/raymond/raymond/bench/internal/locks"
	"github.com/raymond/raymond/bench/internal/proc"
)

// Options choose the measurements. The zero value of each leaves its part out.
type Options struct {
	Names          []int // how many names, for each measurement of memory and recovery
	Members        int   // the size of the large cluster
	FailoverRounds int

	Idle     time.Duration // how long the large cluster is watched at rest
	Secret   []byte        // may be empty
	Progress *log.Logger
}

// Results has the parts that were measured.
type Results struct {
	Machine  string    `json:"machine"`
	Secrets  bool      `json:"secrets"`
	Names    []*Names  `json:"names,omitempty"`
	Members  *Members  `json:"members,omitempty"`
	Failover *Failover `json:"failover,omitempty"`
}

// Run measures each part on a fresh cluster, and leaves no process behind.
func Run(ctx context.Context, o Options) (*Results, error) {
	machine, err := proc.Machine()
	if err != nil {
		return nil, err
	}
	results := &Results{Machine: machine, Secrets: len(o.Secret) > 0}
	for _, count := range o.Names {
		names := &Names{Count: count}
		if err := o.onCluster(ctx, fmt.Sprint(count, " names"), namesClusterSize, namesVoters(), names.measure); err != nil {
			return nil, err
		}
		results.Names = append(results.Names, names)
	}
	if o.Members > 0 {
		results.Members = &Members{Count: o.Members, IdleSeconds: o.Idle.Seconds()}
		if err := o.onCluster(ctx, fmt.Sprint(o.Members, " members"), o.Members, nil, results.Members.measure); err != nil {
			return nil, err
		}
	}
	if o.FailoverRounds > 0 {
		results.Failover = &Failover{Rounds: o.FailoverRounds}
		if err := o.onCluster(ctx, "failover", failoverClusterSize, nil, results.Failover.measure); err != nil {
			return nil, err
		}
	}
	return results, nil
}

// root is the index of the tree's root in a group.
const root = 0

func (o Options) onCluster(ctx context.Context, part string, size int, voters []int,
	measure func(context.Context, *contender.Group) error,
) error {
	o.Progress.Print("measuring ", part)
	g, err := contender.StartGroup(ctx, locks.Config{Kind: locks.Raymond, Secret: o.Secret, Voters: voters}, size)
	if err != nil {
		return fmt.Errorf("%s: %w", part, err)
	}
	if err = g.Ready(ctx); err == nil {
		err = measure(ctx, g)
	}
	if err = errors.Join(err, g.Close()); err != nil {
		return fmt.Errorf("%s: %w", part, err)
	}
	return nil
}

// timed returns how many seconds the steps took, stopping at one that fails.
func timed(steps ...func() error) (float64, error) {
	start := time.Now()
	for _, step := range steps {
		if err := step(); err != nil {
			return 0, err
		}
	}
	return time.Since(start).Seconds(), nil
}

// askAll makes one call to each process in turn.
func askAll[T any](ctx context.Context, processes []*contender.Process,
	ask func(*contender.Process, context.Context) (T, error),
) ([]T, error) {
	answers := make([]T, len(processes))
	for i, p := range processes {
		var err error
		if answers[i], err = ask(p, ctx); err != nil {
			return nil, err
		}
	}
	return answers, nil
}
