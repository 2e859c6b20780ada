package token

import (
	"slices"

	"github.com/raymond/raymond/internal/protocol/wire"
)

// Readers hold shares of a token. The seat that has the token may admit readers
// and lend a share to a child, and so may a seat that has a share. Shares only
// ever lie below the token: asked by its parent, a seat cedes the token and keeps
// a share. The token serves no writer until every share is back.

// readers stands in a lock's queue for all who wait to read, here or beyond an edge.
const readers = -2

// A sharing is the state that readers add to a lock.
type sharing struct {
	fence uint64 // of every reader until the next writer; 0 if there is none yet

	borrowed bool // this seat has a share from its parent
	recalled bool // which waits for it
	asked    bool // a Read has gone to holder

	waiters chain[Call, *Call] // local calls
	wanting []int              // edges that have sent a Read

	inside    int   // local holds
	lost      int   // local holds that were lost, and await their Release
	lent      []int // the children that have a share, in order
	recalling bool  // they have been sent a Recall
}

// out reports whether anybody may be reading on this seat's word.
func (s *sharing) out() bool { return s.inside > 0 || len(s.lent) > 0 }

func (s *sharing) lends(edge int) bool {
	_, found := slices.BinarySearch(s.lent, edge)
	return found
}

func (s *sharing) lend(edge int) {
	if i, found := slices.BinarySearch(s.lent, edge); !found {
		s.lent = slices.Insert(s.lent, i, edge)
	}
}

// wanted reports whether a writer is in the queue.
func (l *lock) wanted() bool { return len(l.queue) > 1 || len(l.queue) == 1 && l.queue[0] != readers }

func (l *lock) readersNext() bool   { return len(l.queue) > 0 && l.queue[0] == readers }
func (l *lock) readersFirst() bool  { return l.sharing != nil && (l.sharing.out() || l.readersNext()) }
func (l *lock) readersInside() bool { return l.sharing != nil && l.sharing.inside > 0 }
func (l *lock) lostReaders() bool   { return l.sharing != nil && l.sharing.lost > 0 }

// open reports whether the seat has what it takes to admit readers.
func (l *lock) open() bool {
	return l.holder == Self && !l.using() || l.sharing.borrowed && !l.sharing.recalled
}

// share returns a lock's sharing. The caller must step or file the lock.
func (t *Table) share(l *lock) *sharing {
	if l.sharing == nil {
		l.sharing, t.spareSharing = t.spareSharing, nil
		if l.sharing == nil {
			l.sharing = new(sharing)
		}
	}
	return l.sharing
}

// assignWithReaders is ASSIGN_PRIVILEGE for a lock that has readers.
func (t *Table) assignWithReaders(l *lock) {
	s := l.sharing
	if l.holder == Self {
		s.borrowed, s.recalled, s.asked = false, false, false
		if !s.out() {
			s.fence = 0
		}
	}
	t.queueReaders(l)
	t.serveReaders(l)
	t.assignPrivilege(l)
	t.serveReaders(l) // the writers ahead of them may all have given up
	t.queueReaders(l)

	closing := s.recalled || l.wanted() || l.holder != Self && !s.borrowed
	t.recall(l, closing)
	if closing && s.borrowed && !s.out() {
		t.returnShare(l)
	}
	if l.readersNext() && l.holder != Self && !s.borrowed && !s.asked && t.hasRoom(l.holder) {
		t.edges.Send(l.holder, wire.Message{Type: wire.Read, Lock: l.name})
		s.asked = true
	}
}

// queueReaders gives all waiting readers one place in the queue. The side that
// has the token serves its own.
func (t *Table) queueReaders(l *lock) {
	s := l.sharing
	s.wanting = without(s.wanting, l.holder)
	if len(s.wanting) > 0 || l.localReaders() {
		l.enqueue(readers)
	} else {
		l.dequeue(readers)
		s.asked = false
	}
}

// localReaders reports whether local calls wait to read, and may.
func (l *lock) localReaders() bool {
	return l.sharing.waiters.len > 0 && (l.hold == nil || !l.hold.Lost)
}

