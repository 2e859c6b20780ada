package seat

import (
	"iter"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/link"
	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/tree"
)

// IsOpen reports whether Open has been called.
func (set *Set) IsOpen() bool { return set.open }

// Occupies reports whether the process is in a seat.
func (set *Set) Occupies(index int) bool { return set.byIndex[index] != nil }

// Recovering reports whether a seat that the process is in has yet to serve.
func (set *Set) Recovering(index int) bool { return set.byIndex[index].recovery != nil }

// Tables yields the seats that the process is in, with their tables.
func (set *Set) Tables() iter.Seq2[int, *token.Table] {
	return func(yield func(int, *token.Table) bool) {
		for _, s := range set.seats {
			if !yield(s.index, s.table) {
				return
			}
		}
	}
}

// FarEnd returns the seat beyond an edge of a table that serves, and the ID of the guest
// there or 0.
func (set *Set) FarEnd(table *token.Table, edge int) (index int, guest uint64) {
	e := set.seats[slices.IndexFunc(set.seats, func(s *seat) bool { return s.table == table })].edges[edge]
	return e.Ends().ToSeat, process.GuestID(e.guest)
}

// RoundTrip returns the least time that a round trip is known to take on the slowest link.
func (set *Set) RoundTrip() (slowest time.Duration) {
	for _, s := range set.seats {
		for _, e := range s.treeEdges() {
			slowest = max(slowest, e.RoundTrip())
		}
	}
	return slowest
}

// A LinkState describes one edge of the tree at an occupied seat.
type LinkState struct {
	From, To int // seats
	Up       bool
	Stuck    bool // it is up, and yet carries no message
	Sick     bool // its direct path has been left for losing messages
	Peer     int  // the member at the other end, or tree.None
	Via      int  // the voter that relays, or tree.None
}

// Links yields the tree's edges at the seats that the process is in.
func (set *Set) Links() iter.Seq[LinkState] {
	return func(yield func(LinkState) bool) {
		for _, s := range set.seats {
			for _, e := range s.treeEdges() {
				if !yield(e.state()) {
					return
				}
			}
		}
	}
}

func (e *edge) state() LinkState {
	set := e.seat.set
	member, path := e.Peer()
	up := e.Up(set.process.Now) && !e.contradicted
	state := LinkState{From: e.seat.index, To: e.Ends().ToSeat, Up: up, Stuck: e.stuck(), Sick: up && e.DirectSick(), Peer: member, Via: tree.None}
	if up && path != link.Direct {
		state.Via = set.tree.Voters()[path.Voter()]
	}
	return state
}

// A Recovery says whose advice a seat still waits for.
type Recovery struct {
	Seat       int
	Neighbours []int // seats of the tree
	Guests     int   // how many
	Rebuilding bool  // its table is at work in slices
}

// Recoveries returns those that are under way. There are none before Open.
func (set *Set) Recoveries() (all []Recovery) {
	for _, s := range set.seats {
		if s.recovery == nil || !set.open {
			continue
		}
		r := Recovery{Seat: s.index, Rebuilding: s.rebuilding}
		for _, e := range s.edges {
			switch {
			case e == nil || s.recovery.Knows(e.index):
			case e.guest != "":
				r.Guests++
			default:
				r.Neighbours = append(r.Neighbours, e.Ends().ToSeat)
			}
		}
		all = append(all, r)
	}
	return all
}
