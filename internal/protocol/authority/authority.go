// Package authority decides whether a process may serve: which seats it occupies, for how
// long, and up to which fence. There are three kinds.
//
//   - [Leased] has its seats under leases from the voters.
//   - [Static] has its own seat for good, as with NoFailover.
//   - [None] has no seat, because the process takes no part in the definition.
package authority

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/fence"
	"github.com/raymond/raymond/internal/protocol/lease"
	"github.com/raymond/raymond/internal/protocol/link"
	"github.com/raymond/raymond/internal/protocol/mismatch"
	"github.com/raymond/raymond/internal/protocol/peer"
	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/seat"
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// An Authority gives a process its seats under one definition.
type Authority interface {
	// Activate lets it occupy seats, and has it reserve numbers for the process's counter.
	// Deactivate takes that counter away again.
	Activate(*fence.Counter)
	Deactivate()

	// Expire ends the occupancies whose lease has run out. Timers fire late after a
	// pause, so it must run before every event.
	Expire()

	// Tick runs the timers. It is due at Wake, and whenever the counter of Fences is low.
	Tick()
	Wake() time.Duration

	// Beat does the periodic work. A process that is not fit leaves every seat to others.
	Beat(fit bool)

	// Proceed takes the steps that have waited for admission.
	Proceed()

	// ReceiveVote takes a vote from the voter at a position among the voters.
	ReceiveVote(voter int, vote *wire.Vote)

	// Hurry repeats what a member with a fresh connection may have missed.
	Hurry(member int)

	// Lengthen asks at once for the whole lease that calls wait for.
	Lengthen()

	// CeilingStored follows each write of a fence ceiling.
	CeilingStored()

	// Resign gives up a seat in which a neighbour has seen a later occupant.
	Resign(seat int)

	// Close gives up every seat.
	Close()

	// Deadline returns when the occupancy of a seat ends unless it is renewed. It is 0 if
	// there is none, or if it does not depend on time.
	Deadline(seat int) time.Duration

	Fences() *fence.Counter
	Voters() *lease.Voters
	Status() Status
}

// A Status says why a process may be without its lease.
type Status struct {
	Leased      bool // its seat depends on the voters at all
	Full        bool // it is a guest, and the voters have no room for it
	OnProbation bool // it has failed again and again
	Unsteady    bool // it has lately been out of the voters' reach
}

// Config is what an Authority needs of its process.
type Config struct {
	Process    *process.Process
	Tree       *tree.Tree
	Self       int // the process's own seat
	Router     *peer.Router
	Seats      *seat.Set
	Own        *token.Table // of that seat
	Ceilings   *fence.Record
	ShortTerms lease.ShortTerms

	Admission seat.Admission
	Names     *mismatch.Names
}

// None is the Authority of a process that takes no part in a definition.
type None struct {
	fences fence.Counter
	voters lease.Voters // it hears none
}

// NewNone returns a None. Its counter never runs low, so that nothing is reserved for it.
func NewNone() *None {
	n := new(None)
	n.fences.Allow(wire.MaxFence)
	return n
}

func (*None) Activate(*fence.Counter)     {}
func (*None) Deactivate()                 {}
func (*None) Expire()                     {}
func (*None) Tick()                       {}
func (*None) Wake() time.Duration         { return link.Never }
func (*None) Beat(bool)                   {}
func (*None) Proceed()                    {}
func (*None) ReceiveVote(int, *wire.Vote) {}
func (*None) Hurry(int)                   {}
func (*None) Lengthen()                   {}
func (*None) CeilingStored()              {}
func (*None) Resign(int)                  {}
func (*None) Close()                      {}
func (*None) Deadline(int) time.Duration  { return 0 }
func (n *None) Fences() *fence.Counter    { return &n.fences }
func (n *None) Voters() *lease.Voters     { return &n.voters }
func (*None) Status() Status              { return Status{} }
