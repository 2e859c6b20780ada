package token

import (
	"iter"
	"maps"
	"slices"
)

// State is a copy of one lock's state.
type State struct {
	Name    string
	Holder  int
	Queue   []int // the writers
	Asked   bool
	Using   bool
	Lost    bool
	Waiters int // of both kinds

	Readers        int   // local holds
	WaitingReaders int   // local calls
	Share          bool  // the seat has one from its parent
	Recalled       bool  // and a writer waits for it
	Lent           []int // the edges beyond which one lies
}

// State returns the state of any lock, known or not.
func (t *Table) State(name string) State {
	if l := t.locks[name]; l != nil {
		return l.state()
	}
	return State{Name: name, Holder: t.home}
}

// States yields the locks that are not at their default.
func (t *Table) States() iter.Seq[State] {
	return func(yield func(State) bool) {
		for l := range t.all() {
			if !yield(l.state()) {
				return
			}
		}
	}
}

// Has reports whether the table is serving and the named token is here.
func (t *Table) Has(name string) bool { return t.Serving() && t.holder(name) == Self }

func (l *lock) state() State {
	state := State{
		Name: l.name, Holder: l.holder, Queue: without(slices.Clone(l.queue), readers), Asked: l.asked,
		Using: l.using(), Lost: l.hold != nil && l.hold.Lost || l.lostReaders(), Waiters: l.waiting(),
	}
	if s := l.sharing; s != nil {
		state.Readers, state.WaitingReaders = s.inside, s.waiters.len
		state.Share, state.Recalled, state.Lent = s.borrowed, s.recalled, slices.Clone(s.lent)
	}
	return state
}

// waiting returns how many local calls wait for a lock.
func (l *lock) waiting() int {
	if l.sharing == nil {
		return l.waiters.len
	}
	return l.waiters.len + l.sharing.waiters.len
}

// oldestWaiter returns nil if no local call waits for a lock.
func (l *lock) oldestWaiter() *Call {
	c := l.waiters.first
	if s := l.sharing; s != nil && s.waiters.len > 0 && (c == nil || s.waiters.first.since < c.since) {
		return s.waiters.first
	}
	return c
}

// SemaphoreState is a copy of one semaphore's state.
type SemaphoreState struct {
	Name    string
	Size    int // 0 if no caller has told this seat
	Source  int // the edge by which permits come, or Self
	Out     int // permits that are taken, here or below
	Held    int // by local calls
	Lost    int
	Waiters int
}

// Semaphore returns the state of any semaphore, known or not.
func (t *Table) Semaphore(name string) SemaphoreState {
	s := t.semaphores[name]
	if s == nil {
		return SemaphoreState{Name: name, Source: t.home}
	}
	return SemaphoreState{
		Name: name, Size: s.size, Source: t.home, Out: len(s.out), Held: s.held - s.lost, Lost: s.lost, Waiters: s.waiters.len,
	}
}

// Semaphores yields the semaphores that are in use here or below, by name.
func (t *Table) Semaphores() iter.Seq[SemaphoreState] {
	return func(yield func(SemaphoreState) bool) {
		for _, name := range slices.Sorted(maps.Keys(t.semaphores)) {
			if !yield(t.Semaphore(name)) {
				return
			}
		}
	}
}
