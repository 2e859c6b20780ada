// Package recovery rebuilds a seat of the tree from its neighbours' advice.
//
// It is the RESTART and ADVISE procedure of Raymond's paper, extended to
// neighbours that restart together. A node runs it by itself: programs that
// lock have no need of this package.
//
// Edges are numbered from 0. Unless the seat is the root, edge 0 leads to its
// parent.
package recovery

import (
	"iter"

	"github.com/raymond/raymond/internal/protocol/token/advice"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/protocol/work"
)

// A Fact is all there is to know about one lock on one edge. It reads the same
// from both ends. A lock for which both flags are false needs no mention.
type Fact struct {
	Lock  string
	Below bool // the token is on the child's side of the edge
	Asked bool // the side without the token has asked for it
}

// A Seat gathers what a new occupant learns about its edges. Until it is
// Complete, the occupant must send neither REQUEST nor PRIVILEGE. It is not
// safe for concurrent use.
type Seat struct{ seat advice.Seat }

// New returns a Seat that knows nothing.
func New(edges int, root bool) *Seat { return &Seat{advice.NewSeat(edges, root)} }

// Knows reports whether the seat can advise a new neighbour on this edge.
func (s *Seat) Knows(edge int) bool { return s.seat.Edges()[edge].Known() }

// Complete reports whether every edge is known. The seat then holds each token
// that lies beyond none of them.
func (s *Seat) Complete() bool { return s.seat.Complete() }

// Facts yields what is known about an edge.
func (s *Seat) Facts(edge int) iter.Seq[Fact] {
	return func(yield func(Fact) bool) {
		more := true
		task := s.seat.Edges()[edge].EachFact(func(f advice.Fact) { more = yield(Fact(f)) })
		for i := 0; more && task(i); {
			i++
		}
	}
}

// Reopen starts a session with a new neighbour. Advice is one snapshot, so
// what its predecessor left unfinished is dropped.
func (s *Seat) Reopen(e int) { s.seat.Reopen(e) }

// Restart records that a neighbour knows nothing about an edge.
func (s *Seat) Restart(edge int) { s.seat.Record(edge, &wire.Message{Type: wire.Restart}) }

// Advice records one part of the ADVISE for an edge that is not known. An
// ADVISE names a lock once at most.
func (s *Seat) Advice(edge int, f Fact) {
	s.seat.Record(edge, &wire.Message{Type: wire.Advice, Lock: f.Lock, Below: f.Below, Asked: f.Asked})
}

// Advised records the end of the ADVISE for an edge that is not known.
func (s *Seat) Advised(edge int) { s.seat.Record(edge, &wire.Message{Type: wire.Advised}) }

// Request records a REQUEST that arrived on a known edge.
func (s *Seat) Request(edge int, lock string) {
	s.seat.Record(edge, &wire.Message{Type: wire.Request, Lock: lock})
}

// Privilege records a PRIVILEGE that arrived on a known edge.
func (s *Seat) Privilege(edge int, lock string) {
	s.seat.Record(edge, &wire.Message{Type: wire.Privilege, Lock: lock})
}

// Settle decides the edge to the parent when neither end knows it, and reports
// whether it just did; the caller then advises the parent.
//
// The child decides, and only after all its own children have advised it: a
// token is on its side only if one of them said so. Any other token that was at
// either end is thereby born again above, exactly once.
func (s *Seat) Settle() bool {
	tasks := s.seat.Settle()
	work.Finish(tasks...)
	return tasks != nil
}
