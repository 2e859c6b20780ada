package advice

import (
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/protocol/work"
)

// A Fact is the state of one token on one edge. It reads the same from both ends.
type Fact struct {
	Lock  string
	Below bool // the token is on the child's side of the edge
	Asked bool // the side without the token has asked for it
}

// IsDefault reports whether the Fact needs no mention.
func (f Fact) IsDefault() bool { return !f.Below && !f.Asked }

// Message returns the part of an ADVISE that states the Fact.
func (f Fact) Message() wire.Message {
	return wire.Message{Type: wire.Advice, Lock: f.Lock, Below: f.Below, Asked: f.Asked}
}

// A Loan is a share or a permit that a parent has lent to a child.
type Loan struct {
	Name   string
	Permit int16 // wire.NoPermit for a share
}

// Share returns the Loan that is a share of a lock.
func Share(lock string) Loan { return Loan{lock, wire.NoPermit} }

func (l Loan) IsShare() bool { return l.Permit == wire.NoPermit }

// Message returns the part of an ADVISE that states the Loan. A share has its readers' fence.
func (l Loan) Message(fence uint64) wire.Message {
	return wire.Message{Type: wire.Loan, Lock: l.Name, Permit: l.Permit, Fence: fence}
}

// An Edge is all that a recovery has learnt about one edge.
type Edge struct {
	toParent  bool
	known     bool // its ADVISE is complete
	restarted bool // the neighbour said in this session that it knows nothing

	// What has happened to tokens since the advice is kept apart from it, because
	// advice may be about millions of locks, and indexing that would hold up the node.
	advice  work.Blocks[Fact]
	changes ordered[string, change]

	loans   ordered[Loan, loanState]
	demands ordered[demand, int] // how often the neighbour has made each
	asks    asks
}

// A change sums up the messages about one token that followed the advice.
type change struct {
	privileged bool
	requested  bool // after the privilege, if there was one
	advised    bool // EachFact has found the lock in the advice
}

type loanState struct {
	lent  bool // it is on the child's side
	fence uint64
}

// A demand is a READ, RECALL or WANT that waits for the seat to serve. Demands are
// not advised: the end that made them makes them again in each session.
type demand struct {
	kind    wire.Type
	name    string
	permits int16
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
		e.advice.Append(Fact{m.Lock, m.Below, m.Asked})
	case wire.Advised:
		e.known = true
	case wire.Request:
		e.changes.at(m.Lock).requested = true
	case wire.Privilege, wire.Visit, wire.Home:
		*e.changes.at(m.Lock) = change{privileged: true}
	case wire.Cede:
		*e.changes.at(m.Lock) = change{privileged: true}
		e.lend(Share(m.Lock), m.Fence)
	case wire.Share:
		e.lend(Share(m.Lock), m.Fence)
	case wire.Return:
		e.loans.at(Share(m.Lock)).lent = false
	case wire.Loan, wire.Grant:
		e.lend(Loan{m.Lock, m.Permit}, m.Fence)
	case wire.Free:
		e.loans.at(Loan{m.Lock, m.Permit}).lent = false
	case wire.Read, wire.Recall:
		*e.demands.at(demand{m.Type, m.Lock, 0}) = 1
	case wire.Resume:
		*e.demands.at(demand{wire.Recall, m.Lock, 0}) = 0
	case wire.Want:
		*e.demands.at(demand{wire.Want, m.Lock, m.Permits})++
	case wire.Unwant:
		wants := e.demands.at(demand{wire.Want, m.Lock, m.Permits})
		*wants = max(*wants-1, 0)
	case wire.Ask:
		e.asks.add(m)
	case wire.Unask:
		e.asks.remove(m.Call)
	}
}

func (e *Edge) lend(l Loan, fence uint64) { *e.loans.at(l) = loanState{true, fence} }

// EachFact returns a task that visits the tokens that are not at their default, as they are
// by then. The edge must record nothing while this or any other of its tasks is under way.
func (e *Edge) EachFact(visit func(Fact)) work.Task {
	return func(i int) bool {
		var f Fact
		switch changed := i - e.advice.Len(); {
		case changed < 0:
			f = *e.advice.At(i)
			if c := e.changes.find(f.Lock); c != nil {
				f, c.advised = c.apply(f, e.toParent), true
			}
		case changed == e.changes.entries.Len():
			return false
		case !e.changes.entries.At(changed).value.advised:
			c := e.changes.entries.At(changed)
			f = c.value.apply(Fact{Lock: c.key}, e.toParent)
		}
		if !f.IsDefault() {
			visit(f)
		}
		return true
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

// EachLoan returns a task that visits the loans on the child's side.
func (e *Edge) EachLoan(visit func(l Loan, fence uint64)) work.Task {
	return e.loans.each(func(l Loan, state loanState) {
		if state.lent {
			visit(l, state.fence)
		}
	})
}

// EachDemand returns a task that visits the READs, RECALLs and WANTs that the neighbour has
// not taken back.
func (e *Edge) EachDemand(visit func(*wire.Message)) work.Task {
	return e.demands.each(func(d demand, count int) {
		for range count {
			visit(&wire.Message{Type: d.kind, Lock: d.name, Permits: d.permits})
		}
	})
}
