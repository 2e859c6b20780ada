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
	"slices"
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
type Seat struct {
	edges   []edge
	root    bool
	unknown int
}

type edge struct {
	known     bool
	restarted bool // the neighbour said in this session that it knows nothing
	advice    []Fact

	// What has arrived since. It is kept apart because advice may be about
	// millions of locks, and indexing that would hold up the node.
	changes []change
	index   map[string]int
}

// A change sums up the messages about one lock that followed the advice.
type change struct {
	lock       string
	privileged bool
	requested  bool // after the privilege, if there was one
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
		e := &s.edges[edge]
		applied := make([]bool, len(e.changes))
		emit := func(f Fact) bool {
			if i, changed := e.index[f.Lock]; changed {
				f, applied[i] = e.changes[i].apply(f, s.toParent(edge)), true
			}
			return !f.Below && !f.Asked || yield(f)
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
	// A request from the token's own side crossed it on its way home.
	if c.requested && f.Below == toParent {
		f.Asked = true
	}
	return f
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

// Advice records one part of the ADVISE for an edge that is not known. An
// ADVISE names a lock once at most.
func (s *Seat) Advice(edge int, f Fact) { s.edges[edge].advice = append(s.edges[edge].advice, f) }

// Advised records the end of the ADVISE for an edge that is not known.
func (s *Seat) Advised(edge int) {
	s.edges[edge].known = true
	s.unknown--
}

// Request records a REQUEST that arrived on a known edge.
func (s *Seat) Request(edge int, lock string) { s.edges[edge].change(lock).requested = true }

// Privilege records a PRIVILEGE that arrived on a known edge.
func (s *Seat) Privilege(edge int, lock string) {
	*s.edges[edge].change(lock) = change{lock: lock, privileged: true}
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
		s.edges[0].advice = slices.Grow(s.edges[0].advice, len(s.edges[child].advice))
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

func (e *edge) change(lock string) *change {
	i, ok := e.index[lock]
	if !ok {
		if e.index == nil {
			e.index = make(map[string]int)
		}
		i = len(e.changes)
		e.index[lock] = i
		e.changes = append(e.changes, change{lock: lock})
	}
	return &e.changes[i]
}
