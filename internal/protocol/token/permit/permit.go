// Package permit passes the permits of any number of semaphores through one seat.
//
// The root keeps a semaphore's free permits. A WANT travels up, a GRANT brings one
// permit down, and a FREE takes it back when its holders are done. So no permit
// lies where nobody can find it, and no message depends on how many there are.
package permit

import (
	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/token/list"
	"github.com/raymond/raymond/internal/protocol/wire"
)

const self = env.Self

// A semaphore is one seat's state for one semaphore.
type semaphore struct {
	name    string
	size    int   // as its callers give it; 0 until one has
	granted bool  // a caller has been served with that size
	pending bool  // it is in Table.pending
	slot    int32 // in Table.index

	out  map[int]int // for each permit in this subtree, self or the child that has it
	lent map[int]int // for each child that has permits, how many
	next int         // at the root: the number at which the search for a free permit starts

	queue []int // self or an edge, for each permit that is wanted
	mine  int   // how often self is in the queue
	asked int   // how many WANTs the parent has yet to answer

	waiters calls.Queue
	held    int // local holds, lost or not
	lost    int // local holds that were lost, and await their release

	link list.Link[semaphore]
}

// Awaited implements calls.Target.
func (s *semaphore) Awaited() string { return s.name }

// agrees reports whether a size is that of the other callers. The first caller sets it.
func (s *semaphore) agrees(size int) bool {
	if s.size == 0 {
		s.size = size
	}
	return s.size == size
}

// assign records that self or a child has a permit.
func (s *semaphore) assign(permit, to int) {
	s.unassign(permit)
	s.out[permit] = to
	if to != self {
		s.lent[to]++
	}
}

// unassign records that a permit is not in this subtree, or is free at the root.
func (s *semaphore) unassign(permit int) {
	if at, out := s.out[permit]; out && at != self {
		s.lent[at]--
		if s.lent[at] == 0 {
			delete(s.lent, at)
		}
	}
	delete(s.out, permit)
}

func (s *semaphore) isOut(permit int) bool {
	_, out := s.out[permit]
	return out
}

func (s *semaphore) anyFree() bool { return len(s.out) < s.size }

func (s *semaphore) pop() (requester int) {
	requester, s.queue = s.queue[0], s.queue[1:]
	if requester == self {
		s.mine--
	}
	return requester
}

// removeWaiter takes a call out of the waiters. The stall watch looks only at the
// oldest, so that one inherits what the call has seen.
func (s *semaphore) removeWaiter(c *calls.Call) {
	s.waiters.Remove(c)
	s.waiters.First().SawHolder(c.SawHolderAt())
}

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

