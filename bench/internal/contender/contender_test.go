package contender

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/raymond/raymond/bench/internal/judge"
	"github.com/raymond/raymond/bench/internal/locks"
	"github.com/raymond/raymond/bench/internal/proc"
	"github.com/raymond/raymond/bench/internal/stat"
)

func TestMain(m *testing.M) {
	ServeIfChild()
	m.Run()
}

func readyGroup(t *testing.T, kind locks.Kind, size int) *Group {
	t.Helper()
	g, err := StartGroup(t.Context(), locks.Config{Kind: kind}, size)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := g.Close(); err != nil {
			t.Error(err)
		}
	})
	if err := g.Ready(t.Context()); err != nil {
		t.Fatal(err)
	}
	return g
}

func TestALockThatDoesNotExcludeFailsTheRun(t *testing.T) {
	g := readyGroup(t, locks.None, 2)
	untilNoticed := func(ctx context.Context) error {
		ctx, cancel := context.WithTimeout(ctx, time.Minute)
		defer cancel()
		return proc.Poll(ctx, time.Millisecond, func(context.Context) error {
			if g.judge.Verdict() == nil {
				return errors.New("no overlap seen")
			}
			return nil
		})
	}
	_, err := g.Run(t.Context(), Load{Processes: 2, Goroutines: 1, Hold: time.Millisecond}, untilNoticed)
	if !errors.Is(err, judge.ErrViolated) {
		t.Fatalf("got %v, want a violation", err)
	}
}

func TestTheRingTakesStrictTurnsRunAfterRun(t *testing.T) {
	g := readyGroup(t, locks.Ring, 3)
	for range 3 {
		outcome, err := g.Run(t.Context(), Load{Processes: 3, Goroutines: 1}, For(20*time.Millisecond))
		if err != nil {
			t.Fatal(err)
		}
		if slices.Max(outcome.Entries)-slices.Min(outcome.Entries) > 1 {
			t.Errorf("uneven turns: %v", outcome.Entries)
		}
		// The very first entry of a run follows nobody.
		if entries := stat.Sum(outcome.Entries); entries-outcome.Changes > 1 {
			t.Errorf("%d entries but %d changes of holder", entries, outcome.Changes)
		}
		g.Freeze()
		g.Thaw()
	}
}

func TestADeadContenderFailsTheRun(t *testing.T) {
	g := readyGroup(t, locks.Ring, 2)
	_, err := g.Run(t.Context(), Load{Processes: 2, Goroutines: 1}, func(ctx context.Context) error {
		g.Processes[0].Kill()
		<-ctx.Done()
		return nil
	})
	if err == nil {
		t.Fatal("the run succeeded")
	}
}

func TestNineInTenPicksAreOwnNames(t *testing.T) {
	const processes, picks = 5, 100_000
	for process := range processes {
		t.Run(fmt.Sprint(process), func(t *testing.T) {
			pick, own := usualPicker(process, processes), 0
			for range picks {
				if _, slot := pick(); slot/(judge.Slots/processes) == process {
					own++
				}
			}
			if own < 89_000 || own > 91_000 { // ten standard deviations
				t.Errorf("%d of %d picks were its own", own, picks)
			}
		})
	}
}
