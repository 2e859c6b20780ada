package engine

import (
	"iter"
	"math/bits"
	"time"

	"github.com/raymond/raymond/internal/protocol/link"
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
)

// An Occupancy describes a seat that this process is in.
type Occupancy struct {
	Seat     int
	Deadline time.Duration // 0 with NoFailover
	Table    *token.Table  // for reading only
}

// Occupancies yields the seats that this process is in.
func (e *epoch) Occupancies() iter.Seq[Occupancy] {
	return func(yield func(Occupancy) bool) {
		for _, s := range e.seats {
			o := Occupancy{Seat: s.index, Table: s.table}
			if e.tenant != nil {
				o.Deadline = e.tenant.Deadline(s.index)
			}
			if !yield(o) {
				return
			}
		}
	}
}

// Table returns, for reading only, the table of this member's own seat. It has
// the local calls even while the member is not in that seat.
func (e *epoch) Table() *token.Table { return e.own }

// A LinkState describes one edge of an occupied seat.
type LinkState struct {
	From, To int // seats
	Up       bool
	Stuck    bool // it is up, and yet carries no message
	Sick     bool // its direct path has been left for losing messages
	Peer     int  // the member at the other end, or tree.None
	Via      int  // the voter that relays, or tree.None
}

// Links yields the edges of the seats that this process is in.
func (e *epoch) Links() iter.Seq[LinkState] {
	return func(yield func(LinkState) bool) {
		for _, s := range e.seats {
			for i := range s.edges {
				d := &s.edges[i]
				member, path := d.Peer()
				state := LinkState{From: s.index, To: d.Ends().ToSeat, Up: d.Up(e.now) && !d.discredited, Peer: member, Via: tree.None}
				state.Stuck, state.Sick = e.stuck(d), state.Up && d.DirectSick()
				if state.Up && path != link.Direct {
					state.Via = e.tree.Voters()[path.Voter()]
				}
				if !yield(state) {
					return
				}
			}
		}
	}
}

// Reach returns the voters that answer, and those of them that vote, as one bit
// for each position among the voters.
func (e *epoch) Reach() (answering, voting uint64) {
	if e.tenant == nil {
		return 0, 0
	}
	return e.tenant.Reach(e.now)
}

// Abstains reports whether the process is a voter that keeps out of its definition.
func (e *epoch) Abstains() bool { return e.voter != nil && e.keeper.Abstains(e.tree) }

// Occupant returns the member that the voters see in a seat, or tree.None.
func (e *epoch) Occupant(seat int) (member int, known bool) {
	if e.tenant == nil {
		return tree.None, false
	}
	return e.tenant.Occupant(e.now, seat)
}

// Snapshot returns the node's numbers.
func (e *epoch) Snapshot() stats.Snapshot {
	_, voting := e.Reach()
	s := stats.Snapshot{
		Counters: e.counters, Ready: e.Ready(), ActiveLocks: e.own.Len(), Conflicts: len(e.mistakes()),
		Voters: len(e.tree.Voters()), VotersInReach: bits.OnesCount64(voting),
	}
	s.StalledCalls, s.MembersDown = e.health.stall.Calls, e.membersDown()
	s.StateWriteFailures, s.StateWritePending = e.disk.failures, e.storeDelay()
	s.Waiters, s.Held = e.own.Calls()
	s.Generation, s.Changing = wire.IDOf(e.keeper.Status().InForce()).Generation, e.keeper.Status().Change() != 0
	s.Guests = e.GuestCount()
	s.ByKind, s.OldestHold = e.own.CallsByKind(), e.own.OldestHold()
	for o := range e.Occupancies() {
		if o.Seat != e.self {
			s.StandIns++
			s.ActiveLocks += o.Table.Len()
		}
	}
	for l := range e.Links() {
		s.Links++
		if l.Up {
			s.LinksUp++
		}
	}
	return s
}
