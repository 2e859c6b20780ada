package growth

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/bench/internal/contender"
	"github.com/raymond/raymond/bench/internal/locks"
	"github.com/raymond/raymond/bench/internal/proc"
	"github.com/raymond/raymond/bench/internal/report"
	"github.com/raymond/raymond/bench/internal/stat"
)

// A root and four leaves. Whoever holds, waits or asks is a leaf, so all that passes
// between them crosses the root.
const holdsClusterSize, holdingLeaf, waitingLeaf, askingLeaf = 5, 1, 2, 3

const (
	listedHolds = 100_000

	// settling is far longer than a request takes to reach the holder, and than the
	// pause that an observer makes between changes.
	settling = 300 * time.Millisecond
)

// Holds is what it costs to see and to end the holds of other processes.
type Holds struct {
	Rounds   int      `json:"rounds"`
	Watching Watching `json:"watching"`

	Listing     stat.Summary `json:"listing_seconds"`
	ListingWait stat.Summary `json:"longest_wait_while_listing_seconds"`
	Eviction    stat.Summary `json:"eviction_seconds"` // from the call of Evict to another node's entry

	Relock            contender.RelockCost `json:"relock"`
	RelockWithOptions contender.RelockCost `json:"relock_with_options"`
}

func (o Options) measureHolds(ctx context.Context) (finding, error) {
	h := &Holds{Rounds: o.Rounds}
	if err := h.Watching.measure(ctx, o); err != nil {
		return nil, err
	}
	for _, measure := range []func(context.Context, *contender.Group) error{h.measureListing, h.measureEviction, h.measureRelocking} {
		if err := o.onCluster(ctx, holdsClusterSize, locks.Config{}, measure); err != nil {
			return nil, err
		}
	}
	return h, nil
}

func (h *Holds) measureListing(ctx context.Context, g *contender.Group) error {
	if err := g.Processes[holdingLeaf].Hold(ctx, listedHolds); err != nil {
		return err
	}
	list := func() error {
		listed, err := g.Processes[askingLeaf].ListHolds(ctx)
		if err == nil && listed != listedHolds {
			return fmt.Errorf("%d holds are listed, not %d", listed, listedHolds)
		}
		return err
	}
	var probed Bystanders
	for range h.Rounds {
		if err := probed.watch(ctx, Event{Name: "listing"}, g.Processes, list); err != nil {
			return err
		}
	}
	h.Listing = stat.SummarizeBy(probed.Events, func(e Event) float64 { return e.Seconds })
	h.ListingWait = stat.SummarizeBy(probed.Events, func(e Event) float64 { return max(e.Waits.Check, e.Waits.AtHand, e.Waits.Unused).Seconds() })
	return nil
}

func (h *Holds) measureEviction(ctx context.Context, g *contender.Group) error {
	seconds := make([]float64, h.Rounds)
	for i := range seconds {
		name := i + 1 // the holder never unlocks, and so cannot take a name twice
		if _, err := g.Processes[holdingLeaf].Enter(ctx, name); err != nil {
			return err
		}
		var began time.Time
		entry, err := enterAfter(ctx, g.Processes[waitingLeaf], name, func(ctx context.Context) (err error) {
			// A round ends in step with lease renewals, and evictions do not come so.
			if err = proc.Sleep(ctx, rand.N(500*time.Millisecond)); err == nil {
				began, err = g.Processes[askingLeaf].Evict(ctx, name)
			}
			return err
		})
		if err != nil {
			return err
		}
		if entry.At.Before(began) {
			return errors.New("another node entered before the eviction")
		}
		seconds[i] = entry.At.Sub(began).Seconds()
	}
	h.Eviction = stat.Summarize(seconds)
	return nil
}

// enterAfter has a process wait for a name that is held, and then calls free to end that hold.
func enterAfter(ctx context.Context, successor *contender.Process, name int, free func(context.Context) error) (entry contender.Entry, err error) {
	both, ctx := errgroup.WithContext(ctx)
	both.Go(func() (err error) {
		entry, err = successor.Enter(ctx, name)
		return err
	})
	both.Go(func() error {
		if err := proc.Sleep(ctx, settling); err != nil {
			return err
		}
		return free(ctx)
	})
	err = both.Wait()
	return entry, err
}

func (h *Holds) measureRelocking(ctx context.Context, g *contender.Group) (err error) {
	leaf := g.Processes[holdingLeaf]
	if h.Relock, err = leaf.Relock(ctx, raymond.HoldOptions{}); err != nil {
		return err
	}
	h.RelockWithOptions, err = leaf.Relock(ctx, raymond.HoldOptions{Note: "a note", MaxWait: time.Minute, MaxHold: time.Minute})
	return err
}

func (h *Holds) table() report.Table {
	t := report.Table{Columns: summaryColumns("Among five members"), Rows: h.Watching.rows()}
	t.Rows = append(t.Rows,
		summaryRow("Listing "+report.Count(listedHolds)+" holds of another leaf", h.Listing, report.Seconds),
		summaryRow("The longest wait of other calls meanwhile", h.ListingWait, report.Seconds),
		summaryRow("From `Evict` of a holder that never unlocks to another's entry", h.Eviction, report.Seconds),
	)
	each := func(c contender.RelockCost) string { return report.Seconds(c.Elapsed.Seconds() / contender.Relocks) }
	t.Notes = []string{
		h.Watching.note(),
		fmt.Sprintf("Listings and evictions: %d of each, with the default lease.", h.Rounds),
		fmt.Sprintf("Re-locking takes %s, and %s with all of `HoldOptions`, over %s calls.", each(h.Relock), each(h.RelockWithOptions), report.Count(contender.Relocks)),
	}
	return t
}

func (h *Holds) checks() []report.Check {
	// The process allocates a little for its leases and gossip, which rounding leaves out.
	allocations := math.Round(100*float64(max(h.Relock.Allocations, h.RelockWithOptions.Allocations))/contender.Relocks) / 100
	return append(h.Watching.checks(),
		atMost("The slowest listing", h.Listing.Max, 2, report.Seconds),
		atMost("The longest wait during any listing", h.ListingWait.Max, 0.05, report.Seconds),
		atMost("The slowest entry after an eviction", h.Eviction.Max, failoverSeconds, report.Seconds),
		atMost("Messages of all re-locks, with and without `HoldOptions`", float64(h.Relock.Messages+h.RelockWithOptions.Messages), 0, report.Number),
		atMost("Allocations of a re-lock, with or without `HoldOptions`", allocations, 0, report.Number),
	)
}
