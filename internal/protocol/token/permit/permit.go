// Package permit passes the permits of any number of semaphores through one seat.
//
// The root keeps a semaphore's free permits. A WANT travels up, a GRANT brings one
// permit down, and a FREE takes it back when its holders are done. So no permit
// lies where nobody can find it, and no message depends on how many there are.
package permit

import (
	"slices"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/token/list"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// A Table holds the semaphores that are in use at one seat or below it.
type Table struct {
	seat    *env.Seat
	index   env.Index[*semaphore]
	pending list.List[semaphore] // those with local waiters, or that wait for fences or room
}

func NewTable(seat *env.Seat) *Table { return &Table{seat: seat, index: env.NewIndex[*semaphore]()} }

// get returns any semaphore, known or not. The caller must step it.
func (t *Table) get(name string) *semaphore {
	s := t.index.ByName[name]
	if s == nil {
		s = &semaphore{name: name, out: make(map[int]int), lent: make(map[int]int)}
		s.slot = t.index.Add(name, s)
	}
	return s
}

// step follows every event. It serves the queues, and removes a semaphore that is unused.
func (t *Table) step(s *semaphore) {
	if t.seat.Serving() { // or else it may have yet to forget its children, or to learn of them
		t.freeAllOf(s, unclaimed)
		t.refuseOtherSizes(s)
	}
	pending := false
	for _, d := range s.demands {
		blocked := t.seat.Serving() && !t.serve(s, d)
		if s.onlyLostAreFree(d) {
			t.answerTries(d)
		}
		pending = pending || blocked || d.waiters.Len() > 0
	}
	if pending != s.pending {
		s.pending = pending
		if pending {
			t.pending.Push(&s.link, s)
		} else {
			t.pending.Remove(&s.link)
		}
	}
	s.demands = slices.DeleteFunc(s.demands, (*demand).unused)
	t.seat.Changed(s.name)
	if len(s.out) == 0 && s.inside.Len() == 0 {
		s.size = 0
		if len(s.lost) == 0 && len(s.demands) == 0 {
			t.index.Remove(s.name, s.slot)
		}
	}
}

// refuseOtherSizes refuses those who contradict the size in use, if the seat knows that.
func (t *Table) refuseOtherSizes(s *semaphore) {
	if t.seat.IsRoot() {
		t.refuseAllBut(s, s.likelySize())
	} else if s.size != 0 {
		t.refuseAllBut(s, s.size)
	}
}

// serve gets permits for a demand, and reports whether it had the fences or the room.
func (t *Table) serve(s *semaphore, d *demand) bool {
	s.enqueueSelf(d)
	if t.seat.IsRoot() {
		return t.grantFree(s, d)
	}
	return t.askParent(s, d)
}

// Resume steps the semaphores that may have waited for fences or for room on an edge, until
// what they wait for has run out again.
func (t *Table) Resume(ranOut func() bool) {
	for s := range t.pending.All() {
		if ranOut() {
			return
		}
		t.step(s)
	}
}

// Beat asks again for the calls that have got only the permits of lost holds.
func (t *Table) Beat() {
	for s := range t.pending.All() {
		if s.declined > 0 {
			s.declined = 0
			t.step(s)
		}
	}
}

// grantFree serves the root's queue, and reports whether it had the fences. Each
// permit takes enough of them along for one batch, so a holder that dies has granted
// none that the root does not know.
func (t *Table) grantFree(s *semaphore, d *demand) bool {
	for len(d.queue) > 0 && s.anyFree() {
		for range env.MaxBatch {
			if !t.seat.HasFence() {
				return false
			}
			t.seat.Fences.Next()
		}
		permit := s.next % d.size
		for s.isOut(permit) {
			permit = (permit + 1) % d.size
		}
		t.grant(s, d, permit, t.seat.Fences.Value())
		s.next = permit + 1
		s.enqueueSelf(d)
	}
	return true
}

// askParent keeps one WANT under way for each place in the queue, up to the
// semaphore's size, and reports whether the edge had room for that.
func (t *Table) askParent(s *semaphore, d *demand) bool {
	parent := t.seat.Parent()
	for ; d.asked > len(d.queue); d.asked-- {
		t.seat.Send(parent, wire.Message{Type: wire.Unwant, Lock: s.name, Permits: int16(d.size)})
	}
	for ; d.asked < min(len(d.queue), d.size); d.asked++ {
		if !t.seat.HasRoom(parent) {
			return false
		}
		t.seat.Send(parent, wire.Message{Type: wire.Want, Lock: s.name, Permits: int16(d.size)})
	}
	return true
}

// grant gives a permit to the first in a demand's queue. It frees one that is of no use
// to that requester, or for which the demand is nil.
func (t *Table) grant(s *semaphore, d *demand, permit int, lastFence uint64) {
	if d == nil || permit >= d.size {
		t.free(s, permit)
		return
	}
	next := d.pop()
	if next == self && slices.Contains(s.lost, permit) {
		s.declined++
		t.free(s, permit)
		return
	}
	s.size = d.size
	s.assign(permit, next)
	t.seat.PartChanged(s.name, permit)
	if next == self {
		t.enter(s, d, permit, lastFence-env.MaxBatch+1, min(d.waiters.Len(), env.MaxBatch))
	} else {
		t.seat.Send(next, wire.Message{Type: wire.Grant, Lock: s.name, Permit: int16(permit), Fence: lastFence})
	}
}

// enter admits the longest waiting call. The permit may serve batch calls, this one included.
func (t *Table) enter(s *semaphore, d *demand, permit int, fence uint64, batch int) {
	c := d.waiters.First()
	c.Permit, c.Batch = permit, batch-1
	c.SawHolder(t.seat.Now())
	d.removeWaiter(c)
	s.inside.Push(c)
	s.declined = 0
	t.seat.Calls.Admit(c, fence)
}

// free sends a permit to the root. No seat on the way may take it: those who have
// waited longest are known only there.
func (t *Table) free(s *semaphore, permit int) {
	s.unassign(permit)
	s.next = permit
	t.seat.PartChanged(s.name, permit)
	if !t.seat.IsRoot() {
		t.seat.Send(t.seat.Parent(), wire.Message{Type: wire.Free, Lock: s.name, Permit: int16(permit)})
	}
}

// refuseAllBut tells the children and local calls that gave another size which is in use.
func (t *Table) refuseAllBut(s *semaphore, size int) {
	for _, d := range s.demands {
		if d.size == size {
			continue
		}
		for len(d.queue) > 0 {
			if requester := d.pop(); requester != self {
				t.seat.Send(requester, wire.Message{Type: wire.Refuse, Lock: s.name, Permits: int16(size)})
			}
		}
		for c := range d.waiters.All() {
			c.Permits = size
			d.removeWaiter(c)
			t.seat.Calls.Conclude(c, calls.Refused)
		}
	}
}

// answerTries tells the waiting local tries that no permit is free for them.
func (t *Table) answerTries(d *demand) {
	for c := range d.waiters.Backward() { // so that no other waiter is passed twice
		if d.tries == 0 {
			return
		}
		if c.Verb == calls.TryAcquire {
			d.removeWaiter(c)
			t.seat.Calls.Conclude(c, calls.Answered)
		}
	}
}

// Receive handles a neighbour's message about a semaphore, and reports whether it made sense.
func (t *Table) Receive(edge int, m *wire.Message) bool {
	s := t.get(m.Lock)
	permit, size := int(m.Permit), int(m.Permits)
	travelsDown := m.Type == wire.Grant || m.Type == wire.Refuse
	valid := travelsDown == (edge == t.seat.Parent())
	switch {
	case !valid:
	case m.Type == wire.Want:
		d := s.demand(size)
		d.queue = append(d.queue, edge)
	case m.Type == wire.Unwant: // it may have crossed the answer
		d := s.demand(size)
		d.queue = env.Without(d.queue, edge)
	case m.Type == wire.Refuse:
		t.refuseAllBut(s, size)
		s.size = 0 // the parent knows better, so later callers ask there
	case m.Type == wire.Grant && !s.isOut(permit) && m.Fence >= env.MaxBatch:
		// A GRANT names no size. It is for the oldest demand, since a REFUSE of that
		// would have come first. But it counts for all: a WANT too many does no harm.
		for _, d := range s.demands {
			d.asked = max(d.asked-1, 0)
		}
		t.seat.Fences.Observe(m.Fence)
		t.grant(s, s.firstQueued(), permit, m.Fence)
	case m.Type == wire.Free && s.isOut(permit) && s.out[permit] == edge:
		t.free(s, permit)
	default:
		valid = false
	}
	t.step(s)
	return valid
}
