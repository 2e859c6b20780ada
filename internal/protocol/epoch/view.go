package epoch

import (
	"cmp"
	"errors"
	"iter"
	"math/bits"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/explain"
	"github.com/raymond/raymond/internal/protocol/lease/voter"
	"github.com/raymond/raymond/internal/protocol/query"
	"github.com/raymond/raymond/internal/protocol/seat"
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
)

// A View reads an epoch, and changes nothing.
type View struct{ e *Epoch }

// View returns the epoch's View.
func (e *Epoch) View() View { return View{e} }

// Tree returns the definition, and the process's seat there or tree.None. A guest's tree has
// that guest in it, or no seat at all until the guest has learnt the definition.
func (v View) Tree() (t *tree.Tree, self int) { return v.e.tree, v.e.self }

// Table returns, for reading only, the table of the process's own seat. It has the local
// calls even while the process is not in that seat.
func (v View) Table() *token.Table { return v.e.shared.Tables.Own() }

// Ready reports whether the process serves locks and, if it is a voter, votes.
func (v View) Ready() bool {
	return v.Table().Serving() && (v.e.voter == nil || v.e.voter.Voting()) && !v.e.outOfFences()
}

// Deadline returns the time up to which holds that are not lost are certain, or 0 if that
// does not depend on time.
func (v View) Deadline() time.Duration { return v.e.authority.Deadline(v.e.self) }

// Judge returns what a waiting call is known to wait for.
func (v View) Judge(c *calls.Call) query.Verdict { return v.Table().Judge(c, v.Patience()) }

// Patience returns how long a question may go unanswered before the cluster counts as
// unavailable. A call of 100 ms and ten round trips that asks after a fifth of its time has
// that much left, unless the tree is so deep that a question may need longer.
func (v View) Patience() time.Duration {
	const least, leastTrips = 60 * time.Millisecond, 6
	roundTrip := max(v.e.authority.Voters().RoundTrip(), v.e.seats.RoundTrip())
	return max(least, time.Duration(max(leastTrips, v.e.tree.Diameter()+2))*roundTrip)
}

// Refusal returns why no call can succeed as things are, or nil.
func (v View) Refusal() error {
	switch e := v.e; {
	case e.Dormant() && e.shared.Changes.Removed():
		return explain.ErrRemoved
	case e.authority.Status().Full:
		return explain.ErrFull
	}
	return v.e.shared.Changes.Refusal()
}

// A seedError is a transport's complaint that knows whether a member has turned the guest away.
type seedError interface {
	error
	ByMember() bool
}

// TurnedAway reports whether the process is a guest that does not serve, and whose seeds
// answer but will not have it. Unlike after a Refusal, its calls wait.
func (v View) TurnedAway() bool {
	complaint, known := errors.AsType[seedError](v.e.shared.Complaints[""])
	return !v.Table().Serving() && (known && complaint.ByMember() || v.e.shared.Changes.TurnedAway())
}

// Change says in words what a change of definition waits for, or "" if there is none.
func (v View) Change() string { return explain.Change(v.e.shared.Changes, v.e.process.Now) }

// An Occupancy describes a seat that this process is in.
type Occupancy struct {
	Seat     int
	Deadline time.Duration // 0 with NoFailover
	Table    *token.Table  // for reading only
}

// Occupancies yields the seats that this process is in.
func (v View) Occupancies() iter.Seq[Occupancy] {
	return func(yield func(Occupancy) bool) {
		for seat, table := range v.e.seats.Tables() {
			if !yield(Occupancy{seat, v.e.authority.Deadline(seat), table}) {
				return
			}
		}
	}
}

// Links yields the tree's edges at the seats that this process is in.
func (v View) Links() iter.Seq[seat.LinkState] { return v.e.seats.Links() }

