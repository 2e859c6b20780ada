package growth

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/raymond/raymond/bench/internal/contender"
	"github.com/raymond/raymond/bench/internal/locks"
	"github.com/raymond/raymond/bench/internal/proc"
	"github.com/raymond/raymond/bench/internal/stat"
)

// A root and four leaves, all of them voters.
const failoverClusterSize = 5

// failoverSeconds is the failover time with the default lease.
const failoverSeconds = 3.5

// Failover is how many seconds locking stalls when a member goes.
type Failover struct {
	Rounds int `json:"rounds"`

	// From SIGKILL of a leaf inside its critical section to another's entry.
	HolderKilled stat.Summary `json:"holder_killed_seconds"`

	// The longest wait of four contending leaves when the root between them goes. The
	// one that is killed has just used a lock, and so has a whole lease.
	RootKilled stat.Summary `json:"root_killed_seconds"`
	RootClosed stat.Summary `json:"root_closed_seconds"`
}

func (o Options) measureFailover(ctx context.Context) (finding, error) {
	f := &Failover{Rounds: o.Rounds}
	return f, o.onCluster(ctx, failoverClusterSize, locks.Config{}, f.measure)
}

func (f *Failover) measure(ctx context.Context, g *contender.Group) (err error) {
	const holder, successor = 1, 2
	f.HolderKilled, err = f.repeat(ctx, g, holder, func(victim *contender.Process) (float64, error) {
		return succession(ctx, victim, g.Processes[successor])
	})
	if err != nil {
		return err
	}
	f.RootKilled, err = f.repeat(ctx, g, root, func(victim *contender.Process) (float64, error) {
		if err := victim.LockUnused(ctx); err != nil {
			return 0, err
		}
		return longestWait(ctx, g, func(context.Context) error {
			victim.Kill()
			return nil
		})
	})
	if err != nil {
		return err
	}
	f.RootClosed, err = f.repeat(ctx, g, root, func(victim *contender.Process) (float64, error) {
		return longestWait(ctx, g, victim.Leave)
	})
	return err
}

// repeat brings the victim back after each stall, so all start from health.
func (f *Failover) repeat(ctx context.Context, g *contender.Group, victim int,
	stall func(*contender.Process) (float64, error),
) (stat.Summary, error) {
	stalls := make([]float64, f.Rounds)
	for i := range stalls {
		err := leaveStep(ctx)
		if err == nil {
			stalls[i], err = stall(g.Processes[victim])
		}
		if err == nil {
			err = g.Restart(ctx, victim)
		}
		if err == nil {
			err = g.Ready(ctx)
		}
		if err != nil {
			return stat.Summary{}, err
		}
	}
	return stat.Summarize(stalls), nil
}

// leaveStep waits for a random time. Ready returns in step with lease renewals, and
// failures do not come so.
func leaveStep(ctx context.Context) error { return proc.Sleep(ctx, rand.N(500*time.Millisecond)) }

func succession(ctx context.Context, holder, successor *contender.Process) (float64, error) {
	if err := holder.Hold(ctx, 1); err != nil {
		return 0, err
	}
	seconds, err := timed(func() error {
		holder.Kill()
		return successor.Hold(ctx, 1)
	})
	if err != nil {
		return 0, err
	}
	return seconds, successor.Release(ctx)
}

func longestWait(ctx context.Context, g *contender.Group, removeRoot func(context.Context) error) (float64, error) {
	load := contender.Load{
		Processes: failoverClusterSize - 1, Goroutines: 1, Hold: 100 * time.Microsecond, Warmup: 250 * time.Millisecond,
	}
	outcome, err := g.Run(ctx, load, func(ctx context.Context) error {
		if err := removeRoot(ctx); err != nil {
			return err
		}
		return proc.Sleep(ctx, 250*time.Millisecond) // for waits to begin; Run sees them to their end
	})
	if err != nil {
		return 0, err
	}
	return outcome.Waits.Max.Seconds(), nil
}
