package token

import (
	"maps"
	"slices"

	"github.com/raymond/raymond/internal/protocol/wire"
)

// A process of the first release may take a seat that loans pass through. It can
// be told nothing about them, so it is kept in its recovery until they are over.
//
// A child that has borrowed recalls its shares, and advises only when it has no
// loan left. A parent that has lent sends RESTART as if it knew nothing. The old
// process then advises it, but only after all its own children have: so that
// advice proves that the loans are over.

// hushed is the Edges of a seat that owes such a neighbour its advice. What it
// drops is summed up by that advice.
type hushed struct {
	Edges
	below map[int]map[string]bool // for each such edge, the tokens that the child has reported
}

func (h *hushed) Send(edge int, m wire.Message) {
	if h.below[edge] == nil {
		h.Edges.Send(edge, m)
	}
}

func (t *Table) hushes(edge int) bool {
	h, ok := t.edges.(*hushed)
	return ok && h.below[edge] != nil
}

// Hushed returns the edges whose neighbour is of the first release, and is kept
// waiting until shares or permits have been released.
func (t *Table) Hushed() []int {
	if h, ok := t.edges.(*hushed); ok {
		return slices.Sorted(maps.Keys(h.below))
	}
	return nil
}

func (t *Table) hush(edge int) {
	h, ok := t.edges.(*hushed)
	if !ok {
		h = &hushed{Edges: t.edges, below: make(map[int]map[string]bool)}
		t.edges = h
	}
	if edge != t.home {
		h.Send(edge, wire.Message{Type: wire.Restart})
	}
	h.below[edge] = make(map[string]bool)
}

func (t *Table) unhush(edge int) {
	if h, ok := t.edges.(*hushed); ok {
		delete(h.below, edge)
		if len(h.below) == 0 {
			t.edges = h.Edges
		}
	}
}

func (t *Table) adviseWhenFree() {
	if t.hushes(t.home) && len(t.loansOn(t.home)) == 0 {
		t.Advise(t.home)
	}
}

// relearn reads a hushed child's ADVISE, and reports whether one was due. The child
// is then sent the tokens that died with its predecessor, since it is the one that
// passes the fence floor, and the requests that it has missed.
func (t *Table) relearn(edge int, m *wire.Message) bool {
	if edge == t.home || !t.hushes(edge) {
		return false
	}
	below := t.edges.(*hushed).below[edge]
	if m.Type == wire.Advice {
		below[m.Lock] = m.Below
		return true
	}
	t.unhush(edge)
	for l := range t.all() {
		if l.holder == edge && !below[l.name] {
			t.edges.Send(edge, wire.Message{Type: wire.Privilege, Lock: l.name, Fence: t.fences.Value()})
		}
		if l.holder == edge && l.asked {
			t.edges.Send(edge, wire.Message{Type: wire.Request, Lock: l.name})
		}
	}
	t.reclaim(edge)
	return true
}
