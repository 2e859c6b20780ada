package growth

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/raymond/raymond/bench/internal/contender"
	"github.com/raymond/raymond/bench/internal/locks"
	"github.com/raymond/raymond/bench/internal/report"
	"github.com/raymond/raymond/bench/internal/stat"
)

// bystanderSeconds is the longest that a call may wait for work that it does not need.
const bystanderSeconds = 0.1

// Bystanders is what other calls feel of the work that grows with the number of locks.
type Bystanders struct {
	Held   int     `json:"held"`
	Rounds int     `json:"rounds"`
	Events []Event `json:"events"` // round by round
}

// An Event is one piece of such work. Its waits are the longest at any member that stays up.
type Event struct {
	Name    string          `json:"name"`
	Seconds float64         `json:"seconds"`
	Waits   contender.Waits `json:"longest_wait_nanoseconds"`

	// Whether a call needs the work: any lock does while its own seat recovers, and an
	// unused one while the root's does.
	NeededAtHand bool `json:"needed_by_a_token_at_hand"`
	NeededUnused bool `json:"needed_by_an_unused_name"`
}

func (o Options) measureBystanders(ctx context.Context) (finding, error) {
	b := &Bystanders{Held: slices.Max(o.Names), Rounds: o.Rounds}
	config := locks.Config{Members: namesClusterSize, Voters: []int{1, 2, 3}}
	for range o.Rounds {
		if err := o.onCluster(ctx, namesClusterSize, config, b.besideAMember); err != nil {
			return nil, err
		}
		if err := o.onCluster(ctx, namesClusterSize+1, config, b.besideAGuest); err != nil {
			return nil, err
		}
	}
	return b, nil
}

func (b *Bystanders) besideAMember(ctx context.Context, g *contender.Group) error {
	holder, others := g.Processes[user], g.Processes[root+1:]
	if err := holder.Hold(ctx, b.Held); err != nil {
		return err
	}
	list := func() error {
		listed, err := holder.Status(ctx)
		if err == nil && listed < b.Held {
			return fmt.Errorf("only %d locks are listed", listed)
		}
		return err
	}
	serves := func() error { return holder.LockUnused(ctx) }
	ready := func() error { return g.Ready(ctx) }
	_, err := timed(
		func() error { return b.watch(ctx, Event{Name: "`Status` at the holder"}, g.Processes, list) },
		func() error {
			return b.watch(ctx, Event{Name: "The root closes, and a stand-in recovers", NeededUnused: true}, others,
				func() error { return g.Processes[root].Leave(ctx) }, serves)
		},
		func() error {
			return b.watch(ctx, Event{Name: "The root returns, and recovers", NeededUnused: true}, others,
				func() error { return g.Restart(ctx, root) }, ready)
		},
		func() error {
			return b.watch(ctx, Event{Name: "A change to a new tree", NeededAtHand: true, NeededUnused: true}, g.Processes,
				func() error { return g.Processes[root].Reshape(ctx, 2) }, ready)
		},
		func() error { return holder.Release(ctx) }, // it fails if a hold was lost
	)
	return err
}

func (b *Bystanders) besideAGuest(ctx context.Context, g *contender.Group) error {
	members, guest := g.Processes[:namesClusterSize], g.Processes[namesClusterSize]
	if err := guest.Hold(ctx, b.Held); err != nil {
		return err
	}
	return b.watch(ctx, Event{Name: "A guest closes with all its holds"}, members,
		func() error { return guest.Leave(ctx) },
		func() error { return members[user].LockNumber(ctx, b.Held) })
}

// watch measures an event, which lasts for as long as its steps take.
func (b *Bystanders) watch(ctx context.Context, e Event, watchers []*contender.Process, steps ...func() error) (err error) {
	for _, p := range watchers {
		if err := p.Watch(ctx); err != nil {
			return err
		}
	}
	e.Seconds, err = timed(steps...)
	all, endErr := askAll(ctx, watchers, (*contender.Process).EndWatch)
	if err := errors.Join(err, endErr); err != nil {
		return fmt.Errorf("%s: %w", e.Name, err)
	}
	for _, waits := range all {
		e.Waits = e.Waits.Max(waits)
	}
	b.Events = append(b.Events, e)
	return nil
}

func (b *Bystanders) table() report.Table {
	t := report.NewTable([]string{"With " + report.Count(b.Held) + " locks held"}, "It takes", "Checking a hold", "A token at hand", "An unused name")
	for _, e := range b.Events[:len(b.Events)/b.Rounds] {
		t.Add(e.Name,
			b.median(e.Name, false, func(e Event) float64 { return e.Seconds }),
			b.median(e.Name, false, func(e Event) float64 { return e.Waits.Check.Seconds() }),
			b.median(e.Name, e.NeededAtHand, func(e Event) float64 { return e.Waits.AtHand.Seconds() }),
			b.median(e.Name, e.NeededUnused, func(e Event) float64 { return e.Waits.Unused.Seconds() }))
	}
	t.Notes = []string{
		fmt.Sprintf("Medians of %d rounds. A wait is the longest at any member that stays up. One in brackets is of a call that needs the work.", b.Rounds),
		"No hold was lost, but those that the guest gave up.",
	}
	return t
}

// median formats one figure of an event over all rounds.
func (b *Bystanders) median(event string, bracketed bool, figure func(Event) float64) string {
	var figures []float64
	for _, e := range b.Events {
		if e.Name == event {
			figures = append(figures, figure(e))
		}
	}
	text := report.Seconds(stat.Summarize(figures).Median)
	if bracketed {
		return "(" + text + ")"
	}
	return text
}

func (b *Bystanders) checks() []report.Check {
	var longest time.Duration
	for _, e := range b.Events {
		longest = max(longest, e.Waits.Check)
		if !e.NeededAtHand {
			longest = max(longest, e.Waits.AtHand)
		}
		if !e.NeededUnused {
			longest = max(longest, e.Waits.Unused)
		}
	}
	return []report.Check{atMost("The longest wait in any round of a call that needs none of the work", longest.Seconds(), bystanderSeconds, report.Seconds)}
}
