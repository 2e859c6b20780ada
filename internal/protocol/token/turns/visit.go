// Package turns guesses who will want a token next, where nodes take turns at a
// lock. It only advises, and a wrong guess costs only time.
package turns

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
)

const (
	// A token visits once its run of turns has reached the root's patience. That
	// starts above the paper's traces, falls with each good guess about any lock,
	// and rises with each bad one.
	firstPatience = 8

	// MaxRun is the longest run that counts, and the most patience.
	MaxRun = 16

	maxRecent = 1 << 15 // the most histories in each of the two maps
)

// Visits decides at the root which tokens go out on a visit, and so come home as
// soon as they are idle. The next caller then waits for one round trip and not for
// two. The zero value is ready for use.
type Visits struct {
	recent, older map[string]*history // a history is in one of them
	agedAt        time.Duration
	trust         int // how far patience has fallen

	far   map[int]bool // the edges that get no visits
	farIn *tree.Tree   // the tree for which far was worked out
}

// A history is the recent use of one lock.
type history struct {
	edge    int  // the one on which the token last went out
	run     int  // how often the token went out on another edge than the time before
	visited bool // the token last went out on a visit
}

// Contended notes a request for a token that lies beyond another edge, the holder.
// Only that starts a history, so a lock that one node uses alone never visits.
func (v *Visits) Contended(name string, holder int) {
	if v.find(name) == nil {
		v.keep(name, &history{edge: holder})
	}
}

// Turn notes that a token goes out on an edge of the root, and reports whether it
// should be a visit. The edge is alone if nobody else waits for the token.
func (v *Visits) Turn(name string, edge int, alone bool, shape *tree.Tree) (visit bool) {
	h := v.find(name)
	if h == nil {
		return false
	}
	switch changed := edge != h.edge; {
	case changed && alone:
		h.run = min(h.run+1, MaxRun)
		if h.visited {
			v.trust = min(v.trust+1, firstPatience-1)
		}
	case !changed && h.visited:
		h.run /= 4
		v.trust = max(v.trust-2, firstPatience-MaxRun)
	}
	patience := firstPatience - v.trust
	h.edge = edge
	h.visited = h.run >= patience && alone && !v.tooFar(edge, shape)
	return h.visited
}

// tooFar reports whether a visit could break the paper's bound on messages, which
// is twice the diameter. It costs three for each edge to the caller. A guest is one
// edge away.
func (v *Visits) tooFar(edge int, shape *tree.Tree) bool {
	if v.farIn != shape {
		v.far, v.farIn = make(map[int]bool), shape
		bound := 2 * shape.Diameter()
		for seat := range shape.Len() {
			if 3*shape.Distance(shape.Root(), seat) > bound {
				v.far[shape.Toward(shape.Root(), seat)] = true
			}
		}
	}
	return v.far[edge]
}

func (v *Visits) find(name string) *history {
	h := v.recent[name]
	if h == nil {
		h = v.older[name]
		if h != nil {
			delete(v.older, name)
			v.keep(name, h)
		}
	}
	return h
}

func (v *Visits) keep(name string, h *history) {
	if len(v.recent) >= maxRecent {
		v.recent, v.older = nil, v.recent
	}
	if v.recent == nil {
		v.recent = make(map[string]*history)
	}
	v.recent[name] = h
}

// Age forgets the histories that have not been used for one to two idle times.
func (v *Visits) Age(now, idleTime time.Duration) {
	if now-v.agedAt >= idleTime {
		v.recent, v.older = nil, v.recent
		v.agedAt = now
	}
}
