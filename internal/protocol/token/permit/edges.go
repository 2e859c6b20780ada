package permit

import (
	"iter"
	"slices"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/advice"
)

// semaphoresOn yields, by name, at least the semaphores that are in use on an edge.
// For self it yields them all.
func (t *Table) semaphoresOn(edge int) iter.Seq[*semaphore] {
	names := t.Names()
	if t.seat.Guests.Has(edge) {
		names = t.seat.Guests.Names(edge)
	}
	return func(yield func(*semaphore) bool) {
		for _, name := range slices.Sorted(names) {
			if s := t.byName[name]; s != nil && !yield(s) {
				return
			}
		}
	}
}

// AddLoans adds the permits that the seat has borrowed or lent on an edge.
func (t *Table) AddLoans(edge int, loans advice.Loans) {
	for s := range t.semaphoresOn(edge) {
		for permit, at := range s.out {
			if edge == t.seat.Parent() || at == edge {
				loans[advice.Loan{Name: s.name, Permit: int16(permit)}] = 0
			}
		}
	}
}

// Reopen forgets the WANTs of an edge's last occupant, and repeats this seat's own
// to the new one.
func (t *Table) Reopen(edge int) {
	for s := range t.semaphoresOn(edge) {
		s.forgetWants(edge, edge == t.seat.Parent())
		t.step(s)
	}
}

// Involves reports whether a child has a permit of a semaphore, and whether it waits for one.
func (t *Table) Involves(edge int, name string) (has, wants bool) {
	s := t.byName[name]
	if s == nil {
		return false, false
	}
	return s.lent[edge] > 0, s.wants(edge)
}

// Withhold takes a guest out of every queue. On an edge to a child, Reopen does just that.
func (t *Table) Withhold(edge int) { t.Reopen(edge) }

// RestorePermit applies one permit of a complete recovery. One that the parent has
// lent is assigned only when a child's loan or a carried hold claims it.
func (t *Table) RestorePermit(edge int, loan advice.Loan) {
	if edge != t.seat.Parent() {
		t.get(loan.Name).assign(int(loan.Permit), edge)
	}
}

// RestoreHold gives a carried hold its permit, and reports whether the seat has that.
func (t *Table) RestoreHold(c *calls.Call, borrowed advice.Loans) bool {
	_, lent := borrowed[advice.Loan{Name: c.Name, Permit: int16(c.Permit)}]
	if !lent && !t.seat.IsRoot() {
		return false
	}
	c.Target.(*semaphore).assign(c.Permit, self)
	return true
}

// FreeUnclaimed sends up the borrowed permits that no child or hold has. They died
// with the seat's last occupant. Start must follow.
func (t *Table) FreeUnclaimed(borrowed advice.Loans) {
	for _, loan := range borrowed.Sorted() {
		if loan.IsShare() {
			continue
		}
		if s := t.get(loan.Name); !s.isOut(int(loan.Permit)) {
			t.free(s, int(loan.Permit))
		}
	}
}

// Start applies the rules to what has been restored, once the seat serves.
func (t *Table) Start() {
	for s := range t.semaphoresOn(self) {
		t.step(s)
	}
}

// Forget drops all but the local calls, once the seat has stopped serving.
func (t *Table) Forget() {
	for s := range t.semaphoresOn(self) {
		clear(s.out)
		clear(s.lent)
		s.forgetQueues()
		t.step(s)
	}
}
