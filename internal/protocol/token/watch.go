package token

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/wire"
)

const (
	// watchCall marks the inquiries of Watch. A call's own have random numbers.
	watchCall = 0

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
}

// Watch tells a long wait for a holder from a stall. Once a call has waited for
// patience, it asks from time to time who is inside. Calls count as stalled while
// half as much again has passed with no holder in sight.
func (t *Table) Watch(patience time.Duration) (stall Stall) {
	now := *t.config.Now
	if t.watchCredit < watchSavings {
		t.watchCredit++
	}
	for _, locks := range []*shelf{&t.awaited, &t.stalled} {
		for l := range locks.all() {
			c := l.oldestWaiter()
			if c == nil || now-c.since < patience {
				continue
			}
			if t.Serving() && (l.holder != Self || l.sharing != nil) && now-c.watched >= patience/3 && t.watchCredit > 0 {
				c.watched = now
				t.watchCredit--
				t.probe(t.newProbe(wire.Inquiry, l.name, watchCall))
			}
			if now-max(c.since, c.sawHolder) < patience*3/2 {
				continue
			}
			if stall.Calls == 0 || c.since < stall.Since {
				stall.Lock, stall.Since = l.name, c.since
			}
			stall.Calls += l.waiting()
		}
	}
	return stall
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
