package contender

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/raymond/raymond/bench/internal/judge"
	"github.com/raymond/raymond/bench/internal/locks"
	"github.com/raymond/raymond/bench/internal/proc"
	"github.com/raymond/raymond/bench/internal/relay"
	"github.com/raymond/raymond/bench/internal/stat"
)

func TestMain(m *testing.M) {
	ServeIfChild()
	m.Run()
}

func readyGroup(t *testing.T, kind locks.Kind, size int) *Group {
	t.Helper()
	g, err := StartGroup(t.Context(), locks.Config{Kind: kind}, size, relay.New(0))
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

func TestEachCallOfAPaceFallsToOneGoroutine(t *testing.T) {
	const workers, calls = 7, 1000
	for _, random := range []bool{false, true} {
		pace := Pace{Gap: time.Second, Random: random, Epoch: time.Unix(1, 0)}
		takers, inTurn := make([]int, calls), true
		for worker := range workers {
			table := newTimetable(pace, worker, workers)
			for {
				call := int(table.due(time.Time{}).Sub(pace.Epoch) / pace.Gap)
				if call >= calls {
					break
				}
				takers[call]++
				inTurn = inTurn && call%workers == worker
			}
		}
		if slices.Min(takers) != 1 || slices.Max(takers) != 1 || inTurn == random {
			t.Errorf("random: %t; calls had %d to %d takers; in turn: %t", random, slices.Min(takers), slices.Max(takers), inTurn)
		}
	}
}

func TestSkewedPicksAreAsDocumented(t *testing.T) {
	const picks = 200_000
	pick, first, firstFifty := skewedPicker(), 0.0, 0.0
	for range picks {
		_, slot := pick()
		if slot == 0 {
			first += 1.0 / picks
		}
		if slot < 50 {
			firstFifty += 1.0 / picks
		}
	}
	if math.Abs(first-0.15) > 0.01 || math.Abs(firstFifty-0.58) > 0.01 { // seven standard deviations
		t.Errorf("the first name had a share of %.3f, and the first fifty %.3f", first, firstFifty)
	}
}
