package token

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/work"
)

// A gate keeps calls from the rules while the seat has a short lease, which would leave a holder
// no time to stop. It closes only while the table is Unused. So no rule needs to know of it: a
// call that has passed keeps the lease whole until it has ended.
type gate struct {
	closed  bool
	waiting calls.Queue

	entries uint64        // of the process, at the last beat
	usedAt  time.Duration // the last beat that saw a call or a new entry; 0 if none has
}

// wake returns when the calls at the gate may pass.
func (g *gate) wake() time.Duration {
	if g.closed || g.waiting.Len() == 0 {
		return work.Never
	}
	return 0
}

// SetShortLease says whether the seat's lease may be a short one. It may become so only while
// the table is Unused. Once it is whole, Tick starts the calls that have waited for that.
func (t *Table) SetShortLease(short bool) { t.gate.closed = short }

// HasShortLease reports what SetShortLease last said.
func (t *Table) HasShortLease() bool { return t.gate.closed }

// Unused reports whether the process has no call and no open hold, and has had none for so long
// that it keeps no token which it has used.
func (t *Table) Unused() bool {
	g := &t.gate
	return !t.isInUse() && (g.usedAt == 0 || t.seat.Now()-g.usedAt > max(t.seat.Idle.Time, t.seat.Tree.Lease))
}

// isInUse reports whether there is a call or an open hold, or has been an entry since the last beat.
func (t *Table) isInUse() bool {
	waiting, held := t.Calls()
	return waiting+held > 0 || t.HoldOpen() || t.gate.entries != t.seat.Counters.Entries
}

func (t *Table) noteUse() {
	if t.isInUse() {
		t.gate.entries, t.gate.usedAt = t.seat.Counters.Entries, max(t.seat.Now(), 1)
	}
}

// passGate starts the calls that may now pass, oldest first.
func (t *Table) passGate() {
	for g := &t.gate; g.wake() == 0; {
		c := g.waiting.First()
		g.waiting.Remove(c)
		t.start(c)
	}
}
