// Package token passes the tokens of any number of locks through one seat of
// the tree, by Raymond's algorithm. This file holds the paper's rules.
package token

import (
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/wire"
)

// Self stands for the seat itself where an edge would stand for a neighbour.
const Self = -1

// A lock is the paper's state for one token at one seat.
type lock struct {
	name     string
	holder   int   // HOLDER: Self, or the edge beyond which the token lies
	queue    []int // REQUEST_Q: Self and edges, each at most once
	asked    bool  // ASKED: a REQUEST has gone to holder
	visiting bool  // the token is to go home when idle: see turns.go
	hold     *Call // USING, unless it is lost

	waiters chain[Call, *Call] // the local calls that Self stands for
	tries   int32              // how many of them give up if the lock is in use
	turn    int32              // how many more may enter before the queue moves on

	sharing *sharing // nil unless the lock has readers: see share.go

	shelf     *shelf
	idleSince time.Duration
	links[lock]
}

func (l *lock) using() bool { return l.hold != nil && !l.hold.Lost }

// step follows every event, as in the paper.
func (t *Table) step(l *lock) {
	if t.edges != nil {
		t.queueSelf(l)
		if l.sharing == nil {
			t.assignPrivilege(l)
		} else {
			t.assignWithReaders(l)
		}
		t.makeRequest(l)
		if l.visiting {
			t.endVisit(l)
		}
	}
	t.file(l)
}

// queueSelf queues the seat once for all its waiting calls. They wait for an
// open hold first, even a lost one.
func (t *Table) queueSelf(l *lock) {
	if l.waiters.len > 0 && l.hold == nil && !l.lostReaders() {
		l.enqueue(Self)
	}
}

func (l *lock) enqueue(requester int) {
	if !slices.Contains(l.queue, requester) {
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
	for l.holder == Self && !l.using() && len(l.queue) > 0 && !l.readersFirst() {
		next := l.queue[0]
		if next == Self && l.waiters.len > 0 && t.fences.Exhausted() {
			t.needsFences = true
			return
		}
		l.queue = slices.Delete(l.queue, 0, 1)
		l.holder, l.asked = next, false
		switch {
		case next != Self:
			t.edges.Send(next, wire.Message{Type: t.privilegeFor(l, next), Lock: l.name, Fence: t.fences.Value()})
		case l.waiters.len > 0: // else they all gave up, and the token moves on
			l.turn = int32(min(l.waiters.len, MaxTurn))
			t.enter(l)
		}
	}
}

// makeRequest is the paper's MAKE_REQUEST.
func (t *Table) makeRequest(l *lock) {
	if l.holder != Self && l.wanted() && !l.asked && t.hasRoom(l.holder) {
		t.edges.Send(l.holder, wire.Message{Type: wire.Request, Lock: l.name})
		l.asked = true
	}
}

// request handles a REQUEST from a neighbour.
func (t *Table) request(edge int, name string) {
	l := t.lock(name)
	// A request from the token's own side crossed it on its way home.
	if l.holder != edge {
		l.enqueue(edge)
		t.noteRequest(l, edge)
	}
	t.step(l)
}

// privilege handles a PRIVILEGE, and reports whether that neighbour had the token.
func (t *Table) privilege(edge int, m *wire.Message) bool {
	l := t.lock(m.Lock)
	valid := l.holder == edge
	if valid {
		t.fences.Observe(m.Fence)
		l.holder, l.asked, l.visiting = Self, false, m.Type == wire.Visit
		if m.Type == wire.Home && len(l.queue) == 0 {
			t.sendHome(l)
		}
	}
	t.step(l)
	return valid
}

// sendHome passes an unwanted token toward the root, where it costs no memory.
func (t *Table) sendHome(l *lock) {
	if t.home != Self {
		l.holder = t.home
		t.edges.Send(t.home, wire.Message{Type: wire.Home, Lock: l.name, Fence: t.fences.Value()})
	}
}
