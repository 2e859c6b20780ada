package token

import (
	"iter"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/advice"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// A kind has what locks and semaphores must both do when an occupant or a guest comes
// or goes. The tables of packages lock and permit implement it, and document the methods.
type kind interface {
	// A neighbour is new.
	AddLoans(edge int, loans advice.Loans)
	Reopen(edge int)

	// A guest may go.
	Involves(edge int, name string) (has, wants bool)
	Withhold(edge int)

	// The seat recovers.
	RestoreHold(c *calls.Call, borrowed advice.Loans) bool
	Start()

	// A call or the occupancy ends early.
	GiveUp(c *calls.Call, outcome calls.Outcome)
	Lose(c *calls.Call)
	Forget()
}

// Advise sends a serving seat's ADVISE to a new neighbour, and then asks it for what
// the last one was asked for. It must come in the very event that retires the edge's
// old session.
func (t *Table) Advise(edge int) {
	t.advise(t.seat.Send, edge, t.locks.Facts(edge), t.loansOn(edge))
	for _, k := range t.kinds {
		k.Reopen(edge)
	}
	t.sets.Advance()
}

// advise sends an ADVISE, for a seat that serves or recovers.
func (t *Table) advise(send func(int, wire.Message), edge int, facts iter.Seq[advice.Fact], loans advice.Loans) {
	for f := range facts {
		send(edge, wire.Message{Type: wire.Advice, Lock: f.Lock, Below: f.Below, Asked: f.Asked})
	}
	for _, loan := range loans.Sorted() {
		send(edge, wire.Message{Type: wire.Loan, Lock: loan.Name, Permit: loan.Permit, Fence: loans[loan]})
	}
	send(edge, wire.Message{Type: wire.Advised, Fence: t.seat.Fences.Value()})
}

// loansOn returns what a serving seat has borrowed or lent on an edge.
func (t *Table) loansOn(edge int) advice.Loans {
	loans := advice.Loans{}
	for _, k := range t.kinds {
		k.AddLoans(edge, loans)
	}
	return loans
}

// Suspend forgets all that the seat knew. Its holds are lost; waiting calls
// carry on when it serves again. It returns the number of holds lost.
func (t *Table) Suspend() int {
	_, held := t.Calls()
	for c := range t.seat.Calls.Holds() {
		if !c.Lost {
			t.kindOf(c).Lose(c)
		}
	}
	t.Move(t.seat.Tree, t.seat.Index()) // it stays in its seat, and only forgets
	t.sets.Advance()
	return held
}

// Move takes the table to a seat of another tree, or a guest's table to the root
// of one. It forgets its idle tokens, its guests and all it knew of edges, sends
// nothing, and stops serving. Open holds stay valid, and the next [Table.Recover]
// carries them. Waiting calls ask again when the table serves.
func (t *Table) Move(to *tree.Tree, index int) {
	t.seat.Reset(to, index)
	for _, k := range t.kinds {
		k.Forget()
	}
}

// Attach gives the serving root an edge to a guest that has nothing. Guests' edges
// are numbered from the end of the tree's own, below that plus [wire.MaxGuestEdges],
// and a number may be used again after Drop. The table sends on no other edge, and
// must be told of no message from one. [Table.Advise] begins the session.
func (t *Table) Attach(edge int) { t.seat.Guests.Attach(edge) }

// trackGuest brings a guest's names up to date, and does nothing on other edges. It
// follows each message and each piece of advice, since only those tie a guest to a name.
func (t *Table) trackGuest(edge int, name string) {
	if t.seat.Guests.Has(edge) {
		has, wants := t.involves(edge, name)
		t.seat.Guests.Track(edge, name, has || wants)
	}
}

// involves reports whether a child has anything by a name, and whether it waits for anything.
func (t *Table) involves(edge int, name string) (has, wants bool) {
	for _, k := range t.kinds {
		hasKind, wantsKind := k.Involves(edge, name)
		has, wants = has || hasKind, wants || wantsKind
	}
	return has, wants
}

// Lent reports whether a guest has any token, share or permit.
func (t *Table) Lent(edge int) bool {
	for name := range t.seat.Guests.Names(edge) {
		if has, _ := t.involves(edge, name); has {
			return true
		}
	}
	return false
}

// Withhold takes a guest that is gone out of every queue, so that it is given
// nothing more while its Drop waits for the fence floor. No message of that guest
// may follow. The table may send on the edge until Drop.
func (t *Table) Withhold(edge int) {
	if !t.seat.Guests.Has(edge) {
		return
	}
	for _, k := range t.kinds {
		k.Withhold(edge)
	}
	t.sets.Advance()
}

// Drop ends the edge of a guest that is gone for good. What it had is here again,
// its requests are void, and those of others are served at once. So if the guest
// was [Table.Lent] anything, its lease must be over and the fence counter must
// already be above all that it can have granted. Drop takes time only for the locks
// that the guest had or wanted.
func (t *Table) Drop(edge int) {
	if !t.seat.Guests.Has(edge) {
		return
	}
	t.Withhold(edge)
	t.seat.Drained(edge) // the next guest with this number must find room
	t.locks.Reclaim(edge)
	for _, loan := range t.loansOn(edge).Sorted() {
		if loan.IsShare() {
			t.locks.Receive(edge, &wire.Message{Type: wire.Return, Lock: loan.Name})
		} else {
			t.permits.Receive(edge, &wire.Message{Type: wire.Free, Lock: loan.Name, Permit: loan.Permit})
		}
	}
	t.seat.Guests.Drop(edge)
	t.sets.Advance()
}
