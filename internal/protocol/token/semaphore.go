package token

import (
	"slices"

	"github.com/raymond/raymond/internal/protocol/wire"
)

// The root keeps a semaphore's free permits. A Want travels up, a Grant brings one
// permit down, and a Free takes it back when its holders are done. So no permit
// rests where nobody can find it, and no message depends on how many there are.

// maxTour is how many edges a Tour goes down at most.
const maxTour = 32

// A semaphore is one seat's state for one semaphore.
type semaphore struct {
	name    string
	size    int  // as its callers give it; 0 until one has
	granted bool // one of them has been served with that size

	out  map[int]int // for each permit in this subtree, Self or the child that has it
	lent map[int]int // for each such child, how many it has
	next int         // at the root: where to look first for a free permit

	queue []int // Self or an edge, for each permit that is wanted
	mine  int   // how many of those are Self
	asked int   // how many Wants the parent has yet to answer

	waiters chain[Call, *Call]
	held    int // local holds, lost or not
	lost    int // local holds that were lost, and await their Release

	stalled bool // it is on that chain
	links[semaphore]
}

// semaphore returns the named semaphore's state. The caller must step it.
func (t *Table) semaphore(name string) *semaphore {
	s := t.semaphores[name]
	if s == nil {
		if t.semaphores == nil {
			t.semaphores = make(map[string]*semaphore)
		}
		s = &semaphore{name: name, out: make(map[int]int), lent: make(map[int]int)}
		t.semaphores[name] = s
	}
	return s
}

// agrees reports whether a size is that of the semaphore's other callers.
func (s *semaphore) agrees(size int) bool {
	if s.size == 0 {
		s.size = size
	}
	return s.size == size
}

func (s *semaphore) place(permit, at int) {
	s.unplace(permit)
	s.out[permit] = at
	if at != Self {
		s.lent[at]++
	}
}

func (s *semaphore) unplace(permit int) {
	if at, out := s.out[permit]; out && at != Self {
		s.lent[at]--
		if s.lent[at] == 0 {
			delete(s.lent, at)
		}
	}
	delete(s.out, permit)
}

func (s *semaphore) anyFree() bool { return len(s.out) < s.size }

func (s *semaphore) pop() (requester int) {
	requester, s.queue = s.queue[0], s.queue[1:]
	if requester == Self {
		s.mine--
	}
	return requester
}

// trim gives up the seat's places in the queue that no call waits behind.
func (s *semaphore) trim() {
	for ; s.mine > s.waiters.len; s.mine-- {
		s.queue = without(s.queue, Self)
	}
}

func (s *semaphore) forgetWants(edge int) {
	s.queue = slices.DeleteFunc(s.queue, func(requester int) bool { return requester == edge })
}

// stepSemaphore follows every event of a semaphore.
func (t *Table) stepSemaphore(s *semaphore) {
	done := false
	if t.Serving() {
		// Local calls wait for lost holds, as they do on a lock.
		for s.mine < s.waiters.len && s.lost == 0 {
			s.queue, s.mine = append(s.queue, Self), s.mine+1
		}
		if t.home == Self {
			done = t.grantFree(s)
		} else {
			done = t.askParent(s)
		}
	}
	if stalled := !done && len(s.queue) > 0 || s.waiters.len > 0; stalled != s.stalled {
		s.stalled = stalled
		if stalled {
			t.stalledSemaphores.push(s)
		} else {
			t.stalledSemaphores.remove(s)
		}
	}
	switch {
	case len(s.queue)+s.asked+s.waiters.len+s.held > 0:
	case len(s.out) == 0:
		delete(t.semaphores, s.name)
	case !s.granted: // recovered permits must not keep the size of a caller that got none
		s.size = 0
	}
}

// grantFree serves the root's queue, and reports whether it had the fences.
// Each permit takes enough of them along for one turn, so a holder that dies has
// granted none that the root does not know.
func (t *Table) grantFree(s *semaphore) bool {
	for len(s.queue) > 0 && s.anyFree() {
		for range MaxTurn {
			if t.fences.Exhausted() {
				t.needsFences = true
				return false
			}
			t.fences.Next()
		}
		permit := s.next % s.size
		for _, taken := s.out[permit]; taken; _, taken = s.out[permit] {
			permit = (permit + 1) % s.size
		}
		s.next = permit
		t.grant(s, permit, t.fences.Value())
	}
	return true
}

// askParent keeps one Want under way for each place in the queue, up to the
// semaphore's size, and reports whether it could.
func (t *Table) askParent(s *semaphore) bool {
	m := wire.Message{Type: wire.Unwant, Lock: s.name, Permits: int16(s.size)}
	for ; s.asked > len(s.queue); s.asked-- {
		t.edges.Send(t.home, m)
	}
	for m.Type = wire.Want; s.asked < min(len(s.queue), s.size); s.asked++ {
		if !t.hasRoom(t.home) {
			return false
		}
		t.edges.Send(t.home, m)
	}
	return true
}

