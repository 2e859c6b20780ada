package advice

import (
	"cmp"
	"iter"
	"maps"
	"slices"

	"github.com/raymond/raymond/internal/protocol/wire"
)

// A Fact is the state of one token on one edge. It reads the same from both ends.
// A lock for which both flags are false needs no mention.
type Fact struct {
	Lock  string
	Below bool // the token is on the child's side of the edge
	Asked bool // the side without the token has asked for it
}

// A Loan is a share or a permit that a parent has lent to a child.
type Loan struct {
	Name   string
	Permit int16 // wire.NoPermit for a share
}

// Share returns the Loan that is a share of a lock.
func Share(lock string) Loan { return Loan{lock, wire.NoPermit} }

func (l Loan) IsShare() bool { return l.Permit == wire.NoPermit }

// Loans are those on the child's side of an edge. A share has its readers' fence.
type Loans map[Loan]uint64

func (l Loans) Sorted() []Loan {
	return slices.SortedFunc(maps.Keys(l), func(a, b Loan) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Permit, b.Permit))
	})
}

// An Edge is all that a recovery has learnt about one edge.
type Edge struct {
	toParent  bool
	known     bool // its ADVISE is complete
	restarted bool // the neighbour said in this session that it knows nothing

	// What has happened to tokens since the advice is kept apart from it, because
	// advice may be about millions of locks, and indexing that would hold up the node.
	advice  []Fact
	changes []change
	changed map[string]int // the position in changes, by lock

	loans   Loans
	demands map[demand]int // how often the neighbour has made each
}

// A change sums up the messages about one token that followed the advice.
type change struct {
	lock       string
	privileged bool
	requested  bool // after the privilege, if there was one
}

// A demand is a READ, RECALL or WANT that waits for the seat to serve. Demands are
// not advised: the end that made them makes them again in each session.
type demand struct {
	kind    wire.Type
	name    string
	permits int16
}

func newEdge(toParent bool) *Edge {
	return &Edge{toParent: toParent, changed: map[string]int{}, loans: Loans{}, demands: map[demand]int{}}
}

// Known reports whether the seat can advise a new neighbour on this edge.
func (e *Edge) Known() bool { return e.known }

// Expects reports whether a message may come now. The parts of an ADVISE may come
// only before the edge is known, and all others but RESTART only after.
func (e *Edge) Expects(kind wire.Type) bool {
	isAdvice := kind == wire.Advice || kind == wire.Loan || kind == wire.Advised
	return kind == wire.Restart || isAdvice != e.known
}

func (e *Edge) record(m *wire.Message) {
	switch m.Type {
	case wire.Restart:
		e.restarted = true
	case wire.Advice:
		e.advice = append(e.advice, Fact{m.Lock, m.Below, m.Asked})
	case wire.Advised:
		e.known = true
	case wire.Request:
		e.change(m.Lock).requested = true
	case wire.Privilege, wire.Visit, wire.Home:
		*e.change(m.Lock) = change{lock: m.Lock, privileged: true}
	case wire.Cede:
		*e.change(m.Lock) = change{lock: m.Lock, privileged: true}
		e.loans[Share(m.Lock)] = m.Fence
	case wire.Share:
		e.loans[Share(m.Lock)] = m.Fence
	case wire.Return:
		delete(e.loans, Share(m.Lock))
	case wire.Loan, wire.Grant:
		e.loans[Loan{m.Lock, m.Permit}] = m.Fence
	case wire.Free:
		delete(e.loans, Loan{m.Lock, m.Permit})
	case wire.Read, wire.Recall:
		e.demands[demand{m.Type, m.Lock, 0}] = 1
	case wire.Resume:
		delete(e.demands, demand{wire.Recall, m.Lock, 0})
	case wire.Want:
		e.demands[demand{wire.Want, m.Lock, m.Permits}]++
	case wire.Unwant:
		want := demand{wire.Want, m.Lock, m.Permits}
		e.demands[want]--
		if e.demands[want] <= 0 {
			delete(e.demands, want)
		}
	}
}

func (e *Edge) change(lock string) *change {
	i, ok := e.changed[lock]
	if !ok {
		i = len(e.changes)
		e.changed[lock] = i
		e.changes = append(e.changes, change{lock: lock})
	}
	return &e.changes[i]
}

// Facts yields the tokens that are not at their default, as they are by now.
func (e *Edge) Facts() iter.Seq[Fact] {
	return func(yield func(Fact) bool) {
		applied := make([]bool, len(e.changes))
		emit := func(f Fact) bool {
			if i, changed := e.changed[f.Lock]; changed {
				f = e.changes[i].apply(f, e.toParent)
				applied[i] = true
			}
			atDefault := !f.Below && !f.Asked
			return atDefault || yield(f)
		}
		for _, f := range e.advice {
			if !emit(f) {
				return
			}
		}
		for i, c := range e.changes {
			if !applied[i] && !emit(Fact{Lock: c.lock}) {
				return
			}
		}
	}
}

func (c change) apply(f Fact, toParent bool) Fact {
	if c.privileged {
		f.Below, f.Asked = toParent, false
	}
	// A request from the token's own side crossed it on its way home, and is void.
	if c.requested && f.Below == toParent {
		f.Asked = true
	}
	return f
}

// Loans returns the loans on the child's side, which the caller must not change.
func (e *Edge) Loans() Loans { return e.loans }

// Demands returns the READs, RECALLs and WANTs that the neighbour has not taken back.
func (e *Edge) Demands() (messages []wire.Message) {
	for _, d := range slices.SortedFunc(maps.Keys(e.demands), func(a, b demand) int {
		return cmp.Or(cmp.Compare(a.name, b.name), cmp.Compare(a.kind, b.kind), cmp.Compare(a.permits, b.permits))
	}) {
		for range e.demands[d] {
			messages = append(messages, wire.Message{Type: d.kind, Lock: d.name, Permits: d.permits})
		}
	}
	return messages
}
