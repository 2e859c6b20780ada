// Package epoch joins the parts of a process that live as long as one definition of the
// cluster: its router, its authority, its voter, its seats, and what watches over them.
package epoch

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/authority"
	"github.com/raymond/raymond/internal/protocol/disk"
	"github.com/raymond/raymond/internal/protocol/explain"
	"github.com/raymond/raymond/internal/protocol/fence"
	"github.com/raymond/raymond/internal/protocol/health"
	"github.com/raymond/raymond/internal/protocol/lease/voter"
	"github.com/raymond/raymond/internal/protocol/mismatch"
	"github.com/raymond/raymond/internal/protocol/peer"
	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/query"
	"github.com/raymond/raymond/internal/protocol/seat"
	"github.com/raymond/raymond/internal/protocol/tree"
)

// Shared is what a process keeps from one epoch to the next.
type Shared struct {
	Process *process.Process
	Disk    *disk.Disk
	Tables  *seat.Tables
	Fences  *fence.Counter // of all its holds
	Changes Changes

	// Complaints has the transport's latest about each peer. Under "" it has the latest
	// about a guest's seeds.
	Complaints map[string]error

	stall        query.Stall
	stallWarning health.Warning
}

// Changes is what an epoch may ask about the cluster's definitions.
type Changes interface {
	explain.Changes
	Abstains(*tree.Tree) bool
	InForce() *tree.Tree
	Removed() bool
	Refusal() error
	TurnedAway() bool
}

// An Epoch is a process's life under one definition.
type Epoch struct {
	shared  *Shared
	process *process.Process
	tree    *tree.Tree
	self    int  // tree.None if the epoch is dormant
	active  bool // it has the process's calls, and may occupy seats
	beatAt  time.Duration

	router    *peer.Router
	authority authority.Authority
	voter     *voter.Voter // nil unless this member votes
	seats     *seat.Set

	definitions *mismatch.Definitions
	names       *mismatch.Names
	releases    *mismatch.Releases
	checks      checks
}

// NewDormant returns an epoch in which the process takes no part, because it does not know
// yet that the definition is in force.
func NewDormant(shared *Shared, t *tree.Tree) *Epoch { return assemble(shared, t, tree.None) }

// New returns the epoch of a definition that is in force or agreed. It is dormant if that
// does not list the process. As a voter, the process may have forgotten promises that it
// made under the same definition up to a time.
func New(shared *Shared, t *tree.Tree, forgotAt time.Duration) *Epoch {
	p := shared.Process
	self := t.Index(p.Name)
	if p.IsGuest() {
		t, self = t.WithGuest(p.Label), t.GuestSeat()
	}
	e := assemble(shared, t, self)
	config := authority.Config{
		Process: p, Tree: t, Self: self, Router: e.router, Seats: e.seats, Own: shared.Tables.Own(),
		Ceilings: shared.Disk.Ceilings(), Admission: e.definitions, Names: e.names,
	}
	switch {
	case e.Dormant():
		return e
	case t.NoFailover:
		e.authority = authority.NewStatic(config)
		return e
	}
	// Package reconfig has made sure of a later generation, and a guest has no definition of its own.
	if t.Generation > 0 || p.IsGuest() {
		e.definitions.Started()
	}
	e.authority = authority.NewLeased(config, shared.Fences.Value())
	if t.VoterIndex(self) != tree.None {
		e.voter = voter.New(forgotAt, t, voterHost{e}, config.Ceilings, p.Random())
	}
	return e
}

func assemble(shared *Shared, t *tree.Tree, self int) *Epoch {
	p := shared.Process
	router := peer.NewRouter(p, t, self)
	definitions := mismatch.NewDefinitions(p, t, router)
	return &Epoch{
		shared: shared, process: p, tree: t, self: self, router: router, authority: authority.NewNone(),
		seats: seat.NewSet(seat.Config{
			Process: p, Tree: t, Self: self, Router: router, Tables: shared.Tables, Admission: definitions,
			Sealed: func() bool { return shared.Changes.Record().Sealed },
		}),
		definitions: definitions, names: mismatch.NewNames(p, t), releases: mismatch.NewReleases(p, t),
		checks: checks{selfTest: health.NewSelfTest(p, t, self, router), members: health.NewMembers(p, t, self)},
	}
}