// serveReaders lets all waiting readers in, if it is their turn and the seat can.
func (t *Table) serveReaders(l *lock) {
	s := l.sharing
	if !l.open() || !l.readersNext() {
		return
	}
	// A reserved number stays below the next writer's, whoever dies.
	if s.fence == 0 {
		if t.fences.Exhausted() {
			t.needsFences = true
			return
		}
		s.fence = t.fences.Next()
	}
	l.dequeue(readers)
	t.recall(l, false)
	if l.localReaders() {
		for s.waiters.len > 0 {
			s.inside++
			t.admit(s.waiters.first, s.fence)
		}
		t.turnAway(l)
	}
	for _, edge := range s.wanting {
		if edge == t.home {
			l.holder, s.borrowed = edge, true
			l.dequeue(edge)
			t.edges.Send(edge, wire.Message{Type: wire.Cede, Lock: l.name, Fence: s.fence})
		} else {
			s.lend(edge)
			t.edges.Send(edge, wire.Message{Type: wire.Share, Lock: l.name, Fence: s.fence})
		}
	}
	s.wanting = s.wanting[:0]
}

// recall tells the children that have a share when a writer begins to wait for
// it, and when none does any more.
func (t *Table) recall(l *lock, closing bool) {
	s := l.sharing
	if s.recalling == closing {
		return
	}
	m := wire.Message{Type: wire.Resume, Lock: l.name}
	s.recalling = closing
	if closing {
		m.Type = wire.Recall
	}
	for _, edge := range s.lent {
		t.edges.Send(edge, m)
	}
}

func (t *Table) returnShare(l *lock) {
	s := l.sharing
	s.borrowed, s.recalled, s.fence = false, false, 0
	t.edges.Send(t.home, wire.Message{Type: wire.Return, Lock: l.name})
}

// receiveShare handles a neighbour's message about shares, and reports whether it
// made sense.
func (t *Table) receiveShare(edge int, m *wire.Message) bool {
	l := t.lock(m.Lock)
	s, valid := t.share(l), true
	t.fences.Observe(m.Fence)
	switch m.Type {
	case wire.Read: // it may have crossed the share
		if !s.lends(edge) && !slices.Contains(s.wanting, edge) {
			s.wanting = append(s.wanting, edge)
		}
	case wire.Share:
		valid = edge == t.home && l.holder == edge && !s.borrowed
		if valid {
			s.borrowed, s.asked, s.fence = true, false, m.Fence
		}
	case wire.Cede:
		valid = edge != t.home && l.holder == edge
		if valid {
			l.holder, l.asked, s.fence = Self, false, m.Fence
			s.lend(edge)
			s.recalling = false
		}
	case wire.Recall, wire.Resume: // it may have crossed the Return
		valid = edge == t.home
		s.recalled = s.borrowed && m.Type == wire.Recall
	case wire.Return:
		valid = s.lends(edge)
		s.lent = without(s.lent, edge)
	}
	t.step(l)
	return valid
}

func (t *Table) beginRead(c *Call) {
	l := t.lock(c.Name)
	s := t.share(l)
	c.lock = l
	if l.open() && s.fence != 0 && len(l.queue) == 0 && l.hold == nil {
		// What step would do, without the queues.
		s.inside++
		t.admit(c, s.fence)
		t.fileShared(l)
		return
	}
	c.queued = true
	s.waiters.push(c)
	t.step(l)
}

func (t *Table) releaseRead(c *Call) {
	l := c.lock
	c.lock = nil
	if c.Lost {
		l.sharing.lost--
	} else {
		l.sharing.inside--
		t.sawHolder(l)
	}
	if s := l.sharing; s.borrowed && !s.recalled && len(l.queue) == 0 && !c.Lost {
		t.fileShared(l) // nobody waits for this reader
	} else {
		t.step(l)
	}
}

// fileShared is file for a lock that has a sharing. It reports false if it has
// dropped that instead.
func (t *Table) fileShared(l *lock) bool {
	switch s := l.sharing; {
	case !s.borrowed && !s.out() && s.lost == 0 && s.waiters.len == 0 && len(s.wanting) == 0:
		*s = sharing{wanting: s.wanting, lent: s.lent}
		l.sharing, t.spareSharing = nil, s
		return false
	case len(l.queue) > 0 || l.waiters.len > 0 || s.waiters.len > 0:
		l.shelve(&t.stalled)
	case s.borrowed && !s.out():
		t.rest(l)
	default:
		l.shelve(&t.busy)
	}
	return true
}

// without removes the last occurrence of an edge, if there is one.
func without(edges []int, edge int) []int {
	for i, e := range slices.Backward(edges) {
		if e == edge {
			return slices.Delete(edges, i, i+1)
		}
	}
	return edges
}