// Neighbour names what lies at the far end of an edge of a table that serves.
func (v View) Neighbour(table *token.Table, edge int) string {
	member, guest := v.e.seats.FarEnd(table, edge)
	if guest == 0 {
		return v.e.tree.Name(member)
	}
	if v.e.voter == nil {
		return "a guest"
	}
	return cmp.Or(v.e.voter.Label(guest), "a guest")
}

// Reach returns the set of voters that answer, and the set of those among them that vote.
func (v View) Reach() (answering, voting uint64) {
	return v.e.authority.Voters().Reach(v.e.process.Now)
}

// Occupant returns the member that the voters see in a seat, or tree.None.
func (v View) Occupant(seat int) (member int, known bool) {
	return v.e.authority.Voters().Occupant(v.e.process.Now, seat)
}

// Abstains reports whether the process is a voter that keeps out of its definition.
func (v View) Abstains() bool { return v.e.voter != nil && v.e.shared.Changes.Abstains(v.e.tree) }

// Outdated returns the members that may be running a release that is too old.
func (v View) Outdated() []int { return v.e.releases.Outdated() }

// Guests yields the guests that this process has promised a lease to, as a voter.
func (v View) Guests() iter.Seq[voter.Guest] {
	if v.e.voter == nil {
		return func(func(voter.Guest) bool) {}
	}
	return v.e.voter.Guests()
}

// GuestCount returns how many guests have a lease, as far as the voters have said.
func (v View) GuestCount() int { return v.e.authority.Voters().Guests(v.e.process.Now) }

// Explain returns the node's state, for putting it into words before the next event.
func (v View) Explain() *explain.Node {
	e, shared := v.e, v.e.shared
	answering, voting := v.Reach()
	return &explain.Node{
		Process: e.process, Tree: e.tree, Self: e.self,
		Table: v.Table(), Changes: shared.Changes, Stall: shared.stall, Refusal: v.Refusal(),
		Neighbour: func(edge int) string { return v.Neighbour(v.Table(), edge) },

		Lease: e.authority.Status(), Answering: answering, Voting: voting,
		Ready: v.Ready(), Seated: e.seats.Occupies(e.self), Unfit: e.checks.selfTest.Unfit(), OutOfFences: e.outOfFences(),

		Recoveries: e.seats.Recoveries(), Links: slices.Collect(v.Links()), Down: e.checks.members.Down(), Complaints: shared.Complaints,
		DiskErr: shared.Disk.Err(), FailingDisks: e.checks.failingDisks,
		Conflicts: e.definitions.Conflicts(), Outdated: v.Outdated(), Clashing: e.names.Clashing(),
	}
}

// Snapshot returns the node's numbers, but for ClusterOldestHold, which every epoch has a part in.
func (v View) Snapshot() stats.Snapshot {
	e, own, changes := v.e, v.Table(), v.e.shared.Changes
	_, voting := v.Reach()
	s := stats.Snapshot{
		Counters: e.process.Counters, Ready: v.Ready(),
		ActiveLocks: own.Len(), ByKind: own.CallsByKind(), OldestHold: own.OldestHold(), StalledCalls: e.shared.stall.Calls,
		Voters: len(e.tree.Voters()), VotersInReach: bits.OnesCount64(voting), MembersDown: len(e.checks.members.Down()), Guests: v.GuestCount(),
		Conflicts:          len(e.definitions.Conflicts()) + len(v.Outdated()) + len(e.names.Clashing()),
		StateWriteFailures: e.shared.Disk.Failures(), StateWritePending: e.shared.Disk.Delay(),
		Generation: wire.IDOf(changes.InForce()).Generation, Changing: changes.Change(e.process.Now) != 0,
	}
	s.Waiters, s.Held = own.Calls()
	for seat, table := range e.seats.Tables() {
		if seat != e.self {
			s.StandIns++
			s.ActiveLocks += table.Len()
		}
	}
	for l := range v.Links() {
		s.Links++
		if l.Up {
			s.LinksUp++
		}
	}
	return s
}
