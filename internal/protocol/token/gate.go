package token

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/work"
)

// maxIdleLocks is the most locks that a seat may have to recover because a short lease has run out.
const maxIdleLocks = 10_000

// A gate keeps calls from the rules while the seat has a short lease, which would leave a holder
// no time to stop. It closes only while the table is Idle. So no rule needs to know of it: a
// call that has passed keeps the lease whole until it has ended.
type gate struct {
	closed  bool
	waiting calls.Queue

	entries uint64        // of the process, when Idle last looked
	usedAt  time.Duration // when Idle last saw a call, or a new entry; 0 if it never has
}

// wake returns when the calls at the gate may pass.
func (g *gate) wake() time.Duration {
	if g.closed || g.waiting.Len() == 0 {
		return work.Never
	}
	return 0
}

// SetShortLease says whether the seat's lease may be a short one. It may become so only while
// the table is Idle. Once it is whole, Tick starts the calls that have waited for that.
func (t *Table) SetShortLease(short bool) { t.gate.closed = short }

// HasShortLease reports what SetShortLease last said.
func (t *Table) HasShortLease() bool { return t.gate.closed }

// Idle reports whether the process would lose nothing with its seat: it has no call and no open
// hold, keeps no token that it has used, and has few locks to recover. It must be asked each beat.
func (t *Table) Idle() bool {
	g, now := &t.gate, t.seat.Now()
	if waiting, held := t.Calls(); waiting+held > 0 || t.HoldOpen() || g.entries != t.seat.Counters.Entries {
		g.entries, g.usedAt = t.seat.Counters.Entries, max(now, 1)
		return false
	}
	return (g.usedAt == 0 || now-g.usedAt > max(t.seat.Idle.Time, t.seat.Tree.Lease)) && t.Len() <= maxIdleLocks
}

// passGate starts the calls that may now pass, oldest first.
func (t *Table) passGate() {
	for g := &t.gate; g.wake() == 0; {
		c := g.waiting.First()
		g.waiting.Remove(c)
		t.start(c)
	}
}
