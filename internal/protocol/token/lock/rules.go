// Package lock passes the tokens of any number of locks through one seat of the
// tree, by Raymond's algorithm. This file holds the paper's rules.
package lock

import (
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/token/list"
	"github.com/raymond/raymond/internal/protocol/token/share"
	"github.com/raymond/raymond/internal/protocol/wire"
)

const self = env.Self

// A lock is the paper's state for one token at one seat.
type lock struct {
	name     string
	holder   int         // HOLDER: self, or the edge beyond which the token lies
	queue    []int       // REQUEST_Q: self and edges, each at most once
	asked    bool        // ASKED: a REQUEST has gone to holder
	visiting bool        // the token is to go home as soon as it is idle
	vacated  bool        // the writer for whom self was queued waits no longer
	slot     int32       // in the store's index
	hold     *calls.Call // USING, unless it is lost

	waiters calls.Queue // the local writers, for all of which self stands in the queue
	tries   int32       // how many waiters give up if the lock is in use
	batch   int32       // how many more waiters may enter before the queue moves on

	shares *share.State // nil unless the lock has readers

	list      *list.List[lock] // the one of the store's lists that the lock is in
	link      list.Link[lock]
	idleSince time.Duration
}

func (l *lock) using() bool { return l.hold != nil && !l.hold.Lost }

// step follows every event, as in the paper.
func (t *Table) step(l *lock) {
	if t.seat.Serving() {
		if l.waiters.Len() > 0 {
			l.enqueueSelf()
		}
		if l.shares == nil {
			t.assignPrivilege(l)
		} else {
			t.assignWithReaders(l)
		}
		t.makeRequest(l)
		if l.visiting {
			t.endVisit(l)
		}
	}
	t.relist(l)
}

// enqueueSelf queues the seat once for all its writers. They wait for an open hold
// first, even a lost one.
func (l *lock) enqueueSelf() {
	if l.hold == nil && !l.shares.Lost() && !l.queued(self) {
		l.queue = append(l.queue, self)
		l.vacated = l.waiters.Len() == 0
	}
}

func (l *lock) queued(requester int) bool { return slices.Contains(l.queue, requester) }

func (l *lock) enqueue(requester int) {
	if !l.queued(requester) {
		l.queue = append(l.queue, requester)
	}
}

func (l *lock) dequeue(requester int) {
	if i := slices.Index(l.queue, requester); i >= 0 {
		l.queue = slices.Delete(l.queue, i, i+1)
	}
}

// assignPrivilege is the paper's ASSIGN_PRIVILEGE.
func (t *Table) assignPrivilege(l *lock) {
	for l.holder == self && !l.using() && len(l.queue) > 0 && !l.readersFirst() {
		next := l.queue[0]
		if next == self && l.waiters.Len() > 0 && !t.seat.HasFence() {
			return
		}
		l.queue = slices.Delete(l.queue, 0, 1)
		l.holder, l.asked = next, false
		switch {
		case next != self:
			t.seat.Send(next, wire.Message{Type: t.privilegeFor(l, next), Lock: l.name, Fence: t.seat.Fences.Value()})
		case l.waiters.Len() > 0: // else they all gave up, and the token moves on
			l.batch = int32(min(l.waiters.Len(), env.MaxBatch))
			t.enter(l)
		}
	}
}

// makeRequest is the paper's MAKE_REQUEST.
func (t *Table) makeRequest(l *lock) {
	if l.holder != self && l.writerQueued() && !l.asked && t.seat.HasRoom(l.holder) {
		t.seat.Send(l.holder, wire.Message{Type: wire.Request, Lock: l.name})
		l.asked = true
	}
}

// Receive handles a neighbour's message about a token or a share, and reports
// whether it made sense.
func (t *Table) Receive(edge int, m *wire.Message) (valid bool) {
	l := t.get(m.Lock)
	switch m.Type {
	case wire.Request:
		t.request(l, edge)
		valid = true
	case wire.Privilege, wire.Visit, wire.Home:
		valid = t.privilege(l, edge, m)
	case wire.Doubt, wire.Retract:
		t.receiveDoubt(l, edge, m.Type)
		valid = true
	default:
		valid = t.receiveShare(l, edge, m)
	}
	t.step(l)
	return valid
}

// request handles a REQUEST.
func (t *Table) request(l *lock, edge int) {
	// A request from the token's own side crossed it on its way home.
	if l.holder != edge {
		l.enqueue(edge)
		t.noteRequest(l)
	}
}

// privilege handles a PRIVILEGE, and reports whether that neighbour had the token.
func (t *Table) privilege(l *lock, edge int, m *wire.Message) bool {
	if l.holder != edge {
		return false
	}
	t.seat.Fences.Observe(m.Fence)
	l.holder, l.asked = self, false
	l.visiting = m.Type == wire.Visit
	if m.Type == wire.Home && len(l.queue) == 0 {
		t.sendHome(l)
	}
	return true
}

// sendHome passes an unwanted token toward the root, where it costs no memory.
func (t *Table) sendHome(l *lock) {
	if !t.seat.IsRoot() {
		l.holder = t.seat.Parent()
		t.seat.Send(l.holder, wire.Message{Type: wire.Home, Lock: l.name, Fence: t.seat.Fences.Value()})
	}
}
