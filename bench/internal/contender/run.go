package contender

import (
	"context"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/raymond/raymond/bench/internal/judge"
	"github.com/raymond/raymond/bench/internal/proc"
	"github.com/raymond/raymond/bench/internal/stat"
)

// A Load is what the contenders do: lock, hold and unlock, over and over.
type Load struct {
	Processes  int // how many take part: the last of the group, so leaves before the root
	Goroutines int // in each process
	Names      Names
	Kind       Kind
	Pace       Pace
	Hold       time.Duration // spent inside: spinning, or from a millisecond on asleep
	TimeEvery  int           // time one wait in so many, where a clock costs as much as a lock; 0 times all
	Warmup     time.Duration
	Profile    string // if set, each process writes a CPU profile whose path starts with it
}

// A Part is one process's share of a Load.
type Part struct {
	Load
	Rank int // among the processes that take part
}

// A Tally is what was counted in a run, by one process or by all.
type Tally struct {
	Entries []uint64      // of each goroutine, while measuring
	Changes uint64        // entries that followed one by another process
	Inside  time.Duration // the sum of the Hold of all Entries, as it turned out

	Waits         stat.Histogram // of each call to lock
	WaitsAtChange stat.Histogram // those of them that were Changes
	Pairs         stat.Histogram // the lock and the unlock together; only at a Pace

	// Allocations are the whole process's, over Cycles of lock and unlock that
	// include the warm-up.
	Allocations, Cycles uint64
}

func (t *Tally) merge(other *Tally) {
	t.Entries = append(t.Entries, other.Entries...)
	t.Changes += other.Changes
	t.Inside += other.Inside
	t.Waits.Merge(&other.Waits)
	t.WaitsAtChange.Merge(&other.WaitsAtChange)
	t.Pairs.Merge(&other.Pairs)
	t.Allocations += other.Allocations
	t.Cycles += other.Cycles
}

// An Outcome is a run in which exclusion held.
type Outcome struct {
	Tally
	Elapsed time.Duration // while measuring
}

// Run applies the load, and after its warm-up measures for as long as during
// takes. Waits still open then are seen to their end and counted. If exclusion
// fails the error is judge.ErrViolated.
func (g *Group) Run(ctx context.Context, load Load, during func(context.Context) error) (*Outcome, error) {
	g.judge.Reset()
	load.Pace.Epoch = time.Now()
	ctx, abandon := context.WithCancelCause(ctx)
	defer abandon(nil)
	watchdog := time.AfterFunc(callTimeout, func() { abandon(fmt.Errorf("no progress in %v", callTimeout)) })
	defer watchdog.Stop()

	tasks, ctx := errgroup.WithContext(ctx)
	tallies := make([]*Tally, load.Processes)
	for i, p := range g.Processes[len(g.Processes)-load.Processes:] {
		tasks.Go(func() (err error) {
			tallies[i], err = callUnbounded[*Tally](ctx, p, "Run", Part{load, i})
			return err
		})
	}
	var outcome Outcome
	tasks.Go(func() error {
		defer watchdog.Reset(callTimeout)
		defer g.judge.SetPhase(judge.Stopped)
		if err := g.awaitWorkers(ctx, load.Processes*load.Goroutines); err != nil {
			return err
		}
		watchdog.Stop()
		if err := proc.Sleep(ctx, load.Warmup); err != nil {
			return err
		}
		g.judge.SetPhase(judge.Measuring)
		start := time.Now()
		err := during(ctx)
		outcome.Elapsed = time.Since(start)
		return err
	})
	err := tasks.Wait()
	if verdict := g.judge.Verdict(); verdict != nil {
		return nil, verdict
	}
	if err != nil {
		return nil, err
	}
	for _, tally := range tallies {
		outcome.merge(tally)
	}
	return &outcome, nil
}

// For returns a during for Run that only lets the time pass.
func For(d time.Duration) func(context.Context) error {
	return func(ctx context.Context) error { return proc.Sleep(ctx, d) }
}

func (g *Group) awaitWorkers(ctx context.Context, workers int) error {
	return proc.Poll(ctx, time.Millisecond, func(context.Context) error {
		if arrived := g.judge.Arrived(); arrived < workers {
			return fmt.Errorf("%d of %d goroutines have started", arrived, workers)
		}
		return nil
	})
}
