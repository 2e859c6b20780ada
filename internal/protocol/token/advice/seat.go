// Package advice gathers what a seat's new occupant learns from its neighbours. It
// is the RESTART and ADVISE procedure of Raymond's paper, extended to loans and to
// neighbours that restart together. It sends nothing.
package advice

import (
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/protocol/work"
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
	s := Seat{edges: make([]*Edge, edges), carried: new(Edge), root: root, unknown: edges}
	for edge := range edges {
		s.edges[edge] = &Edge{toParent: edge == 0 && !root}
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
	s.carried.advice.Append(Fact{Lock: lock, Below: true})
}

// CarryLoan records that a hold keeps a share or a permit at this seat.
func (s *Seat) CarryLoan(loan Loan, fence uint64) { s.carried.lend(loan, fence) }

// Attach adds an edge to a guest, in place of any that has its number. Unless the
// guest is awaited, it is known to have nothing.
func (s *Seat) Attach(edge int, awaited bool) {
	s.Drop(edge)
	for len(s.edges) <= edge {
		s.edges = append(s.edges, nil)
	}
	s.edges[edge] = &Edge{known: !awaited}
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

// Reopen starts a session with a new neighbour, and drops its predecessor's demands and questions.
// An ADVISE is one snapshot, so an unfinished one is dropped too.
func (s *Seat) Reopen(edge int) {
	if e := s.edges[edge]; e.known {
		e.demands, e.asks = ordered[demand, int]{}, asks{}
	} else {
		s.edges[edge] = &Edge{toParent: e.toParent}
	}
}

// Record notes a message that the edge Expects. It ignores probes, which come again.
func (s *Seat) Record(edge int, m *wire.Message) {
	s.edges[edge].record(m)
	if m.Type == wire.Advised {
		s.unknown--
	}
}

// Settle returns the tasks that decide the edge to the parent when neither end knows it, or
// nil if it is not the time for that. The caller runs them, and then advises the parent.
//
// The child decides, and only after all its own children have advised it: a token
// or a loan is on its side only if one of them said so, or a hold carries it. Any
// other that was at either end is thereby made anew above, exactly once.
func (s *Seat) Settle() (tasks []work.Task) {
	childrenKnown := s.unknown == 1
	if s.root || s.edges[0].known || !s.edges[0].restarted || !childrenKnown {
		return nil
	}
	parent := s.edges[0]
	addToken := func(f Fact) {
		if f.Below {
			parent.advice.Append(Fact{Lock: f.Lock, Below: true})
		}
	}
	for _, child := range append([]*Edge{s.carried}, s.edges[1:]...) {
		tasks = append(tasks, child.EachFact(addToken), child.EachLoan(parent.lend))
	}
	return append(tasks, work.Once(func() { s.Record(0, &wire.Message{Type: wire.Advised}) }))
}
