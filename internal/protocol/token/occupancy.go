package token

import (
	"slices"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
	"github.com/raymond/raymond/recovery"
)

// Advise sends a serving seat's ADVISE to a new neighbour. It must come in the
// very step that retires the edge's old session.
func (t *Table) Advise(edge int) {
	t.adviseTokens(edge)
	t.loansOn(edge).advise(t.edges, edge)
	t.endAdvice(t.edges, edge)
	t.askAnew(edge)
	t.advanceSets()
}

func (t *Table) adviseTokens(edge int) {
	for l := range t.concerning(edge) {
		beyond := l.holder == edge
		advise(t.edges, edge, recovery.Fact{
			Lock:  l.name,
			Below: beyond != (edge == t.home),
			Asked: beyond && l.asked || slices.Contains(l.queue, edge),
		})
	}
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
		loans := r.ledger(edge).loans
		for _, k := range loans.sorted() {
			t.restoreLoan(edge, k, loans[k])
			t.track(edge, k.name)
		}
	}
	borrowed := r.ledger(t.home).loans
	for c := range t.holds.all() {
		if !c.Lost && !t.restoreHold(c, borrowed) {
			t.lose(c)
		}
	}
	t.edges = r.edges
	if t.home != Self {
		t.freeUnclaimed(borrowed)
	}
	t.stepAll(&t.stalled)
	t.stepAll(&t.awaited)
	t.stepAll(&t.busy)
	for s := range t.semaphoresConcerning(t.home) {
		t.stepSemaphore(s)
	}
	for edge := range r.known() {
		for m := range r.ledger(edge).replay() {
			t.Receive(edge, m)
		}
	}
	t.repeatProbes(0)
	t.advanceSets()
}

// restoreHold reports whether the neighbours' advice leaves room for a carried hold.
func (t *Table) restoreHold(c *Call, borrowed loans) bool {
	if c.lock != nil {
		return c.lock.holder == Self || c.Verb.Kind() == stats.Shared && c.lock.sharing.borrowed
	}
	if _, lent := borrowed[loan{c.Name, int16(c.Permit)}]; !lent && t.home != Self {
		return false
	}
	c.semaphore.place(c.Permit, Self)
	return true
}

func (t *Table) restore(edge int, f recovery.Fact) {
	l := t.lock(f.Lock)
	if beyond := f.Below != (edge == t.home); beyond {
		l.holder, l.asked = edge, f.Asked
		return
	}
	if edge == t.home {
		l.holder, l.asked = Self, false // a faulty parent may have named it twice
	}
	if f.Asked {
		l.enqueue(edge)
	}
}

// Suspend forgets all that the seat knew. Its holds are lost; waiting calls
// carry on when it serves again. It returns the number of holds lost.
func (t *Table) Suspend() int {
	_, lost := t.Calls()
	for c := range t.holds.all() {
		t.lose(c)
	}
	t.forget()
	t.advanceSets()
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
		if s := l.sharing; s != nil {
			*s = sharing{waiters: s.waiters, inside: s.inside, lost: s.lost}
		}
		t.file(l)
	}
	for s := range t.semaphoresConcerning(t.home) {
		clear(s.out)
		clear(s.lent)
		s.queue, s.mine, s.asked = nil, 0, 0
		t.stepSemaphore(s)
	}
}