// step follows every event. It serves the queue, and removes a semaphore that is unused.
func (t *Table) step(s *semaphore) {
	done := false
	if t.seat.Serving() {
		t.freeAllOf(s, unclaimed)
		// Local calls wait for lost holds, as they do on a lock.
		for s.mine < s.waiters.Len() && s.lost == 0 {
			s.queue = append(s.queue, self)
			s.mine++
		}
		if t.seat.IsRoot() {
			done = t.grantFree(s)
		} else {
			done = t.askParent(s)
		}
	}
	blocked := !done && len(s.queue) > 0
	if pending := blocked || s.waiters.Len() > 0; pending != s.pending {
		s.pending = pending
		if pending {
			t.pending.Push(&s.link, s)
		} else {
			t.pending.Remove(&s.link)
		}
	}
	switch {
	case len(s.queue) > 0, s.asked > 0, s.waiters.Len() > 0, s.held > 0:
	case len(s.out) == 0:
		t.index.Remove(s.name, s.slot)
	case !s.granted: // recovered permits must not keep the size of a caller that got none
		s.size = 0
	}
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

// grantFree serves the root's queue, and reports whether it had the fences. Each
// permit takes enough of them along for one batch, so a holder that dies has granted
// none that the root does not know.
func (t *Table) grantFree(s *semaphore) bool {
	for len(s.queue) > 0 && s.anyFree() {
		for range env.MaxBatch {
			if !t.seat.HasFence() {
				return false
			}
			t.seat.Fences.Next()
		}
		permit := s.next % s.size
		for s.isOut(permit) {
			permit = (permit + 1) % s.size
		}
		s.next = permit
		t.grant(s, permit, t.seat.Fences.Value())
	}
	return true
}

// askParent keeps one WANT under way for each place in the queue, up to the
// semaphore's size, and reports whether the edge had room for that.
func (t *Table) askParent(s *semaphore) bool {
	parent := t.seat.Parent()
	for ; s.asked > len(s.queue); s.asked-- {
		t.seat.Send(parent, wire.Message{Type: wire.Unwant, Lock: s.name, Permits: int16(s.size)})
	}
	for ; s.asked < min(len(s.queue), s.size); s.asked++ {
		if !t.seat.HasRoom(parent) {
			return false
		}
		t.seat.Send(parent, wire.Message{Type: wire.Want, Lock: s.name, Permits: int16(s.size)})
	}
	return true
}

// grant gives a permit to the first in the queue who still wants it, or else frees it.
func (t *Table) grant(s *semaphore, permit int, lastFence uint64) {
	for len(s.queue) > 0 && permit < s.size {
		next := s.pop()
		if next == self && s.waiters.Len() == 0 {
			continue
		}
		s.granted = true
		s.assign(permit, next)
		if next == self {
			t.enter(s, permit, lastFence-env.MaxBatch+1, min(s.waiters.Len(), env.MaxBatch))
		} else {
			t.seat.Send(next, wire.Message{Type: wire.Grant, Lock: s.name, Permit: int16(permit), Fence: lastFence})
		}
		return
	}
	t.free(s, permit)
}

// enter admits the longest waiting call. The permit may serve batch calls, this one included.
func (t *Table) enter(s *semaphore, permit int, fence uint64, batch int) {
	c := s.waiters.First()
	c.Permit, c.Batch = permit, batch-1
	c.SawHolder(t.seat.Now())
	s.removeWaiter(c)
	s.held++
	t.seat.Calls.Admit(c, fence)
}

// free sends a permit to the root. No seat on the way may take it: those who have
// waited longest are known only there.
func (t *Table) free(s *semaphore, permit int) {
	s.unassign(permit)
	s.next = permit
	if !t.seat.IsRoot() {
		t.seat.Send(t.seat.Parent(), wire.Message{Type: wire.Free, Lock: s.name, Permit: int16(permit)})
	}
}

// refuse tells a child or a local call that the semaphore is in use with another size.
func (t *Table) refuse(s *semaphore, requester, size int) {
	if requester != self {
		t.seat.Send(requester, wire.Message{Type: wire.Refuse, Lock: s.name, Permits: int16(size)})
	} else if c := s.waiters.First(); c != nil {
		c.Permits = size
		s.removeWaiter(c)
		t.seat.Calls.Conclude(c, calls.Refused)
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
	case m.Type == wire.Want && s.agrees(size):
		s.queue = append(s.queue, edge)
	case m.Type == wire.Want:
		t.refuse(s, edge, s.size)
	case m.Type == wire.Unwant: // it may have crossed the answer
		if size == s.size {
			s.queue = env.Without(s.queue, edge)
		}
	case m.Type == wire.Refuse:
		s.asked = max(s.asked-1, 0)
		if size != s.size && len(s.queue) > 0 {
			t.refuse(s, s.pop(), size)
		}
	case m.Type == wire.Grant && !s.isOut(permit) && m.Fence >= env.MaxBatch:
		s.asked = max(s.asked-1, 0)
		t.seat.Fences.Observe(m.Fence)
		t.grant(s, permit, m.Fence)
	case m.Type == wire.Free && s.isOut(permit) && s.out[permit] == edge:
		t.free(s, permit)
	default:
		valid = false
	}
	t.step(s)
	return valid
}

// Acquire queues a call that has begun to wait, or refuses its size.
func (t *Table) Acquire(c *calls.Call) {
	s := t.get(c.Name)
	if s.agrees(c.Permits) {
		c.Target = s
		s.waiters.Push(c)
	} else {
		c.Permits = s.size
		t.seat.Calls.Conclude(c, calls.Refused)
	}
	t.step(s)
}

// Release ends a hold, lost or not. Its permit serves the rest of its batch first.
func (t *Table) Release(c *calls.Call) {
	s := c.Target.(*semaphore)
	t.seat.Calls.Release(c)
	s.held--
	switch {
	case c.Lost:
		s.lost--
	case !t.seat.Serving(): // the permit is freed once the seat serves, if the recovery has carried it
		if s.out[c.Permit] == self {
			s.assign(c.Permit, unclaimed)
		}
	case s.waiters.Len() > 0 && c.Batch > 0 && s.lost == 0:
		t.enter(s, c.Permit, c.Fence+1, c.Batch)
	default:
		t.free(s, c.Permit)
	}
	t.step(s)
}

// GiveUp ends a call's wait, and gives up a place in the queue that no call needs.
func (t *Table) GiveUp(c *calls.Call, outcome calls.Outcome) {
	s := c.Target.(*semaphore)
	s.removeWaiter(c)
	t.seat.Calls.Conclude(c, outcome)
	for ; s.mine > s.waiters.Len(); s.mine-- {
		s.queue = env.Without(s.queue, self)
	}
	t.step(s)
}

// Lose ends a hold that is not lost yet. It keeps local calls out until its release.
func (t *Table) Lose(c *calls.Call) {
	c.Target.(*semaphore).lost++
	t.seat.Calls.Lose(c)
}
