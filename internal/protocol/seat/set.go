// Package seat runs the seats that a process occupies. Each occupancy has a link on every
// edge, recovers from its neighbours' advice, and then lets its token.Table serve.
package seat

import (
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/lease"
	"github.com/raymond/raymond/internal/protocol/link"
	"github.com/raymond/raymond/internal/protocol/peer"
	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
)

// An Authority is what an occupant must ask of whoever has given it the seat.
type Authority interface {
	// Voters returns what the process has heard from the voters.
	Voters() *lease.Voters

	// AskForFloor asks for the fence floor, and returns the attempt that does.
	AskForFloor() (attempt uint64)

	// PassFloor moves the fence counter above all that was granted before an attempt, and
	// reports whether it could.
	PassFloor(attempt uint64, askedAt time.Duration) bool

	// TakeCensus begins a census of some guests, or with none of all. It returns nil
	// while no majority votes.
	TakeCensus(suspects []uint64) *lease.Census
}

// Admission keeps a starting node from serving beside another definition.
type Admission interface {
	Admitted() bool
	Started()
}

// Config is what a Set needs of its process.
type Config struct {
	Process   *process.Process
	Tree      *tree.Tree
	Self      int // the process's own seat
	Router    *peer.Router
	Tables    *Tables
	Admission Admission

	// Sealed reports whether Tree is being replaced, so that losing a seat is no surprise.
	Sealed func() bool
}

// A Set is the seats that a process occupies under one definition.
type Set struct {
	config  Config
	process *process.Process
	tree    *tree.Tree
	router  *peer.Router

	seats   []*seat // in the order in which they were taken
	byIndex map[int]*seat
	open    bool // no lease is left under an earlier definition
	hasSat  bool // the process has been in its own seat of this tree

	approach *approach // nil unless this is a guest that has claimed its seat, and waits for it

	dirty  []*edge       // those that may have a frame to send
	wakeAt time.Duration // no link has a timer before

	scratch []int // room for the members that an edge greets
}

// NewSet returns a Set without seats.
func NewSet(c Config) *Set {
	return &Set{config: c, process: c.Process, tree: c.Tree, router: c.Router, byIndex: make(map[int]*seat), wakeAt: link.Never}
}

// Occupy starts an occupancy, which links know by an id.
func (set *Set) Occupy(index int, id uint64, under Authority) {
	s := &seat{set: set, authority: under, index: index, id: id, since: set.process.Now}
	s.table, s.cause = set.tableFor(index)
	s.recovery, s.rebuilding = s.table.Recover(s), true
	for i, neighbour := range set.tree.Neighbours(index) {
		s.edges = append(s.edges, &edge{Link: link.New(set.tree, index, neighbour, id, set.process.Random), seat: s, index: i})
	}
	s.takeApproach()
	if index == set.tree.Root() && !set.tree.NoFailover {
		s.guests = &guests{seat: s}
	}
	set.seats = append(set.seats, s)
	set.byIndex[index] = s
	set.wakeAt = set.process.Now
	set.process.Log(slog.LevelDebug, "recovery started", s.attr(), slog.String("cause", s.cause.String()))
}

// tableFor returns the table for a new occupancy, and why that has to recover.
func (set *Set) tableFor(index int) (*token.Table, stats.Cause) {
	tables := set.config.Tables
	if index != set.config.Self {
		return token.NewTable(tables.config, index), stats.StandIn
	}
	cause := stats.Start
	if set.hasSat {
		cause = stats.LeaseLost
	} else if tables.hasSat {
		cause = stats.Change
	}
	set.hasSat, tables.hasSat = true, true
	return tables.own, cause
}

// Vacate ends an occupancy if there is one, and reports whether a hold on it is open.
// Its holds are lost, unless they are being carried.
func (set *Set) Vacate(index int) (holdOpen bool) {
	s := set.byIndex[index]
	if s == nil {
		return false
	}
	delete(set.byIndex, index)
	set.seats = slices.DeleteFunc(set.seats, func(other *seat) bool { return other == s })
	set.dirty = slices.DeleteFunc(set.dirty, func(e *edge) bool { return e.seat == s })
	if s.carriesHolds {
		return false
	}
	expected := index != set.config.Self || set.process.Closed || set.config.Sealed()
	switch lost := s.table.Suspend(); {
	case !expected && s.table.HasShortLease():
		set.process.Log(slog.LevelInfo, "this idle member's short lease has run out; it takes whole ones for a time")
	case lost > 0 || !expected:
		set.process.Log(slog.LevelWarn, "this member lost its seat", slog.Int("holds_lost", lost), slog.Bool("closing", set.process.Closed))
	default:
		set.process.Log(slog.LevelDebug, "seat given up", s.attr())
	}
	return s.table.HoldOpen()
}

// CarryHolds lets the holds on the process's own seat outlive that occupancy, for the next
// definition.
func (set *Set) CarryHolds() {
	if s := set.byIndex[set.config.Self]; s != nil {
		s.carriesHolds = true
	}
}

// Open lets seats recover. Until no lease is left under an earlier definition, a process
// with holds may yet come to any seat.
func (set *Set) Open() { set.open = true }

