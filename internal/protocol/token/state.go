package token

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/query"
	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/token/list"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
)

// Serving reports whether the table knows where every token is.
func (t *Table) Serving() bool { return t.seat.Serving() }

// Process describes the process that the table is in.
func (t *Table) Process() wire.Process { return t.seat.Process }

// Len returns the number of locks and semaphores that are not at their default.
func (t *Table) Len() int { return t.locks.Len() + t.permits.Len() }

// Has reports whether the table is serving and the named token is here.
func (t *Table) Has(name string) bool { return t.Serving() && t.locks.View(name).Holder == Self }

// State returns the state of any lock, known or not.
func (t *Table) State(name string) State { return t.locks.State(name) }

// Semaphore returns the state of any semaphore, known or not.
func (t *Table) Semaphore(name string) SemaphoreState { return t.permits.State(name) }

// A Listing copies the state of a table's locks and semaphores, a few at a time. Other
// events may come between. It then misses none that lasts, but may give one twice.
type Listing struct {
	table *Table
	left  [2]int // slots, for each kind
}

// List begins a Listing.
func (t *Table) List() *Listing {
	return &Listing{t, [2]int{t.locks.Names().Slots(), t.permits.Names().Slots()}}
}

// Next returns up to n locks and n semaphores, and reports whether there may be more.
func (l *Listing) Next(n int) (locks []State, semaphores []SemaphoreState, more bool) {
	t := l.table
	locks = nextStates(n, &l.left[0], t.locks.Names(), t.locks.State)
	semaphores = nextStates(n, &l.left[1], t.permits.Names(), t.permits.State)
	return locks, semaphores, l.left != [2]int{}
}

func nextStates[S State | SemaphoreState](n int, left *int, names env.Names, state func(string) S) (states []S) {
	for end := max(*left-n, 0); *left > end; {
		*left--
		if name := names.NameAt(*left); name != "" {
			states = append(states, state(name))
		}
	}
	return states
}

// Stall returns the calls that count as stalled, and asks nothing.
func (t *Table) Stall(patience time.Duration) query.Stall { return t.queries.Waits.Stall(patience) }

// Judge returns what a waiting call is known to wait for; see [query.Waits.Judge].
func (t *Table) Judge(c *calls.Call, patience time.Duration) query.Verdict {
	return t.queries.Waits.Judge(c, patience)
}

// CallsByKind returns for each kind of hold how many calls wait to enter, and how many hold.
func (t *Table) CallsByKind() [stats.Kinds]stats.Calls { return t.seat.Calls.Counts() }

// Calls returns how many calls wait to enter, and how many hold.
func (t *Table) Calls() (waiting, held int) {
	for _, count := range t.CallsByKind() {
		waiting += count.Waiting
		held += count.Held
	}
	return waiting, held
}

// HoldOpen reports whether any holder may still be at work. Its hold may be lost.
func (t *Table) HoldOpen() bool { return t.seat.Calls.OldestHold() != nil }

// OldestHold returns the age of the oldest open hold, or 0.
func (t *Table) OldestHold() time.Duration { return t.age(t.seat.Calls.OldestHold()) }

// age returns how long a call has waited or held, and 0 for nil.
func (t *Table) age(c *calls.Call) time.Duration {
	if c == nil {
		return 0
	}
	return t.seat.Now() - c.Since()
}

// Ages are those of the oldest local hold and the longest local wait, or 0.
type Ages struct{ Held, Waited time.Duration }

// Sample picks some of the table's locks and semaphores, in a time that does not
// grow with their number. It takes those of the n oldest holds, n each of the blocked,
// awaited, idle and other locks, and any n semaphores. Shared holds and permits have
// an age only if they are among those holds.
func (t *Table) Sample(n int) (locks, semaphores map[string]Ages) {
	locks, semaphores = make(map[string]Ages), make(map[string]Ages)
	addLock := func(name string, hold *calls.Call) {
		locks[name] = Ages{max(locks[name].Held, t.age(hold)), t.age(t.locks.View(name).Oldest)}
	}
	addSemaphore := func(name string, hold *calls.Call) {
		semaphores[name] = Ages{max(semaphores[name].Held, t.age(hold)), t.age(t.permits.Oldest(name))}
	}
	for c := range list.Take(n, t.seat.Calls.Holds()) {
		if c.Verb.Kind() == stats.Semaphore {
			addSemaphore(c.Name, c)
		} else {
			addLock(c.Name, c)
		}
	}
	t.locks.Sample(n, addLock)
	for name := range list.Take(n, t.permits.All()) {
		addSemaphore(name, nil)
	}
	return locks, semaphores
}