// Dormant reports whether the process takes no part in the definition.
func (e *Epoch) Dormant() bool { return e.self == tree.None }

// Runs reports whether an epoch, which may be nil, is what [New] makes of a definition.
func (e *Epoch) Runs(t *tree.Tree) bool {
	if e == nil || t == nil || e.tree.Digest() != t.Digest() {
		return false
	}
	isLeftOut := !e.process.IsGuest() && t.Index(e.process.Name) == tree.None
	return !e.Dormant() || isLeftOut
}

// Router returns the way to the processes of the definition.
func (e *Epoch) Router() *peer.Router { return e.router }

// Authority returns what gives the process its seats.
func (e *Epoch) Authority() authority.Authority { return e.authority }

// Activate gives the epoch the process's calls and its fence counter.
func (e *Epoch) Activate() {
	e.active = true
	e.shared.Tables.Move(e.tree, e.self)
	e.shared.Fences.Revoke()
	e.authority.Activate(e.shared.Fences)
}

// Open lets the epoch serve, above a floor, once no lease is left under an earlier
// definition. It reports whether that is news.
func (e *Epoch) Open(floor uint64) bool {
	if e.seats.IsOpen() {
		return false
	}
	e.seats.Open()
	e.shared.Fences.Observe(floor)
	authority.Open(e.authority)
	e.proceed()
	return true
}

// Leave closes the active epoch, so that another can be activated. With carryHolds, the
// open holds stay valid for that one.
func (e *Epoch) Leave(carryHolds bool) {
	if carryHolds {
		e.seats.CarryHolds()
	}
	e.authority.Close()
	e.authority.Deactivate()
	e.active = false
}

// proceed takes the steps that have waited for the opening, for admission or for the voters.
func (e *Epoch) proceed() {
	e.authority.Proceed()
	e.seats.Proceed()
}

// Dirty reports whether a call has left a frame for Flush to send.
func (e *Epoch) Dirty() bool { return e.seats.Dirty() }

// Flush runs the timers that are due, and sends all that is pending.
func (e *Epoch) Flush() {
	for {
		if e.process.Now >= e.Wake() || e.authority.Fences().Low() {
			e.tick()
		}
		e.runWork()
		e.seats.Flush()
		if !e.router.DeliverOwn(e.receiveOwn) && !e.authority.Fences().Low() {
			return
		}
	}
}

// runWork runs a slice of the process's long work, which is all for the active epoch.
func (e *Epoch) runWork() {
	for e.active && e.process.Work.Run(e.process.Now) {
		e.seats.CatchUp()
	}
}

// Wake returns when Flush next has a timer to run.
func (e *Epoch) Wake() time.Duration {
	wake := min(e.beatAt, e.seats.Wake(), e.authority.Wake())
	if e.voter != nil {
		wake = min(wake, e.voter.Wake(e.process.Now))
	}
	return wake
}

func (e *Epoch) tick() {
	if now := e.process.Now; now >= e.beatAt {
		e.beatAt = e.tree.NextBeat(now)
		if e.active {
			e.beat()
		}
	}
	e.TickVoter()
	e.authority.Tick()
	e.seats.Tick()
}

func (e *Epoch) beat() {
	e.compareDefinitions()
	e.seats.Beat()
	e.proceed()
	e.checkHealth()
	e.authority.Beat(!e.checks.selfTest.Unfit())
}

// compareDefinitions has a member ask those peers for an Intro that it needs to hear from.
func (e *Epoch) compareDefinitions() {
	e.definitions.ForgetOld()
	if e.process.IsGuest() {
		return
	}
	if isLeftOut := e.Dormant() && e.shared.Changes.Record().Current != nil; !isLeftOut {
		answering, _ := e.View().Reach()
		e.definitions.AskAround(!e.tree.NoFailover && !e.tree.IsMajority(answering))
	}
	for _, member := range e.releases.Outdated() { // so that the report lasts while it runs
		e.definitions.Ask(member)
	}
}

// Hurry repeats what a peer with a fresh connection may have missed.
func (e *Epoch) Hurry(name string) {
	e.seats.Hurry(name)
	e.authority.Hurry(e.tree.Index(name))
}
