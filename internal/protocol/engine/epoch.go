package engine

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/fence"
	"github.com/raymond/raymond/internal/protocol/lease"
	"github.com/raymond/raymond/internal/protocol/link"
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// An epoch is a process's life under one definition of the cluster.
type epoch struct {
	*common
	tree *tree.Tree
	self int

	beatAt  time.Duration
	linksAt time.Duration // no link has a timer before

	fences  fence.Counter // its ceiling is one that this definition's voters know
	health  health
	fitness fitness

	roster roster
	voter  *lease.Voter  // nil unless this member votes
	tenant *lease.Tenant // nil with NoFailover

	tables   token.Config
	seats    []*seat // those this process occupies
	bySeat   map[int]*seat
	replaced bool // with NoFailover: another process took this member's seat

	post post
}

func newEpoch(c *common, t *tree.Tree, self int) *epoch {
	e := &epoch{
		common: c, tree: t, self: self, linksAt: link.Never,
		bySeat: make(map[int]*seat), post: newPost(t), roster: newRoster(t),
	}
	e.tables = token.Config{Tree: t, Fences: &e.fences, Counters: &e.counters, Now: &e.now, Random: e.random, IdleTime: e.idleTime}
	e.tables.Extended = func() bool { return true }
	if !t.NoFailover {
		e.tenant = lease.NewTenant(t, e.self, leaseHost{e}, &e.fences)
		e.tenant.Learn(e.record.Highest())
	} else if !e.record.Durable() {
		e.fences.Allow(wire.MaxFence)
	}
	if t.VoterIndex(e.self) != tree.None {
		e.voter = lease.NewVoter(0, t, leaseHost{e}, e.record, e.random())
	}
	return e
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

// Pending reports whether a Flush has frames to send.
func (e *epoch) Pending() bool { return len(e.post.dirty) > 0 }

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
		e.introduce()
		e.own.Beat()
		for _, s := range e.seats {
			if s.table != e.own {
				s.table.Beat()
			}
		}
		e.proceed()
		e.checkHealth()
		if e.tenant != nil && e.voter == nil { // for the day that it votes
			e.record.Raise(e.fences.Value(), e.wall())
			e.record.Restock(e.wall())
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
