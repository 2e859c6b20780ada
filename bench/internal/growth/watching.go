package growth

import (
	"context"
	"fmt"
	"time"

	"github.com/raymond/raymond/bench/internal/contender"
	"github.com/raymond/raymond/bench/internal/locks"
	"github.com/raymond/raymond/bench/internal/report"
	"github.com/raymond/raymond/bench/internal/stat"
)

const (
	leaderChanges = 11
	quietWatches  = 10_000

	// A quiet watch asks again only now and then, so it is measured for so many times Options.Idle.
	quietIdles = 5
)

// Watching is how soon a watcher learns of a change, and what it costs while there is none.
type Watching struct {
	// From a new leader's entry to an observer's knowing it.
	NoticeSeconds    stat.Summary `json:"notice_seconds"`
	NoticeRoundTrips stat.Summary `json:"notice_round_trips"`

	// Percent of a core, over the members.
	OneName      stat.Summary `json:"cpu_percent_watching_one_name"`
	ManyNames    stat.Summary `json:"cpu_percent_watching_many_names"`
	QuietSeconds float64      `json:"quiet_seconds"`
}

func (w *Watching) measure(ctx context.Context, o Options) (err error) {
	w.QuietSeconds = quietIdles * o.Idle.Seconds()
	if w.NoticeSeconds, err = measureNotice(ctx, o, 0, time.Second); err != nil {
		return err
	}
	if w.NoticeRoundTrips, err = measureNotice(ctx, o, slowTrip, slowTrip); err != nil {
		return err
	}
	if w.OneName, err = w.measureQuiet(ctx, o, 1); err != nil {
		return err
	}
	w.ManyNames, err = w.measureQuiet(ctx, o, quietWatches)
	return err
}

// measureNotice has two leaves lead in turn, and returns in some unit how much later a third knew.
func measureNotice(ctx context.Context, o Options, roundTrip, unit time.Duration) (stat.Summary, error) {
	const name = 1
	delays := make([]float64, leaderChanges)
	config := locks.Config{Kind: locks.Raymond, Secret: o.Secret}
	err := withGroup(ctx, config, holdsClusterSize, roundTrip, func(ctx context.Context, g *contender.Group) error {
		leader, successor, observer := g.Processes[holdingLeaf], g.Processes[waitingLeaf], g.Processes[askingLeaf]
		if _, err := leader.Enter(ctx, name); err != nil {
			return err
		}
		if err := observer.Observe(ctx, name); err != nil {
			return err
		}
		for i := range delays {
			entry, err := enterAfter(ctx, successor, name, leader.Release)
			if err != nil {
				return err
			}
			seen, err := observer.AwaitSighting(ctx, entry.Fence)
			if err != nil {
				return err
			}
			// The news may arrive before the leader's own goroutine has run.
			delays[i] = float64(max(seen.Sub(entry.At), 0)) / float64(unit)
			leader, successor = successor, leader
		}
		return nil
	})
	return stat.Summarize(delays), err
}

// measureQuiet has one leaf watch so many names, which another holds.
func (w *Watching) measureQuiet(ctx context.Context, o Options, names int) (stat.Summary, error) {
	rest := Members{Count: holdsClusterSize, IdleSeconds: w.QuietSeconds}
	err := o.onCluster(ctx, holdsClusterSize, locks.Config{}, func(ctx context.Context, g *contender.Group) error {
		watcher := g.Processes[askingLeaf]
		_, err := timed(
			func() error { return g.Processes[holdingLeaf].Hold(ctx, names) },
			func() error { return watcher.StartWatches(ctx, contender.Watches{Count: quietWatches, Names: names}) },
			func() error { return rest.measureIdle(ctx, g.Processes) },
			func() error { return watcher.CheckWatches(ctx) },
		)
		return err
	})
	return rest.CPUPercent, err
}

func (w *Watching) rows() [][]string {
	watches := report.Count(quietWatches)
	return [][]string{
		summaryRow("From a new leader's entry to an observer's knowing it", w.NoticeSeconds, report.Seconds),
		summaryRow("The same in round trips of "+report.Seconds(slowTrip.Seconds()), w.NoticeRoundTrips, report.Number),
		summaryRow("A member's % of a core, with "+watches+" quiet watches of one name", w.OneName, report.Number),
		summaryRow("The same with "+watches+" names", w.ManyNames, report.Number),
	}
}

func (w *Watching) note() string {
	return fmt.Sprintf("The leader changes %d times. One leaf has all the quiet watches and another the holds, for %s.", leaderChanges, report.Seconds(w.QuietSeconds))
}

func (w *Watching) checks() []report.Check {
	return []report.Check{
		atMost("The median time until an observer knows a new leader", w.NoticeSeconds.Median, 0.01, report.Seconds),
		atMost("The same in round trips", w.NoticeRoundTrips.Median, 3, report.Number),
		atMost("The busiest member's % of a core with quiet watches of one name", w.OneName.Max, 3, report.Number),
		atMost("The same with "+report.Count(quietWatches)+" names", w.ManyNames.Max, 3, report.Number),
	}
}
