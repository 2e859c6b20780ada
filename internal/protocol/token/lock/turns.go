package lock

import (
	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// noteRequest tells the root's visits of a REQUEST for a token that is beyond another edge.
func (t *Table) noteRequest(l *lock) {
	if t.seat.IsRoot() && l.holder != self && t.seat.Idle.Time < env.Forever {
		t.visits.Contended(l.name, l.holder)
	}
}

// privilegeFor returns the type of the PRIVILEGE that is about to go on an edge. A
// visit needs no rule for safety, since any idle token may go home at any time.
func (t *Table) privilegeFor(l *lock, edge int) wire.Type {
	// With others in the queue, a REQUEST follows the token and fetches it back.
	alone := len(l.queue) == 0 && l.shares == nil
	visit := l.visiting && alone && edge != t.seat.Parent()
	if t.seat.IsRoot() {
		visit = t.visits.Turn(l.name, edge, alone, t.seat.Tree)
	}
	if visit {
		return wire.Visit
	}
	return wire.Privilege
}

// endVisit sends a visiting token home once nobody here wants it. Readers keep it.
func (t *Table) endVisit(l *lock) {
	if l.holder == self && l.shares == nil {
		if !l.unclaimed() {
			return
		}
		t.sendHome(l)
	}
	l.visiting = false
}

// askEarly follows a release at which only others wanted the token. If the caller
// is in a tight loop, it sends the next REQUEST in the frame of the PRIVILEGE.
func (t *Table) askEarly(name string) {
	tight := t.loop.Left(name, t.seat.Now())
	if tight && t.seat.Idle.Time < env.Forever && t.seat.Serving() {
		l := t.get(name)
		if l.holder != self && l.shares == nil {
			l.enqueueSelf()
		}
		t.step(l)
	}
}
