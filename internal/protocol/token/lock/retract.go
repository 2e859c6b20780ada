package lock

import (
	"math"

	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/protocol/work"
)

// A writer that has given up leaves its place in the queues behind, and a later writer
// inherits it. That is harmless among writers, but it could keep readers out for ever.
// So the seat with the token doubts a request that waits for readers. A seat retracts
// a request whose own writer has gone, and asks anew for any others.
//
// A writer that stays is sent back only for those that were ahead of it, and each of
// those then queues behind it. So it does not starve either.

// DoubtAll returns a task that doubts every request that now waits here for readers, or nil
// if there is none. The seat must serve for as long as the task runs.
func (t *Table) DoubtAll() work.Task {
	var names []string
	for l := range t.store.blocked.All() {
		if l.holder == self && l.shares != nil && l.shares.Out() {
			names = append(names, l.name)
		}
	}
	if names == nil {
		return nil
	}
	return func(i int) bool {
		t.Doubt(names[i])
		return i+1 < len(names)
	}
}

// Doubt has the next writer of a lock retract its request, if it has gone.
func (t *Table) Doubt(name string) {
	l := t.get(name)
	t.doubt(l)
	t.step(l)
}

// doubt retracts the seat's REQUEST if its writer has gone, and sends DOUBT toward the next.
func (t *Table) doubt(l *lock) {
	t.retract(l, self)
	if next := l.nextWriter(); next != Nobody && next != self {
		t.seat.Offer(next, wire.Message{Type: wire.Doubt, Lock: l.name, Hops: math.MaxInt16}) // only 50b2b83 counts hops
	}
}

// receiveDoubt handles a DOUBT or a RETRACT.
func (t *Table) receiveDoubt(l *lock, edge int, kind wire.Type) {
	switch {
	case kind == wire.Retract:
		t.retract(l, edge)
	case l.holder != edge: // the token has crossed it
		return
	case !l.writerQueued():
		// The token's side has this seat in its queue, even if this seat has retracted: a
		// recovering neighbour ignores RETRACT.
		l.asked = true
	}
	t.doubt(l)
}

// retract takes an edge out of the queue, or self if its writer has gone. The seat's
// REQUEST stands for the first writer in the queue, and is taken back with that one.
// The step that must follow asks again for the others.
func (t *Table) retract(l *lock, requester int) {
	first := l.nextWriter()
	gone := requester != self || l.vacated
	if gone {
		l.dequeue(requester)
	}
	firstGone := gone && requester == first
	if l.asked && (firstGone || !l.writerQueued()) {
		t.seat.Send(l.holder, wire.Message{Type: wire.Retract, Lock: l.name})
		l.asked = false
	}
	if l.waiters.Len() > 0 {
		l.enqueueSelf()
	}
}
