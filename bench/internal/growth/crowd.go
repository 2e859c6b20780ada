package growth

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/raymond/raymond/bench/internal/contender"
	"github.com/raymond/raymond/bench/internal/locks"
	"github.com/raymond/raymond/bench/internal/proc"
	"github.com/raymond/raymond/bench/internal/report"
)

// guestProcesses share a crowd. Each is a guest itself, and invites the rest.
const guestProcesses = 4

// Guests that cannot join keep trying, and would keep the machine busy for long.
const guestPatience = 40 * time.Second

var errTooSlow = errors.New("gave up: the guests take too long; is the machine idle?")

// A Crowd is what Guests at rest cost the members. Each figure is that of the
// member on which it is highest.
type Crowd struct {
	Guests     int     `json:"guests"`
	CPUPercent float64 `json:"cpu_percent"` // of one core
	Messages   float64 `json:"messages_per_second"`
	Writes     float64 `json:"writes_per_second"`
	HeapBytes  float64 `json:"heap_bytes"`
	Resident   float64 `json:"resident_bytes"`
}

// crowds are in rising order.
type crowds []*Crowd

func (o Options) measureCrowds(ctx context.Context) (finding, error) {
	all := crowds{{Guests: 100}, {Guests: 1000}}
	return all, o.onCluster(ctx, hosts+guestProcesses, locks.Config{Members: hosts}, func(ctx context.Context, g *contender.Group) error {
		ctx, cancel := context.WithTimeoutCause(ctx, guestPatience+2*o.Idle, errTooSlow)
		defer cancel()
		present := guestProcesses
		for _, c := range all {
			invitations, inviting := errgroup.WithContext(ctx)
			for _, p := range g.Processes[hosts:] {
				invitations.Go(func() error { return p.Invite(inviting, (c.Guests-present)/guestProcesses) })
			}
			if err := invitations.Wait(); err != nil {
				return err
			}
			if err := c.measure(ctx, g.Processes[:hosts], o.Idle); err != nil {
				return err
			}
			present = c.Guests
		}
		return nil
	})
}

func (c *Crowd) measure(ctx context.Context, members []*contender.Process, idle time.Duration) error {
	if err := proc.Sleep(ctx, time.Second); err != nil { // for the last arrivals to settle
		return err
	}
	rest := Members{Count: len(members), IdleSeconds: idle.Seconds()}
	if err := rest.measureIdle(ctx, members); err != nil {
		return err
	}
	c.CPUPercent, c.Messages, c.Writes, c.Resident = rest.CPUPercent.Max, rest.Messages.Max, rest.Writes.Max, rest.ResidentBytes.Max
	heaps, err := askAll(ctx, members, (*contender.Process).Heap)
	for _, heap := range heaps {
		c.HeapBytes = max(c.HeapBytes, float64(heap))
	}
	return err
}

func (all crowds) table() report.Table {
	t := report.NewTable([]string{fmt.Sprintf("The busiest of %d members, at rest", hosts)})
	for _, c := range all {
		t.Columns = append(t.Columns, report.Column{Title: report.Count(c.Guests) + " guests", Numeric: true})
	}
	row := func(label string, figure func(*Crowd) float64) {
		cells := []string{label}
		for _, c := range all {
			cells = append(cells, report.Number(figure(c)))
		}
		t.Add(cells...)
	}
	row("CPU, % of a core", func(c *Crowd) float64 { return c.CPUPercent })
	row("Messages sent a second", func(c *Crowd) float64 { return c.Messages })
	row("Writes a second", func(c *Crowd) float64 { return c.Writes })
	row("Live heap, MiB", func(c *Crowd) float64 { return c.HeapBytes / (1 << 20) })
	row("Resident MiB, the harness included", func(c *Crowd) float64 { return c.Resident / (1 << 20) })
	return t
}

func (all crowds) checks() []report.Check {
	few, many := all[0], all[len(all)-1]
	growth := float64(many.Guests) / float64(few.Guests)
	step := fmt.Sprintf(" from %s to %s guests", report.Count(few.Guests), report.Count(many.Guests))
	return []report.Check{
		atMost("A member's % of a core with "+report.Count(many.Guests)+" guests", many.CPUPercent, 25, report.Number),
		atMost("The growth of messages"+step, many.Messages/few.Messages, growth, times),
		atMost("The growth of the heap"+step, many.HeapBytes/few.HeapBytes, growth, times),
	}
}
