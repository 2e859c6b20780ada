package token

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// Where nodes take turns at a lock, its token is best kept at the root: the next
// caller then waits for one way there and back, and not for two. So the root sends
// such a token out on a Visit, and it goes home as soon as it is idle. That is what
// any idle token may do at any time, so a wrong guess costs only time.

const (
	// A token visits once its run of turns has reached the root's patience. That
	// starts above the paper's traces, falls with each good guess about any lock,
	// and rises with each bad one.
	firstPatience = 8
	maxRun        = 16 // and the most patience

	maxRecent = 1 << 15 // histories in each of the two generations
)

// turns is what the root remembers of locks that have passed between its edges.
type turns struct {
	recent, older map[string]*history // a history is in one of them
	agedAt        time.Duration
	trust         int // how far patience has fallen

	far   map[int]bool // see tooFar
	farIn *tree.Tree
}

// A history is the recent use of one lock.
type history struct {
	edge    int  // on which the token last went out
	run     int  // how often that was another edge than the time before
	visited bool // it went on a Visit
}

// noteRequest starts a history when an edge asks for a token that another has. A
// lock that one node uses alone never gets one.
func (t *Table) noteRequest(l *lock, edge int) {
	if t.home == Self && l.holder != Self && t.config.IdleTime < Forever && t.turns.find(l.name) == nil {
		t.turns.keep(l.name, &history{edge: l.holder})
	}
}

// privilegeFor returns the type of the PRIVILEGE that is about to go on an edge.
func (t *Table) privilegeFor(l *lock, edge int) wire.Type {
	// With others in the queue, a REQUEST follows the token and fetches it back.
	alone := len(l.queue) == 0 && l.sharing == nil
	visit := l.visiting && alone && edge != t.home
	if t.home == Self {
		h := t.turns.find(l.name)
		if h == nil {
			return wire.Privilege
		}
		visit = t.turns.record(h, edge, alone) && alone && !t.tooFar(edge)
		h.visited = visit
	}
	if visit {
		return wire.Visit
	}
	return wire.Privilege
}

// endVisit sends a visiting token home once nobody here wants it. Readers keep it.
func (t *Table) endVisit(l *lock) {
	if l.holder == Self && l.sharing == nil {
		if l.hold != nil || len(l.queue) > 0 {
			return
		}
		t.sendHome(l)
	}
	l.visiting = false
}

// record notes a turn, and reports whether the next is likely to be another edge's.
func (s *turns) record(h *history, edge int, alone bool) bool {
	switch changed := edge != h.edge; {
	case changed && alone:
		h.run = min(h.run+1, maxRun)
		if h.visited {
			s.trust = min(s.trust+1, firstPatience-1)
		}
	case !changed && h.visited:
		h.run /= 4
		s.trust = max(s.trust-2, firstPatience-maxRun)
	}
	h.edge = edge
	return h.run >= firstPatience-s.trust
}

// tooFar reports whether a Visit could break the paper's bound on messages, which
// is twice the diameter. It costs three for each edge to the caller. A guest is one
// edge away.
func (t *Table) tooFar(edge int) bool {
	s, shape := &t.turns, t.config.Tree
	if s.farIn != shape {
		s.far, s.farIn = make(map[int]bool), shape
		bound := 2 * shape.Diameter()
		for seat := range shape.Len() {
			if 3*shape.Distance(t.seat, seat) > bound {
				s.far[shape.Toward(t.seat, seat)] = true
			}
		}
	}
	return s.far[edge]
}

func (s *turns) find(name string) *history {
	h := s.recent[name]
	if h == nil {
		h = s.older[name]
		if h != nil {
			delete(s.older, name)
			s.keep(name, h)
		}
	}
	return h
}

func (s *turns) keep(name string, h *history) {
	if len(s.recent) >= maxRecent {
		s.recent, s.older = nil, s.recent
	}
	if s.recent == nil {
		s.recent = make(map[string]*history)
	}
	s.recent[name] = h
}

// age forgets the histories that have not been used for one to two idle times.
func (s *turns) age(now, idleTime time.Duration) {
	if now-s.agedAt >= idleTime {
		s.recent, s.older, s.agedAt = nil, s.recent, now
	}
}
