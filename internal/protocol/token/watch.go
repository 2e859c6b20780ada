package token

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/wire"
)

const (
	// watchCall marks the inquiries of Watch. A call's own have random numbers.
	watchCall        = 0
	watchPermitsCall = 1

	// Each inquiry spends one credit. It earns more if it finds a holder, and costs
	// more if it finds none. So inquiries keep up with any number of long holds,
	// and add about one a second to a link that is merely slow.
	watchSavings   = 64 // the credit that builds up unearned, at one for each Watch
	watchStake     = 4  // what an answer wins or loses
	maxWatchCredit = 4096
)

// A Stall sums up the calls that have waited long for locks that nobody is known
// to hold.
type Stall struct {
	Calls int
	Lock  string        // that of the oldest
	Since time.Duration // when it began

	Semaphore bool // Lock names a semaphore
}

// Watch tells a long wait for a holder from a stall. Once a call has waited for
// patience, it asks from time to time who is inside. Calls count as stalled while
// half as much again has passed with no holder in sight.
func (t *Table) Watch(patience time.Duration) Stall {
	if t.watchCredit < watchSavings {
		t.watchCredit++
	}
	return t.survey(patience, true)
}

// Stall is Watch without its inquiries.
func (t *Table) Stall(patience time.Duration) Stall { return t.survey(patience, false) }

func (t *Table) survey(patience time.Duration, inquire bool) (stall Stall) {
	now := *t.config.Now
	for _, locks := range []*shelf{&t.awaited, &t.stalled} {
		for l := range locks.all() {
			c := l.oldestWaiter()
			if c == nil {
				continue
			}
			if inquire && (l.holder != Self || l.sharing != nil) && t.mayInquire(c, patience) {
				t.probe(t.newProbe(wire.Inquiry, l.name, watchCall))
			}
			stall.add(c, l.waiting(), now-patience*3/2)
		}
	}
	for s := range t.stalledSemaphores.all() {
		if c := s.waiters.first; c != nil {
			if inquire && t.mayInquire(c, patience) {
				t.tryPermit(t.newProbe(wire.TryPermit, s.name, watchPermitsCall))
			}
			stall.add(c, s.waiters.len, now-patience*3/2)
		}
	}
	return stall
}

// mayInquire reports whether an inquiry for a call is due, and pays for it.
func (t *Table) mayInquire(c *Call, patience time.Duration) bool {
	now := *t.config.Now
	if !t.Serving() || now-c.since < patience || now-c.watched < patience/3 || t.watchCredit <= 0 {
		return false
	}
	c.watched = now
	t.watchCredit--
	return true
}

// add counts some calls, unless the oldest has begun or seen a holder after a time.
func (s *Stall) add(oldest *Call, calls int, after time.Duration) {
	if max(oldest.since, oldest.sawHolder) > after {
		return
	}
	if s.Calls == 0 || oldest.since < s.Since {
		s.Lock, s.Since, s.Semaphore = oldest.Name, oldest.since, oldest.semaphore != nil
	}
	s.Calls += calls
}

// sawNoPermit takes the answer that all of a semaphore's permits are taken.
func (t *Table) sawNoPermit(name string) {
	if s := t.semaphores[name]; s != nil && s.waiters.first != nil {
		s.waiters.first.sawHolder = *t.config.Now
	}
	t.watchCredit = min(t.watchCredit+watchStake, maxWatchCredit)
}

// watchAnswered takes the answer to an inquiry of Watch.
func (t *Table) watchAnswered(name string, held bool) {
	if !held {
		t.watchCredit = max(t.watchCredit-watchStake, -watchStake)
		return
	}
	t.sawHolder(t.locks[name])
	t.watchCredit = min(t.watchCredit+watchStake, maxWatchCredit)
}

// sawHolder notes that the calls on a lock have reason to wait.
func (t *Table) sawHolder(l *lock) {
	if l != nil && l.waiting() > 0 {
		l.oldestWaiter().sawHolder = *t.config.Now
	}
}
