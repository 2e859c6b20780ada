package permit

import (
	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/env"
)

// Acquire queues a call that has begun to wait, or refuses its size.
func (t *Table) Acquire(c *calls.Call) {
	s := t.get(c.Name)
	c.Target = s
	d := s.demand(c.Permits)
	d.addWaiter(c)
	if c.Verb == calls.TryAcquire || d.waiters.Len() == 1 { // others wait for the beat, as those ahead do
		s.declined = 0
	}
	t.step(s)
}

// Release ends a hold, lost or not. Its permit serves the rest of its batch first.
func (t *Table) Release(c *calls.Call) {
	s := c.Target.(*semaphore)
	t.seat.Calls.Release(c)
	if !c.Lost {
		s.inside.Remove(c)
	}
	switch next, _ := s.waiting(); {
	case c.Lost:
		s.lost, s.declined = env.Without(s.lost, c.Permit), 0
	case t.seat.Serving() && c.Batch > 0 && next != nil && next.Permits == c.Permits:
		t.enter(s, s.demand(c.Permits), c.Permit, c.Fence+1, c.Batch)
		t.seat.PartChanged(s.name, c.Permit)
	default:
		t.giveBack(s, c.Permit)
	}
	t.step(s)
}

// giveBack frees the permit of a local hold that has ended. A seat that does not serve frees
// it once it does, if the recovery has carried it.
func (t *Table) giveBack(s *semaphore, permit int) {
	if t.seat.Serving() {
		t.free(s, permit)
	} else if s.out[permit] == self {
		s.assign(permit, unclaimed)
	}
}

// GiveUp ends a call's wait, and gives up a place in the queue that no call needs.
func (t *Table) GiveUp(c *calls.Call, outcome calls.Outcome) {
	s := c.Target.(*semaphore)
	d := s.demand(c.Permits)
	d.removeWaiter(c)
	t.seat.Calls.Conclude(c, outcome)
	d.keepPlaces(s.places(d))
	t.step(s)
}

// Lose ends a hold that is not lost yet. No local call gets its permit until its release.
func (t *Table) Lose(c *calls.Call) {
	s := c.Target.(*semaphore)
	s.inside.Remove(c)
	s.lost = append(s.lost, c.Permit)
	t.seat.Calls.Lose(c)
}

// Revoke loses a hold although the seat keeps its permits, and frees the one that it had.
func (t *Table) Revoke(c *calls.Call) {
	s := c.Target.(*semaphore)
	t.Lose(c)
	t.giveBack(s, c.Permit)
	t.step(s)
}
