package growth

import (
	"context"
	"fmt"
	"time"

	"github.com/raymond/raymond/bench/internal/contender"
	"github.com/raymond/raymond/bench/internal/locks"
	"github.com/raymond/raymond/bench/internal/proc"
	"github.com/raymond/raymond/bench/internal/report"
	"github.com/raymond/raymond/bench/internal/stat"
)

// The root proposes, its first child is the one that dies, and the others lock.
const (
	changingSize = 21
	dying        = 1
	heldLocks    = 100_000
)

// Changes is what Reconfigure costs a cluster in three states.
type Changes struct {
	Rounds  int    `json:"rounds"`
	Healthy Change `json:"healthy"`
	Holding Change `json:"holding"` // one leaf has heldLocks
	Bereft  Change `json:"member_dead"`

	generation int
}

// A Change has the seconds that Reconfigure took, and the longest wait of any call meanwhile.
type Change struct {
	Took        stat.Summary `json:"seconds"`
	LongestWait stat.Summary `json:"longest_wait_seconds"`
}

func (o Options) measureChanges(ctx context.Context) (finding, error) {
	c := &Changes{Rounds: o.Rounds}
	return c, o.onCluster(ctx, changingSize, locks.Config{}, c.measure)
}

func (c *Changes) measure(ctx context.Context, g *contender.Group) (err error) {
	if c.Healthy, err = c.repeat(ctx, g, c.Rounds, func() {}); err != nil {
		return err
	}
	holder := g.Processes[changingSize-1]
	if err := holder.Hold(ctx, heldLocks); err != nil {
		return err
	}
	if c.Holding, err = c.repeat(ctx, g, c.Rounds, func() {}); err != nil {
		return err
	}
	if err := holder.Release(ctx); err != nil { // it fails if a hold was lost
		return err
	}
	// A change drops the idle tokens, which the next one would otherwise pay for.
	if err := c.reshape(ctx, g); err != nil {
		return err
	}
	c.Bereft, err = c.repeat(ctx, g, 1, g.Processes[dying].Kill)
	return err
}

// repeat measures changes under a steady trickle of calls, each just after a mishap.
func (c *Changes) repeat(ctx context.Context, g *contender.Group, rounds int, mishap func()) (Change, error) {
	took, longest := make([]float64, rounds), make([]float64, rounds)
	for i := range rounds {
		if err := g.Ready(ctx); err != nil {
			return Change{}, err
		}
		outcome, err := g.Run(ctx, trickle(changingSize-dying-1), func(ctx context.Context) (err error) {
			mishap()
			if took[i], err = timed(func() error { return c.reshape(ctx, g) }); err != nil {
				return err
			}
			return proc.Sleep(ctx, 250*time.Millisecond) // for members that move after the proposer
		})
		if err != nil {
			return Change{}, err
		}
		longest[i] = outcome.Waits.Max.Seconds()
	}
	return Change{stat.Summarize(took), stat.Summarize(longest)}, nil
}

// reshape goes back and forth between two trees in which most members have other parents.
func (c *Changes) reshape(ctx context.Context, g *contender.Group) error {
	c.generation++
	return g.Processes[root].Reshape(ctx, 4+c.generation%2)
}

func (c *Changes) table() report.Table {
	t := report.NewTable([]string{fmt.Sprintf("A new tree for %d members", changingSize)}, "`Reconfigure` takes", "Longest wait of a call", "Its spread")
	add := func(state string, c Change) {
		t.Add(state, report.Seconds(c.Took.Median), report.Seconds(c.LongestWait.Median), report.Range(c.LongestWait, report.Seconds))
	}
	add("All healthy", c.Healthy)
	add(report.Count(heldLocks)+" locks held, none lost", c.Holding)
	add("A voter with children has just been killed", c.Bereft)
	t.Notes = []string{fmt.Sprintf("Medians of %d changes; the last row is of one.", c.Rounds)}
	return t
}

func (c *Changes) checks() []report.Check {
	return []report.Check{
		atMost("The longest wait in a change of a healthy cluster", c.Healthy.LongestWait.Max, 0.1, report.Seconds),
		atMost("The longest wait in a change with "+report.Count(heldLocks)+" locks held", c.Holding.LongestWait.Max, 1, report.Seconds),
		atMost("A change with a member dead", max(c.Bereft.Took.Max, c.Bereft.LongestWait.Max), failoverSeconds, report.Seconds),
	}
}
