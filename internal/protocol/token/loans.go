package token

import (
	"cmp"
	"iter"
	"maps"
	"slices"

	"github.com/raymond/raymond/internal/protocol/wire"
)

// Shares and permits are loans from a parent to a child, and are recovered alike.
// ADVISE lists those on the child's side. If neither end knows, they are those that
// the child's own children and holds have. What was asked for is not advised: the
// asking end asks again.

// A loan is one permit of a semaphore, or with wire.NoPermit a share of a lock.
type loan struct {
	name   string
	permit int16
}

func (l loan) compare(other loan) int {
	return cmp.Or(cmp.Compare(l.name, other.name), cmp.Compare(l.permit, other.permit))
}

// loans has the readers' fence for each share.
type loans map[loan]uint64

func (l loans) sorted() []loan { return slices.SortedFunc(maps.Keys(l), loan.compare) }

func (l loans) advise(edges Edges, edge int) {
	for _, k := range l.sorted() {
		edges.Send(edge, wire.Message{Type: wire.Loan, Lock: k.name, Permit: k.permit, Fence: l[k]})
	}
}

// loansOn returns what a serving seat has borrowed or lent on an edge.
func (t *Table) loansOn(edge int) loans {
	found := loans{}
	for l := range t.concerning(edge) {
		if s := l.sharing; s != nil && (edge == t.home && s.borrowed || s.lends(edge)) {
			found[loan{l.name, wire.NoPermit}] = s.fence
		}
	}
	for s := range t.semaphoresConcerning(edge) {
		for permit, at := range s.out {
			if edge == t.home || at == edge {
				found[loan{s.name, int16(permit)}] = 0
			}
		}
	}
	return found
}

// reclaim ends the loans to a child that has nothing any more.
func (t *Table) reclaim(edge int) {
	for _, k := range t.loansOn(edge).sorted() {
		if k.permit == wire.NoPermit {
			t.receiveShare(edge, &wire.Message{Type: wire.Return, Lock: k.name})
		} else {
			t.receivePermit(edge, &wire.Message{Type: wire.Free, Lock: k.name, Permit: k.permit})
		}
	}
}

// askAnew follows the advice to a new neighbour. It forgets what
// the last one asked for, and repeats what this seat asked of it.
func (t *Table) askAnew(edge int) {
	var shared []*lock
	for l := range t.concerning(edge) {
		if l.sharing != nil {
			shared = append(shared, l)
		}
	}
	for _, l := range shared {
		s := l.sharing
		if s == nil { // a step has evicted it
			continue
		}
		s.wanting = without(s.wanting, edge)
		s.asked = s.asked && l.holder != edge
		if edge == t.home {
			s.recalled = false
		} else if s.recalling && s.lends(edge) {
			t.edges.Send(edge, wire.Message{Type: wire.Recall, Lock: l.name})
		}
		t.step(l)
	}
	for s := range t.semaphoresConcerning(edge) {
		s.forgetWants(edge)
		if edge == t.home {
			s.asked = 0
		}
		t.stepSemaphore(s)
	}
}

// A ledger is what a recovery has learnt about the loans on one edge.
type ledger struct {
	loans   loans
	demands map[demand]int // how often the neighbour has made each
}

// A demand is a Read, Recall or Want that waits for the seat to serve.
type demand struct {
	kind    wire.Type
	name    string
	permits int16
}

func (r *Recovery) ledger(edge int) *ledger {
	if r.ledgers[edge] == nil {
		r.ledgers[edge] = &ledger{loans: loans{}, demands: map[demand]int{}}
	}
	return r.ledgers[edge]
}

func (l *ledger) record(m *wire.Message) {
	switch m.Type {
	case wire.Loan, wire.Grant:
		l.loans[loan{m.Lock, m.Permit}] = m.Fence
	case wire.Share, wire.Cede:
		l.loans[loan{m.Lock, wire.NoPermit}] = m.Fence
	case wire.Free:
		delete(l.loans, loan{m.Lock, m.Permit})
	case wire.Return:
		delete(l.loans, loan{m.Lock, wire.NoPermit})
	case wire.Read, wire.Recall:
		l.demands[demand{m.Type, m.Lock, 0}] = 1
	case wire.Resume:
		delete(l.demands, demand{wire.Recall, m.Lock, 0})
	case wire.Want:
		l.demands[demand{wire.Want, m.Lock, m.Permits}]++
	case wire.Unwant:
		want := demand{wire.Want, m.Lock, m.Permits}
		l.demands[want]--
		if l.demands[want] <= 0 {
			delete(l.demands, want)
		}
	}
}

// replay yields the demands as the messages that made them.
func (l *ledger) replay() iter.Seq[*wire.Message] {
	return func(yield func(*wire.Message) bool) {
		for _, d := range slices.SortedFunc(maps.Keys(l.demands), func(a, b demand) int {
			return cmp.Or(cmp.Compare(a.name, b.name), cmp.Compare(a.kind, b.kind), cmp.Compare(a.permits, b.permits))
		}) {
			for range l.demands[d] {
				if !yield(&wire.Message{Type: d.kind, Lock: d.name, Permits: d.permits}) {
					return
				}
			}
		}
	}
}

// restoreLoan is restore for a loan. A permit from the parent is placed by the
// child or the hold that has it.
func (t *Table) restoreLoan(edge int, k loan, fence uint64) {
	if k.permit != wire.NoPermit {
		if edge != t.home {
			t.semaphore(k.name).place(int(k.permit), edge)
		}
		return
	}
	s := t.share(t.lock(k.name))
	s.fence = fence
	if edge == t.home {
		s.borrowed = true
	} else {
		s.lend(edge)
	}
}

// freeUnclaimed sends up the permits that died with this seat's last occupant.
func (t *Table) freeUnclaimed(borrowed loans) {
	for _, k := range borrowed.sorted() {
		if k.permit == wire.NoPermit {
			continue
		}
		s := t.semaphore(k.name)
		if _, claimed := s.out[int(k.permit)]; !claimed {
			t.free(s, int(k.permit))
		}
	}
}
