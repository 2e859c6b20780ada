package token

import "time"

// Ages are those of the oldest local hold and the longest local wait, or 0.
type Ages struct{ Held, Waited time.Duration }

// Sample picks some of the table's locks and semaphores, in a time that does not
// grow with their number. It takes those of the n oldest holds, the first n locks
// on each shelf, and any n semaphores. Shared holds and permits have an age only
// if they are among those holds.
func (t *Table) Sample(n int) (locks, semaphores map[string]Ages) {
	locks, semaphores = make(map[string]Ages), make(map[string]Ages)
	age := func(c *Call) time.Duration {
		if c == nil {
			return 0
		}
		return *t.config.Now - c.since
	}
	addLock := func(l *lock, hold *Call) {
		locks[l.name] = Ages{max(locks[l.name].Held, age(hold)), age(l.oldestWaiter())}
	}
	addSemaphore := func(s *semaphore, hold *Call) {
		semaphores[s.name] = Ages{max(semaphores[s.name].Held, age(hold)), age(s.waiters.first)}
	}

	for c, taken := t.holds.end.next, 0; c != &t.holds.end && taken < n; c, taken = c.next, taken+1 {
		if c.lock != nil {
			addLock(c.lock, c)
		} else if c.semaphore != nil {
			addSemaphore(c.semaphore, c)
		}
	}
	for _, on := range []*shelf{&t.stalled, &t.awaited, &t.busy, &t.idle} {
		for l, taken := on.first, 0; l != nil && taken < n; l, taken = l.next, taken+1 {
			addLock(l, l.hold)
		}
	}
	for _, s := range t.semaphores {
		n--
		if n < 0 {
			break
		}
		addSemaphore(s, nil)
	}
	return locks, semaphores
}
