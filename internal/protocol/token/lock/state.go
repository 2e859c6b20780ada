package lock

import (
	"iter"
	"slices"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/token/list"
)

// State is a copy of one lock's state, for reports.
type State struct {
	Name    string
	Holder  int
	Queue   []int // the writers
	Asked   bool
	Using   bool
	Lost    bool
	Waiters int // local writers and readers

	Readers        int   // local holds
	WaitingReaders int   // local calls
	Share          bool  // the seat has a share from its parent
	Recalled       bool  // a writer waits for the seat's share
	Lent           []int // the edges beyond which a share lies
}

// Len returns the number of locks that are not at their default.
func (t *Table) Len() int { return len(t.store.index.ByName) }

// State returns the state of any lock, known or not.
func (t *Table) State(name string) State {
	if l := t.store.find(name); l != nil {
		return t.state(l)
	}
	return State{Name: name, Holder: t.seat.Parent()}
}

// state leaves out what a seat that does not serve has yet to forget, or to act on.
func (t *Table) state(l *lock) State {
	state := State{Name: l.name, Holder: t.seat.Parent(), Using: l.using(), Lost: l.lost(), Waiters: l.waiting()}
	s := l.shares
	if s != nil {
		state.Readers, state.WaitingReaders = s.Inside(), s.Waiters.Len()
	}
	if !t.seat.Serving() {
		return state
	}
	state.Holder, state.Asked, state.Queue = l.holder, l.asked, env.Without(slices.Clone(l.queue), readers)
	if s != nil {
		state.Share, state.Recalled, state.Lent = s.Borrowed(), s.Recalled(), slices.Clone(s.Lent())
	}
	return state
}

// A View is what a question may see of one lock. Making one allocates nothing, and it
// is good only until the lock changes.
type View struct {
	Holder      int         // env.Self, or the edge beyond which the token lies
	Writer      *calls.Call // the local writer that is inside, or nil
	Reader      *calls.Call // the oldest local reader that is inside, or nil
	Lost        bool        // a lost local hold has yet to be released
	Lent        []int       // the children that have a share
	NextWriter  int         // the first in the queue: env.Self, an edge or Nobody
	WriterWaits bool        // a local writer waits, and not just for the answer to a try

	Waiting int         // how many local writers and readers wait
	Oldest  *calls.Call // the one that has waited longest, or nil
}

// View returns the view of any lock, known or not.
func (t *Table) View(name string) View {
	if l := t.store.find(name); l != nil {
		return l.view()
	}
	return View{Holder: t.seat.Parent(), NextWriter: Nobody}
}

// Waits yields the locks that a local call waits for. It may leave out those in
// which a local writer is inside.
func (t *Table) Waits() iter.Seq[View] {
	return func(yield func(View) bool) {
		for l := range each(&t.store.awaited, &t.store.blocked) {
			if l.waiting() > 0 && !yield(l.view()) {
				return
			}
		}
	}
}

func (l *lock) view() View {
	v := View{
		Holder: l.holder, Lost: l.lost(), NextWriter: l.nextWriter(), WriterWaits: l.writerWaits(),
		Waiting: l.waiting(), Oldest: l.oldestWaiter(),
	}
	if l.using() {
		v.Writer = l.hold
	}
	if s := l.shares; s != nil {
		v.Reader, v.Lent = s.Oldest(), s.Lent()
	}
	return v
}

// Sample calls add with the first n locks of each list, and their writers' holds or nil.
func (t *Table) Sample(n int, add func(name string, hold *calls.Call)) {
	for _, locks := range []*list.List[lock]{&t.store.blocked, &t.store.awaited, &t.store.busy, &t.store.idle} {
		for l := range list.Take(n, locks.All()) {
			add(l.name, l.hold)
		}
	}
}
