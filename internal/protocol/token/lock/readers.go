package lock

import (
	"iter"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/share"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// readers stands in a lock's queue for all who wait to read, here or beyond an edge.
const readers = -2

func (l *lock) readersNext() bool { return len(l.queue) > 0 && l.queue[0] == readers }

func (l *lock) writerQueued() bool {
	return len(l.queue) > 1 || len(l.queue) == 1 && l.queue[0] != readers
}

// readersFirst reports whether writers must wait: for those who read, or whose turn it is.
func (l *lock) readersFirst() bool { return l.shares != nil && (l.shares.Out() || l.readersNext()) }

// readable reports whether the seat has a token or a share on which it may admit readers.
func (l *lock) readable() bool {
	if l.holder == self && !l.using() {
		return true
	}
	return l.shares.Borrowed() && !l.shares.Recalled()
}

// localReaders reports whether local calls wait to read, and no lost writer is in their way.
func (l *lock) localReaders() bool {
	return l.shares.Waiters.Len() > 0 && (l.hold == nil || !l.hold.Lost)
}

// sharesOf returns a lock's shares, new if need be. The caller must step or relist the lock.
func (t *Table) sharesOf(l *lock) *share.State {
	if l.shares == nil {
		l.shares, t.spareShares = t.spareShares, nil
		if l.shares == nil {
			l.shares = share.New(t.seat)
		}
	}
	return l.shares
}

// assignWithReaders serves the queue of a lock that has readers. It then recalls
// the shares if a writer waits, and asks for one if readers do.
func (t *Table) assignWithReaders(l *lock) {
	s := l.shares
	if l.holder == self {
		s.TokenHere()
	}
	l.queueReaders()
	t.serveReaders(l)
	t.assignPrivilege(l)
	t.serveReaders(l) // the writers ahead of them may all have given up
	l.queueReaders()

	writerWaits := s.Recalled() || l.writerQueued()
	mayLend := l.holder == self || s.Borrowed()
	if writerWaits || !mayLend {
		s.Recall(l.name)
	} else {
		s.Resume(l.name)
	}
	if l.readersNext() && l.holder != self {
		s.Ask(l.name, l.holder)
	}
}

// queueReaders gives all waiting readers one place in the queue.
func (l *lock) queueReaders() {
	l.shares.Withhold(l.holder) // the side that has the token serves its own
	if len(l.shares.Wanting()) > 0 || l.localReaders() {
		l.enqueue(readers)
	} else {
		l.dequeue(readers)
		l.shares.AskAgain()
	}
}

// serveReaders lets all waiting readers in, if it is their turn and the seat can.
func (t *Table) serveReaders(l *lock) {
	s := l.shares
	if !l.readable() || !l.readersNext() || !s.DrawFence() {
		return
	}
	l.dequeue(readers)
	s.Resume(l.name)
	if l.localReaders() {
		for c := range s.Waiters.All() {
			s.Waiters.Remove(c)
			s.Admit(c)
		}
		l.oldestWaiter().SawHolder(t.seat.Now())
		t.answerTries(l)
	}
	if ceded := s.Serve(l.name); ceded {
		l.holder = t.seat.Parent()
		l.dequeue(l.holder)
	}
}

// receiveShare handles a message about shares, and reports whether it made sense.
func (t *Table) receiveShare(l *lock, edge int, m *wire.Message) bool {
	t.seat.Fences.Observe(m.Fence)
	valid := t.sharesOf(l).Receive(edge, m, l.holder)
	if valid && m.Type == wire.Cede {
		l.holder, l.asked = self, false
	}
	return valid
}

// RLock admits or queues a reader that has begun to wait.
func (t *Table) RLock(c *calls.Call) {
	l := t.get(c.Name)
	s := t.sharesOf(l)
	c.Target = l
	if t.seat.Serving() && l.readable() && s.Fence() != 0 && len(l.queue) == 0 && l.hold == nil {
		// This is what step would do, without the cost of the queues.
		s.Admit(c)
		t.relistShared(l)
		return
	}
	s.Waiters.Push(c)
	t.step(l)
}

// RUnlock ends a reader's hold, lost or not.
func (t *Table) RUnlock(c *calls.Call) {
	l := c.Target.(*lock)
	s := l.shares
	t.seat.Calls.Release(c)
	s.Release(c.Lost)
	if !c.Lost && l.waiting() > 0 { // they have waited for a holder, which is no stall
		l.oldestWaiter().SawHolder(t.seat.Now())
	}
	if s.Borrowed() && !s.Recalled() && len(l.queue) == 0 && !c.Lost {
		t.relistShared(l) // nobody waits for this reader
	} else {
		t.step(l)
	}
}

// A writer that has given up leaves its REQUEST behind. That is harmless among
// writers, but it would keep new readers out until the old ones have left. So the
// seat with the token doubts a request that waits for readers, and a seat that
// finds no writer behind its request retracts it. Package query carries the doubt.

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
func (t *Table) Retracted(edge int, name string) { t.get(name).dequeue(edge) }

// Doubt retracts the seat's REQUEST if no writer stands behind it. Otherwise it
// reports that the next writer is here, or calls forward with the edge toward it.
func (t *Table) Doubt(name string, forward func(edge int)) (writerHere bool) {
	l := t.get(name)
	t.retract(l)
	if l.writerQueued() {
		next := l.queue[0]
		if next == readers {
			next = l.queue[1]
		}
		writerHere = next == self
		if !writerHere {
			forward(next)
		}
	}
	t.step(l)
	return writerHere
}

// retract takes back a REQUEST that no writer stands behind.
func (t *Table) retract(l *lock) {
	if l.waiters.Len() == 0 {
		l.dequeue(self)
	}
	if l.asked && !l.writerQueued() {
		t.seat.Send(l.holder, wire.Message{Type: wire.Retract, Lock: l.name})
		l.asked = false
	}
}
