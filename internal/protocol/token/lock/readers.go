package lock

import (
	"slices"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/share"
	"github.com/raymond/raymond/internal/protocol/wire"
)

const (
	// readers stands in a lock's queue for all who wait to read, here or beyond an edge.
	readers = -2

	// Nobody is the next writer of a queue that has none.
	Nobody = -3
)

func (l *lock) readersNext() bool { return len(l.queue) > 0 && l.queue[0] == readers }

// nextWriter returns the first in the queue that is self or an edge.
func (l *lock) nextWriter() int {
	for _, requester := range l.queue {
		if requester != readers {
			return requester
		}
	}
	return Nobody
}

func (l *lock) writerQueued() bool { return l.nextWriter() != Nobody }

// writerWaits reports whether a local writer waits. A try does not count: it may yet
// fail, and must then have turned no reader away.
func (l *lock) writerWaits() bool { return l.waiters.Len() > int(l.tries) }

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
	// Readers ask even if a writer is ahead of them here, or their share is recalled.
	// That gives them a place at the token before any writer that comes later.
	if l.queued(readers) && l.holder != self {
		if !l.readersNext() {
			t.makeRequest(l)
		}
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
	if !t.sharesOf(l).Receive(edge, m, l.holder) {
		return false
	}
	t.seat.Fences.Observe(m.Fence)
	switch m.Type {
	case wire.Cede:
		l.holder, l.asked = self, false
	case wire.Share, wire.Resume:
		// The readers' turn has come at the token. If they let it pass for a writer
		// here, their next place there would be behind later writers.
		if l.readable() && l.queued(readers) {
			l.dequeue(readers)
			l.queue = slices.Insert(l.queue, 0, readers)
		}
	}
	return true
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
	if c.Verb == calls.TryRead && l.hold != nil { // even a lost writer would keep it waiting
		t.turnAway(l, c)
	}
	t.step(l)
}

// RUnlock ends a reader's hold, lost or not.
func (t *Table) RUnlock(c *calls.Call) {
	l := c.Target.(*lock)
	s := l.shares
	t.seat.Calls.Release(c)
	s.Release(c)
	if !c.Lost && l.waiting() > 0 { // they have waited for a holder, which is no stall
		l.oldestWaiter().SawHolder(t.seat.Now())
	}
	if s.Borrowed() && !s.Recalled() && len(l.queue) == 0 && !c.Lost {
		t.relistShared(l) // nobody waits for this reader
	} else {
		t.step(l)
	}
}
