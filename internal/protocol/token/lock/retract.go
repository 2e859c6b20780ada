package lock

import (
	"iter"

	"github.com/raymond/raymond/internal/protocol/wire"
)

// A writer that has given up leaves its place in the queues behind, and a later writer
// inherits it. That is harmless among writers, but it could keep readers out for ever.
// So the seat with the token doubts a request that waits for readers. A seat retracts
// a request whose own writer has gone, and asks anew for any others. Package query
// carries the doubt.
//
// A writer that stays is sent back only for those that were ahead of it, and each of
// those then queues behind it. So it does not starve either.

// BlockedByReaders yields the locks whose token is here, and whose queue waits for readers.
func (t *Table) BlockedByReaders() iter.Seq[string] {
	return func(yield func(string) bool) {
		for l := range t.store.blocked.All() {
			blocked := l.holder == self && l.shares != nil && l.shares.Out()
			if blocked && !yield(l.name) {
				return
			}
		}
	}
}

// Doubted notes that the token's side has this seat in its queue, even if this seat
// has retracted: a recovering neighbour ignores RETRACT. Doubt must follow.
func (t *Table) Doubted(name string) {
	if l := t.get(name); !l.writerQueued() {
		l.asked = true
	}
}

// Retracted takes an edge out of a lock's queue. Doubt must follow.
func (t *Table) Retracted(edge int, name string) { t.retract(t.get(name), edge) }

// Doubt retracts the seat's REQUEST if its writer has gone. It then reports that the
// next writer waits here, or calls forward with the edge toward it, if there is one.
func (t *Table) Doubt(name string, forward func(edge int)) (writerHere bool) {
	l := t.get(name)
	t.retract(l, self)
	switch next := l.nextWriter(); next {
	case nobody:
	case self:
		writerHere = l.writerWaits()
	default:
		forward(next)
	}
	t.step(l)
	return writerHere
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
