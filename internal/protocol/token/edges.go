package token

import (
	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/protocol/work"
)

// A kind has what locks, semaphores and questions must all do when an occupant or a guest comes
// or goes. Most methods deal with one name, so that the work can be done in slices. Packages
// lock, permit and query implement it, and document the methods.
type kind interface {
	Names() env.Names

	// A neighbour is new.
	Advise(edge int, name string, advise func(wire.Message))

	// A guest may go.
	Involves(edge int, name string) (has, wants bool)
	Reclaim(edge int, name string)

	// The seat has recovered, or the occupancy ends.
	Start(name string)
	Forget(name string)
}

// The kinds, in the order in which a new neighbour hears of them. A question must not
// overtake the request that it is about.
const (
	lockKind = iota
	permitKind
	questionKind
	kinds
)

// A holdKind has what locks and semaphores must both do with a call.
type holdKind interface {
	RestoreHold(c *calls.Call) bool
	GiveUp(c *calls.Call, outcome calls.Outcome)
	Lose(c *calls.Call)
	Revoke(c *calls.Call)
}

// maxLookedAt is the most names of a guest that Lent looks at.
const maxLookedAt = 64

// Suspend forgets all that the seat knew. Its holds are lost; waiting calls carry on when it
// serves again. It returns the number of holds lost.
//
// The holds are lost in this one event, however many there are. Their holders must be warned
// before a successor enters, and the seat has no lease left to keep.
func (t *Table) Suspend() int {
	_, held := t.Calls()
	for c := range t.seat.Calls.Holds() {
		if !c.Lost {
			t.kindOf(c).Lose(c)
		}
	}
	t.Move(t.seat.Tree, t.seat.Index()) // it stays in its seat, and only forgets
	t.advance()
	return held
}

// Move takes the table to a seat of another tree, or a guest's table to the root
// of one. It stops serving and sends nothing. Open holds stay valid, and the next
// [Table.Recover] carries them. Waiting calls ask again when the table serves.
//
// Idle tokens, guests and all that it knew of edges are forgotten in slices. No rule acts on
// what is left meanwhile, because the table does not serve.
func (t *Table) Move(to *tree.Tree, index int) {
	t.rebuilding.Cancel()
	t.starting.Cancel()
	t.doubting.Cancel()
	for edge := range t.outlet.pending {
		t.outlet.cancel(edge)
	}
	t.seat.Reset(to, index)
	for _, k := range t.kinds {
		t.rebuilding.Add(k.Names().Walk().Task(func(name string) {
			k.Forget(name)
			t.advance()
		}))
	}
}

// Attach gives the serving root an edge to a guest that has nothing. Guests' edges
// are numbered from the end of the tree's own, below that plus [wire.MaxGuestEdges],
// and a number may be used again once it is not Attached. The table sends on no other edge,
// and must be told of no message from one. [Table.Advise] begins the session.
func (t *Table) Attach(edge int) { t.seat.Guests.Attach(edge) }

// Attached reports whether an edge leads to a guest, or to one whose Drop has yet to end.
func (t *Table) Attached(edge int) bool { return t.seat.Guests.Has(edge) }

// trackGuest brings a guest's names up to date, and does nothing on other edges. It
// follows each message, piece of advice and question, since only those tie a guest to a name.
func (t *Table) trackGuest(edge int, name string) {
	if t.Attached(edge) {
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

// Lent reports whether an attached guest may have a token, a share or a permit. It assumes so
// of one that has dealt with many names.
func (t *Table) Lent(edge int) bool {
	names := t.seat.Guests.Names(edge)
	for slot := range min(names.Slots(), maxLookedAt) {
		if has, _ := t.involves(edge, names.NameAt(slot)); has {
			return true
		}
	}
	return names.Slots() > maxLookedAt
}

// Drop begins to end the edge of a guest that is gone for good. What it had is here again,
// and its requests are void. So if the guest was [Table.Lent] anything, its lease must be
// over and the fence counter must already be above all that it can have granted. No message
// of that guest may follow.
//
// Drop takes time only for the names that the guest had or wanted. The table may send on the
// edge for as long as it is Attached.
func (t *Table) Drop(edge int) {
	reclaim := func(name string) {
		for _, k := range t.kinds {
			k.Reclaim(edge, name)
		}
		t.advance()
	}
	p := t.outlet.begin(edge, t.seat.Work)
	p.job.Add(t.seat.Guests.Names(edge).Walk().Task(reclaim), work.Once(func() {
		delete(t.outlet.pending, edge)
		t.seat.Drained(edge) // the next guest with this number must find room
		t.seat.Guests.Drop(edge)
	}))
}