// Proceed takes the steps that have waited for the opening, for admission or for the voters.
func (set *Set) Proceed() {
	for _, s := range set.seats {
		s.proceed()
	}
}

// CatchUp takes the steps that have waited for a table's work in slices. It must follow the
// end of each job.
func (set *Set) CatchUp() {
	for _, s := range set.seats {
		if s.guests != nil {
			s.guests.freeDropped()
		}
		if s.rebuilding && !s.table.Rebuilding() {
			s.resume()
		}
	}
}

// Beat does the tables' periodic work, and makes up for the voters' lost news about guests.
func (set *Set) Beat() {
	own := set.config.Tables.own
	own.Beat()
	for _, s := range set.seats {
		if s.table != own {
			s.table.Beat()
		}
		for _, e := range s.guestEdges() {
			if e != nil && !e.gone && !e.Up(set.process.Now) {
				s.guests.suspect(e)
			}
		}
	}
}

// NoteVote takes a voter's news about guests and the root.
func (set *Set) NoteVote(vote *wire.Vote) {
	if root := set.byIndex[set.tree.Root()]; root != nil {
		for _, id := range vote.Ended {
			root.guests.suspect(root.guests.edges[id])
		}
	}
	// A guest greets a new occupant of the root's seat without delay.
	isNews := vote.Attempt == 0 && len(vote.Views) > 0
	if s := set.byIndex[set.config.Self]; s != nil && isNews && set.process.IsGuest() {
		if root, _ := s.edges[0].Peer(); vote.Views[0].By != root {
			s.edges[0].hurry()
		}
	}
}

// Hurry repeats the greetings that a peer with a fresh connection may have missed.
func (set *Set) Hurry(name string) {
	member := set.tree.Index(name)
	for _, s := range set.seats {
		for _, e := range s.treeEdges() {
			if member != tree.None && e.mayLeadTo(member) {
				e.hurry()
			}
		}
		if s.guests != nil && s.guests.edges[process.GuestID(name)] != nil {
			s.guests.edges[process.GuestID(name)].hurry()
		}
	}
}

// Wake returns when Tick next has work.
func (set *Set) Wake() time.Duration { return set.wakeAt }

// Tick runs the timers of the links.
func (set *Set) Tick() {
	if set.process.Now < set.wakeAt {
		return
	}
	set.wakeAt = link.Never
	for _, s := range set.seats {
		for _, e := range s.edges {
			if e != nil && !e.gone {
				e.tick()
			}
		}
	}
}

// Dirty reports whether Flush may have a frame to send.
func (set *Set) Dirty() bool { return len(set.dirty) > 0 }

// Flush sends what is pending on every edge. Messages for one neighbour share a frame.
func (set *Set) Flush() {
	for _, e := range set.dirty {
		e.flush()
	}
	clear(set.dirty)
	set.dirty = set.dirty[:0]
}

// Findings are what a link's frame has shown that concerns more than its seat.
type Findings struct {
	Stuck  bool // the sender's messages do not get through
	Resign bool // the addressed seat has, or may have, a later occupant
}

var errNoEdge = errors.New("the frame names no edge and occupant")

// Receive handles a Hello, Retired or Data frame.
func (set *Set) Receive(a peer.Arrival) (Findings, error) {
	e, err := set.edgeOf(a)
	if e == nil {
		if err == nil {
			set.approach.keep(set.process.Now, a)
		}
		return Findings{}, err
	}
	switch f := a.Frame; f.Kind {
	case wire.KindHello:
		heard := e.receiveHello(a)
		return Findings{Stuck: heard && f.Hello.Stuck}, nil
	case wire.KindRetired:
		return Findings{Resign: f.Ends.To == e.seat.id && !a.From.IsGuest()}, nil
	}
	err = e.receiveData(a)
	// A member's edge waits for a new occupant. Nobody else would come to a guest's seat.
	return Findings{Resign: err != nil && set.process.IsGuest()}, err
}

// edgeOf returns the edge that a frame is for, or nil if this process does not have it.
func (set *Set) edgeOf(a peer.Arrival) (*edge, error) {
	ends := a.Frame.Ends
	s := set.byIndex[ends.ToSeat]
	switch {
	case ends.From == 0 || !set.isEdge(a.From, ends):
		return nil, errNoEdge
	case s == nil:
		return nil, nil
	case !a.From.IsGuest():
		return s.edges[set.tree.Edge(ends.ToSeat, ends.FromSeat)], nil
	case s.guests == nil:
		return nil, nil
	}
	return s.guests.edgeOf(a), nil
}

// isEdge reports whether a peer can be at the far end of an edge between two seats.
func (set *Set) isEdge(from peer.Peer, ends wire.Ends) bool {
	t := set.tree
	if from.IsGuest() {
		return ends.FromSeat == t.GuestSeat() && ends.ToSeat == t.Root()
	}
	return ends.FromSeat != t.GuestSeat() && t.Has(ends.ToSeat) && t.Edge(ends.ToSeat, ends.FromSeat) != tree.None
}
