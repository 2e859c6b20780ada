package permit

import (
	"maps"
	"slices"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/advice"
	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// unclaimed stands for the holder of a permit that is at this seat, and that neither a
// child nor a hold has. It has died with the last occupant, or was released in a recovery.
const unclaimed = -2

// Entry implements env.Named.
func (s *semaphore) Entry() (string, *int32) { return s.name, &s.slot }

// Names returns those of the semaphores that are in use here or below.
func (t *Table) Names() env.Names { return &t.index }

// Shrink frees the memory of semaphores that are no longer used. No walk may be under way.
func (t *Table) Shrink() { t.index.Shrink() }

// Advise tells a new neighbour of one semaphore's permits on its edge, by advise. It then
// forgets the WANTs of the edge's last occupant, and repeats this seat's own.
func (t *Table) Advise(edge int, name string, advise func(wire.Message)) {
	s := t.get(name)
	toParent := edge == t.seat.Parent()
	for _, permit := range slices.Sorted(maps.Keys(s.out)) {
		if toParent || s.out[permit] == edge {
			advise(advice.Loan{Name: name, Permit: int16(permit)}.Message(0))
		}
	}
	s.forgetWants(edge, toParent)
	t.step(s)
}

// Involves reports whether a child has a permit of a semaphore, and whether it waits for one.
func (t *Table) Involves(edge int, name string) (has, wants bool) {
	s := t.index.ByName[name]
	if s == nil {
		return false, false
	}
	return s.lent[edge] > 0, s.wants(edge)
}

// Reclaim takes a guest that is gone for good out of a semaphore's queue, and frees its permits.
func (t *Table) Reclaim(edge int, name string) {
	if s := t.index.ByName[name]; s != nil {
		s.forgetWants(edge, false)
		t.freeAllOf(s, edge)
		t.step(s)
	}
}

// freeAllOf frees the permits that a child has, or those that are unclaimed.
func (t *Table) freeAllOf(s *semaphore, holder int) {
	if s.lent[holder] == 0 {
		return
	}
	for _, permit := range slices.Sorted(maps.Keys(s.out)) {
		if s.out[permit] == holder {
			t.free(s, permit)
		}
	}
}

// RestorePermit applies one permit of a complete recovery. The parent's must come first: each
// is unclaimed until a child's loan or a carried hold claims it.
func (t *Table) RestorePermit(edge int, loan advice.Loan) {
	if edge == t.seat.Parent() {
		edge = unclaimed
	}
	t.get(loan.Name).assign(int(loan.Permit), edge)
}

// RestoreHold gives a carried hold its permit, and reports whether the seat has that to give.
func (t *Table) RestoreHold(c *calls.Call) bool {
	s := c.Target.(*semaphore)
	holder, isOut := s.out[c.Permit]
	available := holder == unclaimed || t.seat.IsRoot() && !isOut
	if available {
		s.assign(c.Permit, self)
	}
	return available
}

// Start applies the rules to a semaphore that has been restored, once the seat serves.
func (t *Table) Start(name string) { t.step(t.get(name)) }

// Forget drops all but a semaphore's local calls, once the seat has stopped serving.
func (t *Table) Forget(name string) {
	s := t.get(name)
	clear(s.out)
	clear(s.lent)
	s.forgetQueues()
	t.step(s)
}
