package engine

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/fence"
	"github.com/raymond/raymond/internal/protocol/lease"
	"github.com/raymond/raymond/internal/protocol/lease/voter"
	"github.com/raymond/raymond/internal/protocol/link"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// An epoch is a process's life under one definition of the cluster.
type epoch struct {
	*common
	tree *tree.Tree
	self int // tree.None if the epoch is dormant

	active     bool // it has the process's calls, and may occupy seats
	open       bool // no lease is left under an earlier definition
	hasSatHere bool // in its own seat, under this definition

	beatAt   time.Duration
	sealedAt time.Duration // when the process learnt that the change to this epoch is sealed
	linksAt  time.Duration // no link has a timer before

	fences  *fence.Counter // the process's, while the epoch is active
	health  health
	fitness fitness

	roster roster
	voter  *voter.Voter    // nil unless this member votes
	tenant *lease.Claimant // nil with NoFailover, and if the epoch is dormant

	seats    []*seat // those this process occupies
	bySeat   map[int]*seat
	replaced bool // with NoFailover: another process took this member's seat

	post post
}

// newDormantEpoch returns an epoch in which the process takes no part: it is no
// member, or does not know yet that the definition is in force.
func (c *common) newDormantEpoch(t *tree.Tree) *epoch {
	if c.isGuest() && t.Len() > 0 {
		t = t.WithGuest(c.label)
	}
	e := &epoch{
		common: c, tree: t, self: tree.None, linksAt: link.Never, fences: new(fence.Counter),
		bySeat: make(map[int]*seat), post: newPost(t), roster: newRoster(t),
	}
	e.fences.Allow(wire.MaxFence)
	return e
}

func (c *common) newEpoch(t *tree.Tree) *epoch {
	e := c.newDormantEpoch(t)
	e.self = t.Index(c.name)
	if c.isGuest() {
		e.self = t.GuestSeat()
	}
	if e.dormant() || t.NoFailover {
		return e
	}
	// The Keeper has made sure of these, and a guest has no definition of its own.
	e.roster.settled = t.Generation > 0 || c.isGuest()
	e.fences = new(fence.Counter)
	e.fences.Observe(c.granted.Value())
	e.tenant = lease.NewClaimant(e.tree, e.self, leaseHost{e}, e.fences, e.record.Highest())
	if t.VoterIndex(e.self) != tree.None {
		e.voter = voter.New(c.droppedAt[t.Digest()], t, leaseHost{e}, e.record, e.random())
	}
	return e
}

func (e *epoch) dormant() bool { return e.self == tree.None }

// tableSeat returns the seat of the process's own table. A guest's goes by the
// root's, and a dormant one never serves.
func (e *epoch) tableSeat() int {
	if e.dormant() || e.isGuest() {
		return e.tree.Root()
	}
	return e.self
}

func (e *epoch) expire() {
	if e.tenant != nil && e.now >= e.tenant.Expiry() {
		e.tenant.Expire(e.now)
	}
}

func (e *epoch) flush() {
	for {
		if e.now >= e.wake() || e.fences.Low() {
			e.tick()
		}
		e.flushLinks()
		if !e.receiveOwnFrames() && !e.fences.Low() {
			return
		}
	}
}

func (e *epoch) wake() time.Duration {
	wake := min(e.beatAt, e.linksAt)
	if e.tenant != nil {
		wake = min(wake, e.tenant.Wake())
	}
	if e.voter != nil {
		wake = min(wake, e.voter.Wake(e.now))
	}
	return wake
}

func (e *epoch) tick() {
	if e.now >= e.beatAt {
		e.beatAt = e.tree.NextBeat(e.now)
		if e.active {
			e.beat()
		}
	}
	if e.voter != nil {
		e.voter.Tick(e.now)
	}
	if e.tenant != nil {
		e.tenant.Tick(e.now)
	} else if e.fences.Low() {
		e.record.Raise(e.fences.Want(e.wall()), e.wall())
		e.fences.Allow(e.record.Recorded())
		e.own.FencesRaised()
	}
	if e.now >= e.linksAt {
		e.tickLinks()
	}
}

func (e *epoch) beat() {
	e.introduce()
	e.own.Beat()
	for _, s := range e.seats {
		if s.table != e.own {
			s.table.Beat()
		}
		if s.lobby != nil {
			s.lobby.suspectSilent()
		}
	}
	e.proceed()
	e.checkHealth()
	if e.tenant != nil && e.voter == nil { // for the day that it votes
		e.record.Raise(e.fences.Value(), e.wall())
		e.record.Restock(e.wall())
	}
}

func (e *epoch) close() {
	if e.tenant != nil {
		e.tenant.Close(e.now)
	} else if e.bySeat[e.self] != nil {
		e.vacate(e.self)
	}
}

// Ready reports whether the member serves locks and, if it is a voter, votes.
func (e *epoch) Ready() bool {
	return e.own.Serving() && (e.voter == nil || e.voter.Voting()) && !e.starved()
}

// Deadline returns the time up to which holds that are not lost are certain, or
// 0 if that does not depend on time.
func (e *epoch) Deadline() time.Duration {
	if e.tenant == nil {
		return 0
	}
	return e.tenant.Deadline(e.self)
}
