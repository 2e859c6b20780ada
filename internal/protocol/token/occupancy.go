package token

import (
	"iter"
	"slices"

	"github.com/raymond/raymond/recovery"
)

// Facts yields the advice that a serving seat has for a new neighbour.
func (t *Table) Facts(edge int) iter.Seq[recovery.Fact] {
	return func(yield func(recovery.Fact) bool) {
		for l := range t.all() {
			beyond := l.holder == edge
			f := recovery.Fact{
				Lock:  l.name,
				Below: beyond != (edge == t.home),
				Asked: beyond && l.asked || slices.Contains(l.queue, edge),
			}
			if (f.Below || f.Asked) && !yield(f) {
				return
			}
		}
	}
}

// Expect makes room for a lock that advice has named. Serve has then less to do
// in its one step, during which no lease is renewed.
func (t *Table) Expect(name string) { t.lock(name) }

// Serve rebuilds holder, asked and the queue of every lock from a complete
// recovery, and starts to apply the rules.
func (t *Table) Serve(recovered *recovery.Seat, edges Edges) {
	// The parent comes first: it says which tokens are in this subtree, and the
	// children say which of those are further down.
	for edge := range t.config.Tree.Neighbours(t.seat) {
		for f := range recovered.Facts(edge) {
			l := t.lock(f.Lock)
			if beyond := f.Below != (edge == t.home); beyond {
				l.holder, l.asked = edge, f.Asked
				continue
			}
			if edge == t.home {
				l.holder = Self
			}
			if f.Asked {
				l.enqueue(edge)
			}
		}
	}
	t.edges = edges
	t.stepAll(&t.awaited)
	t.stepAll(&t.busy)
	t.repeatProbes()
}

// Suspend forgets all that the seat knew. Its holds are lost; waiting calls
// carry on when it serves again. It returns the number of holds lost.
func (t *Table) Suspend() int {
	t.edges, t.needsRoom = nil, nil
	lost := t.held
	t.config.Counters.Lost += uint64(lost)
	t.held = 0
	for l := range t.all() {
		if l.using() {
			l.hold.Lost = true
			l.hold.Caller.Notify()
		}
		l.holder, l.queue, l.asked = t.home, l.queue[:0], false
		t.file(l)
	}
	return lost
}
