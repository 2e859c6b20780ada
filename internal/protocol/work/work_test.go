package work_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/work"
)

// letters returns a task of n steps, each of which writes a letter.
func letters(trace *strings.Builder, letter byte, n int) work.Task {
	return func(i int) bool {
		trace.WriteByte(letter)
		return i+1 < n
	}
}

// drain runs a Queue whenever it asks, and ends each slice in the trace with a space.
func drain(q *work.Queue, trace *strings.Builder) string {
	for q.Busy() {
		before := trace.Len()
		q.Run(q.Wake())
		if trace.Len() > before {
			trace.WriteByte(' ')
		}
	}
	return strings.TrimSpace(trace.String())
}

func TestAJobRunsItsTasksInOrderAndInSlices(t *testing.T) {
	var trace strings.Builder
	q := work.NewQueue(work.Pace{Steps: 3})
	q.NewJob().Add(letters(&trace, 'a', 4), letters(&trace, 'b', 3))
	if trace.Len() > 0 {
		t.Error("Add took a step")
	}
	if got := drain(q, &trace); got != "aaa abb b" {
		t.Errorf("the slices are %q", got)
	}
}

func TestANewJobGoesFirstAndLargeOnesTakeTurns(t *testing.T) {
	var trace strings.Builder
	q := work.NewQueue(work.Pace{Steps: 2})
	q.NewJob().Add(letters(&trace, 'a', 5))
	q.NewJob().Add(letters(&trace, 'b', 4))
	q.NewJob().Add(letters(&trace, 'c', 1))
	if got := drain(q, &trace); got != "cb aa bb aa ba" {
		t.Errorf("the slices are %q", got)
	}
}

func TestOtherEventsGetTimeAfterASliceHoweverSlowItWas(t *testing.T) {
	var trace strings.Builder
	q := work.NewQueue(work.Pace{Steps: 1})
	q.NewJob().Add(letters(&trace, 'a', 2))
	for _, now := range []time.Duration{0, 0, time.Hour, time.Hour + time.Microsecond} {
		q.Run(now)
	}
	if trace.String() != "a" || q.Wake() <= time.Hour {
		t.Fatalf("it has run %q, and goes on at %v", trace.String(), q.Wake())
	}
	if ended := q.Run(q.Wake()); !ended || q.Busy() || q.Wake() < 100*365*24*time.Hour {
		t.Errorf("after %q it wants to run at %v", trace.String(), q.Wake())
	}
}

func TestSmallJobsOfOneEventShareItsSlice(t *testing.T) {
	var trace strings.Builder
	q := work.NewQueue(work.Pace{Steps: 3})
	for range 2 {
		q.NewJob().Add(letters(&trace, 'a', 2))
		q.Run(time.Second)
	}
	if trace.String() != "aaa" {
		t.Errorf("one event has run %q", trace.String())
	}
}

func TestACancelledJobStartsAfresh(t *testing.T) {
	var trace strings.Builder
	q := work.NewQueue(work.Pace{Steps: 2})
	job := q.NewJob()
	job.Add(letters(&trace, 'a', 9), letters(&trace, 'b', 9))
	q.Run(0)
	job.Cancel()
	if job.Running() || q.Busy() {
		t.Fatal("it still runs")
	}
	job.Add(letters(&trace, 'c', 3))
	if got := drain(q, &trace); got != "aacc c" {
		t.Errorf("the slices are %q", got)
	}
}

func TestATaskMayAddToItsOwnJob(t *testing.T) {
	var trace strings.Builder
	q := work.NewQueue(work.Pace{Steps: 9})
	job := q.NewJob()
	job.Add(work.Once(func() { job.Add(letters(&trace, 'a', 2)) }))
	if got := drain(q, &trace); got != "aa" {
		t.Errorf("the slices are %q", got)
	}
}

func TestAPinKeepsNewItemsOutOfOldSlots(t *testing.T) {
	var s work.Slots[string]
	a, b := s.Add("a"), s.Add("b")
	s.Remove(a)
	end := s.Pin()
	s.Remove(b)
	if slot := s.Add("c"); int(slot) < end {
		t.Errorf("a new item has slot %d of a walk up to %d", slot, end)
	}
	s.Unpin()
	if slots := []int32{s.Add("d"), s.Add("e")}; s.Len() != 3 {
		t.Errorf("slots %v are not the empty ones", slots)
	}
}

func TestCompactKeepsTheOrder(t *testing.T) {
	var s work.Slots[string]
	for _, item := range []string{"a", "b", "c", "d"} {
		s.Add(item)
	}
	s.Remove(0)
	s.Remove(2)
	moved := make([]string, 2)
	s.Compact(func(item string, slot int32) { moved[slot] = item })
	if !slices.Equal(moved, []string{"b", "d"}) || s.Len() != 2 || s.At(1) != "d" || s.At(2) != "" {
		t.Errorf("the items are now %q, in %d slots", moved, s.Len())
	}
}

func TestBlocksKeepTheirItemsAndMoveNoneOfAFullBlock(t *testing.T) {
	const count = 20_000
	var b work.Blocks[int]
	var early *int
	for i := range count {
		b.Append(i)
		if i == count/2 {
			early = b.At(1)
		}
	}
	for i := range count {
		if *b.At(i) != i {
			t.Fatalf("item %d is %d", i, *b.At(i))
		}
	}
	if b.Len() != count || b.At(1) != early {
		t.Errorf("it has %d items, and has moved one: %t", b.Len(), b.At(1) != early)
	}
}
