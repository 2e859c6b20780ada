package permit

import (
	"iter"
	"maps"

	"github.com/raymond/raymond/internal/protocol/calls"
)

// State is a copy of one semaphore's state, for reports.
type State struct {
	Name    string
	Size    int // 0 if no caller has told this seat
	Source  int // the edge by which permits come, or env.Self
	Out     int // permits that are taken, here or below
	Held    int // local holds that are not lost
	Lost    int
	Waiters int
}

// Len returns the number of semaphores that are in use here or below.
func (t *Table) Len() int { return len(t.index.ByName) }

// All yields the names of the semaphores that are in use here or below, in no order.
func (t *Table) All() iter.Seq[string] { return maps.Keys(t.index.ByName) }

// State returns the state of any semaphore, known or not.
func (t *Table) State(name string) State {
	state := State{Name: name, Source: t.seat.Parent()}
	if s := t.index.ByName[name]; s != nil {
		state.Size, state.Out = s.likelySize(), len(s.out)
		state.Held, state.Lost = s.inside.Len(), len(s.lost)
		_, state.Waiters = s.waiting()
	}
	return state
}

// AnyFree reports, at the root, whether a semaphore has a free permit.
func (t *Table) AnyFree(name string) bool {
	s := t.index.ByName[name]
	return s == nil || s.anyFree()
}

// Settle frees the permits that a recovery has left unclaimed, if Start has yet to. It must
// come before AnyFree, NextBorrower and Find, at a seat that serves.
func (t *Table) Settle(name string) {
	if s := t.index.ByName[name]; s != nil && s.lent[unclaimed] > 0 {
		t.step(s)
	}
}

// Find returns the edge toward a permit. If that is env.Self, it also returns the local hold
// that has the permit, or nil if it is free.
func (t *Table) Find(name string, permit int) (edge int, hold *calls.Call) {
	s := t.index.ByName[name]
	if s == nil || !s.isOut(permit) {
		return t.seat.Parent(), nil
	}
	if s.out[permit] == self {
		for c := range s.inside.All() {
			if c.Permit == permit {
				return self, c
			}
		}
	}
	return s.out[permit], nil
}

// OldestHold returns the local hold that has had a permit longest, or nil.
func (t *Table) OldestHold(name string) *calls.Call {
	if s := t.index.ByName[name]; s != nil {
		return s.inside.First()
	}
	return nil
}

// NextBorrower returns the lowest edge above after beyond which a permit lies, if any.
func (t *Table) NextBorrower(name string, after int) (next int, found bool) {
	if s := t.index.ByName[name]; s != nil {
		for edge := range s.lent {
			if edge > after && (!found || edge < next) {
				next, found = edge, true
			}
		}
	}
	return next, found
}

// Oldest returns the local call that has waited longest for a semaphore, or nil.
func (t *Table) Oldest(name string) (oldest *calls.Call) {
	if s := t.index.ByName[name]; s != nil {
		oldest, _ = s.waiting()
	}
	return oldest
}

// Waits yields, for each semaphore that local calls wait for, the oldest and their number.
func (t *Table) Waits() iter.Seq2[*calls.Call, int] {
	return func(yield func(*calls.Call, int) bool) {
		for s := range t.pending.All() {
			if oldest, count := s.waiting(); count > 0 && !yield(oldest, count) {
				return
			}
		}
	}
}
