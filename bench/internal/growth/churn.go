package growth

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/raymond/raymond/bench/internal/contender"
	"github.com/raymond/raymond/bench/internal/locks"
	"github.com/raymond/raymond/bench/internal/proc"
	"github.com/raymond/raymond/bench/internal/report"
)

const (
	arrivalsPerSecond = 20
	guestLife         = 500 * time.Millisecond // from its first entry to SIGKILL
	churnFor          = 5 * time.Second        // longer than a lease, so that the dead lapse meanwhile

	// Arrivals are skipped while so many are alive, or a slow machine would fill with them.
	mostAlive = 4 * arrivalsPerSecond

	steadyGuests = 2 // they make the calls, beside the members but the root
)

// Churn is what guests that come and die cost the calls on other names.
type Churn struct {
	Arrivals    float64 `json:"arrivals_per_second"` // that entered and were killed
	P99Wait     float64 `json:"p99_wait_seconds"`
	LongestWait float64 `json:"longest_wait_seconds"`
	RootKilled  float64 `json:"root_killed_seconds"` // the longest wait
}

func (o Options) measureChurn(ctx context.Context) (finding, error) {
	c := &Churn{}
	return c, o.onCluster(ctx, hosts+steadyGuests, locks.Config{Members: hosts}, c.measure)
}

func (c *Churn) measure(ctx context.Context, g *contender.Group) error {
	ctx, cancel := context.WithTimeoutCause(ctx, guestPatience, errTooSlow)
	defer cancel()
	var alive, killed atomic.Int64
	tasks, ctx := errgroup.WithContext(ctx)
	churning, stop := context.WithCancel(ctx)
	tasks.Go(func() error {
		arrivals := time.NewTicker(time.Second / arrivalsPerSecond)
		defer arrivals.Stop()
		for range arrivals.C {
			if churning.Err() != nil {
				break
			}
			if alive.Load() >= mostAlive {
				continue
			}
			alive.Add(1)
			tasks.Go(func() error {
				defer alive.Add(-1)
				if err := liveAndDie(churning, g); churning.Err() == nil {
					killed.Add(1)
					return err
				}
				return nil
			})
		}
		return nil
	})
	tasks.Go(func() error {
		defer stop()
		return c.watch(ctx, g, &killed)
	})
	return tasks.Wait()
}

// liveAndDie runs a guest that is killed soon after it has used a lock.
func liveAndDie(ctx context.Context, g *contender.Group) error {
	guest, err := g.StartGuest(ctx)
	if err != nil {
		return err
	}
	defer guest.Kill()
	if err := guest.LockUnused(ctx); err != nil {
		return err
	}
	return proc.Sleep(ctx, guestLife)
}

func (c *Churn) watch(ctx context.Context, g *contender.Group, killed *atomic.Int64) error {
	load := trickle(len(g.Processes) - 1)
	load.Warmup = 2 * guestLife
	calm, err := g.Run(ctx, load, func(ctx context.Context) error {
		before := killed.Load()
		err := proc.Sleep(ctx, churnFor)
		c.Arrivals = float64(killed.Load()-before) / churnFor.Seconds()
		return err
	})
	if err != nil {
		return err
	}
	c.P99Wait, c.LongestWait = calm.Waits.Quantile(0.99).Seconds(), calm.Waits.Max.Seconds()

	bereft, err := g.Run(ctx, trickle(load.Processes), func(ctx context.Context) error {
		g.Processes[root].Kill()
		return proc.Sleep(ctx, 250*time.Millisecond) // for waits to begin; Run sees them to their end
	})
	if err == nil {
		c.RootKilled = bereft.Waits.Max.Seconds()
	}
	return err
}

func (c *Churn) table() report.Table {
	t := report.NewTable([]string{"While guests come and die"}, "Measured")
	t.Add("Guests that enter and are killed, each second", report.Number(c.Arrivals))
	t.Add("p99 wait of calls on other names", report.Seconds(c.P99Wait))
	t.Add("Their longest wait", report.Seconds(c.LongestWait))
	t.Add("Their longest wait after SIGKILL of the root", report.Seconds(c.RootKilled))
	t.Notes = []string{fmt.Sprintf("Each such guest is a process. Two members and %d lasting guests make 500 calls a second.", steadyGuests)}
	return t
}

func (c *Churn) checks() []report.Check {
	return []report.Check{
		{
			Subject: "Guests that came and died each second", Target: fmt.Sprint("about ", arrivalsPerSecond),
			Measured: report.Number(c.Arrivals), Met: c.Arrivals >= 0.95*arrivalsPerSecond,
		},
		atMost("The p99 wait while guests come and die", c.P99Wait, 0.05, report.Seconds),
		atMost("The root's death in the midst of that", c.RootKilled, 2*failoverSeconds, report.Seconds),
	}
}
