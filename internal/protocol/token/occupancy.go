package token

import (
	"slices"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/recovery"
)

// Advise sends a serving seat's ADVISE to a new neighbour. It must come in the
// very step that retires the edge's old session.
func (t *Table) Advise(edge int) {
	for l := range t.concerning(edge) {
		beyond := l.holder == edge
		advise(t.edges, edge, recovery.Fact{
			Lock:  l.name,
			Below: beyond != (edge == t.home),
			Asked: beyond && l.asked || slices.Contains(l.queue, edge),
		})
	}
	t.endAdvice(t.edges, edge)
}

func advise(edges Edges, edge int, f recovery.Fact) {
	if f.Below || f.Asked {
		edges.Send(edge, wire.Message{Type: wire.Advice, Lock: f.Lock, Below: f.Below, Asked: f.Asked})
	}
}

func (t *Table) endAdvice(edges Edges, edge int) {
	edges.Send(edge, wire.Message{Type: wire.Advised, Fence: t.fences.Value()})
}

// Serve rebuilds holder, asked and the queue of every lock from a complete
// recovery, and starts to apply the rules. The guests of the recovery stay attached.
func (t *Table) Serve(r *Recovery) {
	// The parent comes first: it says which tokens are in this subtree, and the
	// children say which of those are further down.
	for edge := range r.known() {
		if edge >= r.fixed {
			t.Attach(edge)
		}
		for f := range r.facts(edge) {
			t.restore(edge, f)
			t.track(edge, f.Lock)
		}
	}
	for c := range t.holds.all() {
		if c.lock.holder != Self { // a carried hold that its neighbours knew nothing of
			t.lose(c)
		}
	}
	t.edges = r.edges
	t.stepAll(&t.awaited)
	t.stepAll(&t.busy)
	t.repeatProbes()
}

func (t *Table) restore(edge int, f recovery.Fact) {
	l := t.lock(f.Lock)
	if beyond := f.Below != (edge == t.home); beyond {
		l.holder, l.asked = edge, f.Asked
		return
	}
	if edge == t.home {
		l.holder = Self
	}
	if f.Asked {
		l.enqueue(edge)
	}
}

// Suspend forgets all that the seat knew. Its holds are lost; waiting calls
// carry on when it serves again. It returns the number of holds lost.
func (t *Table) Suspend() int {
	lost := t.held
	for c := range t.holds.all() {
		t.lose(c)
	}
	t.forget()
	return lost
}

// Move takes the table to a seat of another tree, or a guest's table to the root
// of one. It forgets its idle tokens, its guests and all it knew of edges, sends
// nothing, and stops serving. Open holds stay valid, and the next [Table.Recover]
// carries them. Waiting calls ask again when the table serves.
func (t *Table) Move(to *tree.Tree, seat int) {
	t.place(to, seat)
	t.forget()
}

func (t *Table) forget() {
	t.edges, t.needsRoom, t.guests = nil, nil, nil
	for _, l := range slices.Collect(t.all()) {
		l.holder, l.queue, l.asked, l.turn = t.home, l.queue[:0], false, 0
		t.file(l)
	}
}

func (t *Table) lose(c *Call) {
	if !c.Lost {
		c.Lost = true
		t.held--
		t.config.Counters.Lost++
		c.Caller.Notify()
	}
}
