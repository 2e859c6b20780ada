// Package recovery rebuilds a seat of the tree from its neighbours' advice.
//
// It is the RESTART and ADVISE procedure of Raymond's paper, extended to
// neighbours that restart together. A node runs it by itself: programs that
// lock have no need of this package.
//
// Edges are numbered from 0. Unless the seat is the root, edge 0 leads to its
// parent.
package recovery

import "iter"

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
type Seat struct {
	edges   []edge
	root    bool
	unknown int
}

type edge struct {
	known     bool
	restarted bool // the neighbour said in this session that it knows nothing
	facts     []Fact
	index     map[string]int
}

// New returns a Seat that knows nothing.
func New(edges int, root bool) *Seat {
	return &Seat{edges: make([]edge, edges), root: root, unknown: edges}
}

// Knows reports whether the seat can advise a new neighbour on this edge.
func (s *Seat) Knows(edge int) bool { return s.edges[edge].known }

// Complete reports whether every edge is known. The seat then holds each token
// that lies beyond none of them.
func (s *Seat) Complete() bool { return s.unknown == 0 }

// Facts yields what is known about an edge.
func (s *Seat) Facts(edge int) iter.Seq[Fact] {
	return func(yield func(Fact) bool) {
		for _, f := range s.edges[edge].facts {
			if (f.Below || f.Asked) && !yield(f) {
				return
			}
		}
	}
}

// Reopen starts a session with a new neighbour. Advice is one snapshot, so
// what its predecessor left unfinished is dropped.
func (s *Seat) Reopen(e int) {
	if !s.Knows(e) {
		s.edges[e] = edge{}
	}
}

// Restart records that a neighbour knows nothing about an edge.
func (s *Seat) Restart(edge int) { s.edges[edge].restarted = true }

// Advice records one part of the ADVISE for an edge that is not known.
func (s *Seat) Advice(edge int, f Fact) { *s.edges[edge].fact(f.Lock) = f }

// Advised records the end of the ADVISE for an edge that is not known.
func (s *Seat) Advised(edge int) {
	s.edges[edge].known = true
	s.unknown--
}

// Request records a REQUEST that arrived on a known edge.
func (s *Seat) Request(edge int, lock string) {
	// A request from the token's own side crossed it on its way home.
	if f := s.edges[edge].fact(lock); f.Below == s.toParent(edge) {
		f.Asked = true
	}
}

// Privilege records a PRIVILEGE that arrived on a known edge.
func (s *Seat) Privilege(edge int, lock string) {
	*s.edges[edge].fact(lock) = Fact{Lock: lock, Below: s.toParent(edge)}
}

// Settle decides the edge to the parent when neither end knows it, and reports
// whether it just did; the caller then advises the parent.
//
// The child decides, and only after all its own children have advised it: a
// token is on its side only if one of them said so. Any other token that was at
// either end is thereby born again above, exactly once.
func (s *Seat) Settle() bool {
	if s.root || s.Knows(0) || !s.edges[0].restarted {
		return false
	}
	if childrenKnown := s.unknown == 1; !childrenKnown {
		return false
	}
	for child := 1; child < len(s.edges); child++ {
		for f := range s.Facts(child) {
			if f.Below {
				s.Advice(0, Fact{Lock: f.Lock, Below: true})
			}
		}
	}
	s.Advised(0)
	return true
}

func (s *Seat) toParent(edge int) bool { return edge == 0 && !s.root }

func (e *edge) fact(lock string) *Fact {
	i, ok := e.index[lock]
	if !ok {
		if e.index == nil {
			e.index = make(map[string]int)
		}
		i = len(e.facts)
		e.index[lock] = i
		e.facts = append(e.facts, Fact{Lock: lock})
	}
	return &e.facts[i]
}
