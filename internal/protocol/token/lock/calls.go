package lock

import (
	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/stats"
)

// Awaited implements calls.Target.
func (l *lock) Awaited() string { return l.name }

// Lock admits or queues a writer that has begun to wait.
func (t *Table) Lock(c *calls.Call) {
	l := t.get(c.Name)
	if t.loop.Away() {
		t.loop.Returned(l.name, t.seat.Now(), l.queued(self))
	}
	c.Target = l
	t.noteCall(l)
	if l.unclaimed() && t.seat.Serving() && !t.seat.Fences.Exhausted() {
		// This is what step would do, but the queues would be most of what Lock costs.
		l.hold, l.batch = c, 0
		t.seat.Calls.Admit(c, t.seat.Fences.Next())
		l.keepIn(&t.store.busy)
		t.seat.Changed(l.name)
		return
	}
	l.waiters.Push(c)
	if c.Verb == calls.Try {
		l.tries++
		if l.shares.Inside() > 0 || l.lost() { // it must not hold up other readers, or wait for an Unlock
			t.answerTries(l)
		}
	}
	t.step(l)
}

// unclaimed reports whether the token is here, and nobody uses or wants it.
func (l *lock) unclaimed() bool {
	return l.holder == self && l.hold == nil && l.shares == nil && len(l.queue) == 0
}

// Unlock ends a writer's hold, lost or not.
func (t *Table) Unlock(c *calls.Call) {
	l := c.Target.(*lock)
	t.seat.Calls.Release(c)
	l.hold = nil
	if !c.Lost && l.waiting() > 0 { // they have waited for a holder, which is no stall
		l.oldestWaiter().SawHolder(t.seat.Now())
		if l.batch > 0 && l.waiters.Len() > 0 && t.seat.Serving() && !t.seat.Fences.Exhausted() {
			t.enter(l)
		}
	}
	onlyOthersWait := len(l.queue) > 0 && l.waiters.Len() == 0
	t.step(l)
	t.noteRelease(l)
	if onlyOthersWait {
		t.askEarly(c.Name)
	}
}

// enter admits the longest waiting writer to the critical section.
func (t *Table) enter(l *lock) {
	l.hold = l.waiters.First()
	l.batch--
	l.hold.SawHolder(t.seat.Now())
	l.removeWaiter(l.hold)
	t.seat.Calls.Admit(l.hold, t.seat.Fences.Next())
	t.answerTries(l)
}

// answerTries turns away the local tries that a local hold keeps out. There must be
// such a hold, lost or not.
func (t *Table) answerTries(l *lock) {
	for c := range l.waiters.Backward() { // so that no writer is passed twice
		if l.tries == 0 {
			break
		}
		if c.Verb == calls.Try {
			t.turnAway(l, c)
		}
	}
	if l.hold == nil || l.shares == nil {
		return
	}
	for c := range l.shares.Waiters.All() {
		if c.Verb == calls.TryRead {
			t.turnAway(l, c)
		}
	}
}

// turnAway ends a waiting try without the lock.
func (t *Table) turnAway(l *lock, c *calls.Call) {
	l.removeWaiter(c)
	t.seat.Calls.Conclude(c, calls.Answered)
}

// GiveUp ends the wait of a writer or reader. A REQUEST that keeps no readers out
// stays, and so does the seat's place in the queue, for a call that may follow.
func (t *Table) GiveUp(c *calls.Call, outcome calls.Outcome) {
	l := c.Target.(*lock)
	l.removeWaiter(c)
	t.seat.Calls.Conclude(c, outcome)
	if l.shares != nil && t.seat.Serving() {
		t.retract(l, self)
	} else if l.waiters.Len() == 0 && !l.asked {
		l.dequeue(self)
	}
	t.step(l)
}

// Lose ends a hold that is not lost yet. It keeps local calls out until its release.
func (t *Table) Lose(c *calls.Call) {
	l := c.Target.(*lock)
	if c.Verb.Kind() == stats.Shared {
		l.shares.Lose(c)
		l.dequeue(self) // a writer may have queued behind it
	}
	t.seat.Calls.Lose(c)
	t.answerTries(l)
}

// Revoke loses a hold although the seat keeps its token or share, and lets other seats enter.
func (t *Table) Revoke(c *calls.Call) {
	t.Lose(c)
	t.step(c.Target.(*lock))
}

// lost reports whether a lost writer or reader has yet to be released.
func (l *lock) lost() bool { return l.hold != nil && l.hold.Lost || l.shares.Lost() }

// Fetch asks for a token as if for a call that has since given up.
func (t *Table) Fetch(name string) {
	l := t.get(name)
	t.noteCall(l)
	l.enqueueSelf()
	t.step(l)
}

// UnderWay reports whether a local writer holds a lock, or the seat is in its queue.
func (t *Table) UnderWay(name string) bool {
	l := t.store.find(name)
	return l != nil && (l.hold != nil || l.queued(self))
}

// removeWaiter takes a call out of the writers or the readers. The stall watch looks
// only at the oldest waiter, so that one inherits what the call has seen.
func (l *lock) removeWaiter(c *calls.Call) {
	if c.Verb.Kind() == stats.Shared {
		l.shares.Waiters.Remove(c)
	} else {
		l.vacated = l.vacated || c == l.waiters.First()
		l.waiters.Remove(c)
	}
	if c.Verb == calls.Try {
		l.tries--
	}
	l.oldestWaiter().SawHolder(c.SawHolderAt())
}

// waiting returns how many local writers and readers wait.
func (l *lock) waiting() int {
	if l.shares == nil {
		return l.waiters.Len()
	}
	return l.waiters.Len() + l.shares.Waiters.Len()
}

// oldestWaiter returns nil if no local writer or reader waits.
func (l *lock) oldestWaiter() *calls.Call {
	writer := l.waiters.First()
	if l.shares == nil || l.shares.Waiters.Len() == 0 {
		return writer
	}
	if reader := l.shares.Waiters.First(); writer == nil || reader.Since() < writer.Since() {
		return reader
	}
	return writer
}
