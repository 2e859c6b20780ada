// Package advice gathers what a seat's new occupant learns from its neighbours. It
// is the RESTART and ADVISE procedure of Raymond's paper, extended to loans and to
// neighbours that restart together. It sends nothing.
package advice

import (
	"maps"
	"slices"

	"github.com/raymond/raymond/internal/protocol/wire"
)

// A Seat has one record for each edge. Unless it is the root, edge 0 leads to its parent.
type Seat struct {
	edges   []*Edge // nil for the numbers that no guest has
	carried *Edge   // the seat's own holds, which count as one more child
	root    bool
	unknown int // how many edges have yet to be advised
}

// NewSeat returns a Seat that knows nothing of the edges that the tree gives it.
func NewSeat(edges int, root bool) Seat {
	s := Seat{edges: make([]*Edge, edges), carried: newEdge(false), root: root, unknown: edges}
	for edge := range edges {
		s.edges[edge] = newEdge(edge == 0 && !root)
	}
	return s
}

// Edges returns the records by edge, with nil for the numbers that no guest has.
func (s *Seat) Edges() []*Edge { return s.edges }

// Complete reports whether every edge is known. The seat then has each token that
// lies beyond none of them.
func (s *Seat) Complete() bool { return s.unknown == 0 }

// CarryToken records that a hold keeps a token at this seat.
func (s *Seat) CarryToken(lock string) {
	s.carried.advice = append(s.carried.advice, Fact{Lock: lock, Below: true})
}

// CarryLoan records that a hold keeps a share or a permit at this seat.
func (s *Seat) CarryLoan(loan Loan, fence uint64) { s.carried.loans[loan] = fence }

// Attach adds an edge to a guest, in place of any that has its number. Unless the
// guest is awaited, it is known to have nothing.
func (s *Seat) Attach(edge int, awaited bool) {
	s.Drop(edge)
	for len(s.edges) <= edge {
		s.edges = append(s.edges, nil)
	}
	s.edges[edge] = newEdge(false)
	s.edges[edge].known = !awaited
	if awaited {
		s.unknown++
	}
}

// Drop removes an edge to a guest, if there is one, and all that the guest has said.
func (s *Seat) Drop(edge int) {
	if edge >= len(s.edges) || s.edges[edge] == nil {
		return
	}
	if !s.edges[edge].known {
		s.unknown--
	}
	s.edges[edge] = nil
}

// Reopen starts a session with a new neighbour, and drops its predecessor's demands.
// An ADVISE is one snapshot, so an unfinished one is dropped too.
func (s *Seat) Reopen(edge int) {
	if e := s.edges[edge]; e.known {
		clear(e.demands)
	} else {
		s.edges[edge] = newEdge(e.toParent)
	}
}

// Record notes a message that the edge Expects. It ignores probes, which come again.
func (s *Seat) Record(edge int, m *wire.Message) {
	s.edges[edge].record(m)
	if m.Type == wire.Advised {
		s.unknown--
	}
}

// Settle decides the edge to the parent when neither end knows it, and reports
// whether it just did. The caller then advises the parent.
//
// The child decides, and only after all its own children have advised it: a token
// or a loan is on its side only if one of them said so, or a hold carries it. Any
// other that was at either end is thereby made anew above, exactly once.
func (s *Seat) Settle() bool {
	if s.root {
		return false
	}
	parent, children := s.edges[0], s.edges[1:]
	childrenKnown := s.unknown == 1
	if parent.known || !parent.restarted || !childrenKnown {
		return false
	}
	maps.Copy(parent.loans, s.carried.loans)
	for _, child := range children {
		maps.Copy(parent.loans, child.loans)
		parent.addTokensBelow(child)
	}
	parent.addTokensBelow(s.carried)
	s.Record(0, &wire.Message{Type: wire.Advised})
	return true
}

func (e *Edge) addTokensBelow(child *Edge) {
	e.advice = slices.Grow(e.advice, len(child.advice))
	for f := range child.Facts() {
		if f.Below {
			e.advice = append(e.advice, Fact{Lock: f.Lock, Below: true})
		}
	}
}