// grant gives a permit to the first in the queue who still wants it.
func (t *Table) grant(s *semaphore, permit int, lastFence uint64) {
	for len(s.queue) > 0 && permit < s.size {
		if next := s.pop(); next != Self {
			s.granted = true
			s.place(permit, next)
			t.edges.Send(next, wire.Message{Type: wire.Grant, Lock: s.name, Permit: int16(permit), Fence: lastFence})
			return
		}
		if c := s.waiters.first; c != nil {
			s.granted = true
			s.place(permit, Self)
			c.Permit, c.turn = permit, min(s.waiters.len, MaxTurn)-1
			s.held++
			t.admit(c, lastFence-MaxTurn+1)
			return
		}
	}
	t.free(s, permit)
}

// free sends a permit to the root. No seat on the way may take it: those who have
// waited longest are known only there.
func (t *Table) free(s *semaphore, permit int) {
	s.unplace(permit)
	s.next = permit
	if t.home != Self {
		t.edges.Send(t.home, wire.Message{Type: wire.Free, Lock: s.name, Permit: int16(permit)})
	}
}

// refuse turns away the first in the queue, since another size is in use.
func (t *Table) refuse(s *semaphore, size int) {
	if next := s.pop(); next != Self {
		t.edges.Send(next, wire.Message{Type: wire.Refuse, Lock: s.name, Permits: int16(size)})
	} else if c := s.waiters.first; c != nil {
		c.Permits = size
		t.conclude(c, Refused)
	}
}

// receivePermit handles a neighbour's message about a semaphore, and reports
// whether it made sense.
func (t *Table) receivePermit(edge int, m *wire.Message) bool {
	s, permit, size := t.semaphore(m.Lock), int(m.Permit), int(m.Permits)
	at, out := s.out[permit]
	valid := (edge == t.home) == (m.Type == wire.Grant || m.Type == wire.Refuse)
	switch {
	case !valid:
	case m.Type == wire.Want && s.agrees(size):
		s.queue = append(s.queue, edge)
	case m.Type == wire.Want:
		t.edges.Send(edge, wire.Message{Type: wire.Refuse, Lock: s.name, Permits: int16(s.size)})
	case m.Type == wire.Unwant: // it may have crossed the answer
		if size == s.size {
			s.queue = without(s.queue, edge)
		}
	case m.Type == wire.Refuse:
		s.asked = max(s.asked-1, 0)
		if size != s.size && len(s.queue) > 0 {
			t.refuse(s, size)
		}
	case m.Type == wire.Grant && !out && m.Fence >= MaxTurn:
		s.asked = max(s.asked-1, 0)
		t.fences.Observe(m.Fence)
		t.grant(s, permit, m.Fence)
	case m.Type == wire.Free && out && at == edge:
		t.free(s, permit)
	default:
		valid = false
	}
	t.stepSemaphore(s)
	return valid
}

func (t *Table) beginAcquire(c *Call) {
	s := t.semaphore(c.Name)
	c.semaphore, c.queued = s, true
	s.waiters.push(c)
	if !s.agrees(c.Permits) {
		c.Permits = s.size
		t.conclude(c, Refused)
	}
	t.stepSemaphore(s)
}

func (t *Table) releasePermit(c *Call) {
	s := c.semaphore
	c.semaphore = nil
	s.held--
	switch next := s.waiters.first; {
	case c.Lost:
		s.lost--
	case !t.Serving(): // the recovery has carried it, and Serve will free it
	case next != nil && c.turn > 0 && s.lost == 0:
		next.Permit, next.turn = c.Permit, c.turn-1
		s.held++
		t.admit(next, c.Fence+1)
	default:
		t.free(s, c.Permit)
	}
	t.stepSemaphore(s)
}

// tryPermit passes a TryPermit to the root, where it becomes a Tour.
func (t *Table) tryPermit(m wire.Message) {
	if t.home != Self {
		t.offer(t.home, m)
		return
	}
	m.Type, m.Hops = wire.Tour, maxTour
	t.tour(Self, m)
}

// tour takes a Tour to the next child that has a permit, or else back up. A permit
// that was released before the Tour began reaches the root ahead of it.
func (t *Table) tour(from int, m wire.Message) {
	s, next := t.semaphores[m.Lock], Self
	if t.home == Self && (s == nil || s.anyFree()) {
		return // the call's Want has been served
	}
	if s != nil && m.Hops > 0 {
		for edge := range s.lent {
			if edge > from && (next == Self || edge < next) {
				next = edge
			}
		}
	}
	switch {
	case next != Self:
		t.forward(next, m)
	case t.home != Self:
		t.offer(t.home, m)
	default:
		t.answerInside(m)
	}
}
