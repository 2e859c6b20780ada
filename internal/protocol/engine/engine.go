// Package engine is a whole node as a pure state machine: it joins token rules,
// recovery, links and leases. Events and the time go in; frames and outcomes
// come out. The library and the simulator both drive it.
//
// Times are readings of a monotonic clock that starts at 0 with the Engine. A
// driver reports one or more events, then calls [Engine.Flush], and calls that
// again at [Engine.Wake] at the latest.
package engine

import (
	"cmp"
	"log/slog"
	"time"

	"github.com/raymond/raymond/internal/protocol/fence"
	"github.com/raymond/raymond/internal/protocol/lease"
	"github.com/raymond/raymond/internal/protocol/link"
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
	"github.com/raymond/raymond/transport"
)

// A Host is an Engine's world. Its methods must not call the Engine.
type Host interface {
	// Send offers a frame to another member. It must not keep frame.
	Send(to string, lane transport.Lane, frame []byte)

	// Store begins to write a fence ceiling; [Engine.Stored] reports the end,
	// and [Engine.StoreFailed] each attempt that fails.
	Store(ceiling uint64)

	// Wall returns the wall clock. It only seeds fences.
	Wall() time.Time

	// Random returns 64 random bits.
	Random() uint64

	// Log reports an event of the cluster's life; never one per entry.
	Log(level slog.Level, message string, attrs ...slog.Attr)
}

// Config describes an Engine.
type Config struct {
	Tree *tree.Tree
	Self int

	Durable bool   // the Host can Store
	Stored  uint64 // the ceiling it stored last

	IdleTime time.Duration // default token.DefaultIdleTime
}

// An Engine is one member. It is not safe for concurrent use.
type Engine struct {
	tree    *tree.Tree
	self    int
	host    Host
	process uint64 // tells this run of the member from others

	now     time.Duration
	beatAt  time.Duration
	linksAt time.Duration // no link has a timer before
	closed  bool

	counters stats.Counters
	fences   fence.Counter
	record   *fence.Record
	disk     disk
	health   health
	fitness  fitness

	roster roster
	voter  *lease.Voter  // nil unless this member votes
	tenant *lease.Tenant // nil with NoFailover

	tables   token.Config
	own      *token.Table // of this member's seat, occupied or not
	seats    []*seat      // those this process occupies
	bySeat   map[int]*seat
	hasSat   bool // in its own seat, at some time
	replaced bool // with NoFailover: another process took this member's seat

	post post
}

// New returns an Engine at time 0. It does nothing until the first Flush.
func New(config Config, host Host) *Engine {
	t := config.Tree
	e := &Engine{
		tree: t, self: config.Self, host: host, linksAt: link.Never,
		bySeat: make(map[int]*seat), post: newPost(t), roster: newRoster(t),
	}
	e.process = e.random()
	e.tables = token.Config{
		Tree: t, Fences: &e.fences, Counters: &e.counters, Now: &e.now, Random: e.random,
		IdleTime: cmp.Or(config.IdleTime, token.DefaultIdleTime), Extended: func() bool { return true },
	}
	e.own = token.NewTable(e.tables, e.self)
	var store func(uint64)
	if config.Durable {
		store = e.store
	}
	e.record = fence.NewRecord(config.Stored, store)
	if !t.NoFailover {
		e.tenant = lease.NewTenant(t, e.self, leaseHost{e}, &e.fences)
		e.tenant.Learn(config.Stored)
	} else if !config.Durable {
		e.fences.Allow(wire.MaxFence)
	}
	if t.VoterIndex(e.self) != tree.None {
		e.voter = lease.NewVoter(0, t, leaseHost{e}, e.record, e.random())
	}
	return e
}

// Advance sets the time and ends the occupancies whose lease has run out. Every
// event begins with it, because timers fire late after a pause.
func (e *Engine) Advance(now time.Duration) {
	e.now = now
	if e.tenant != nil && now >= e.tenant.Expiry() {
		e.tenant.Expire(now)
	}
}

// Begin starts a call on this member's seat.
func (e *Engine) Begin(now time.Duration, c *token.Call) {
	e.Advance(now)
	e.own.Begin(c)
}

// End withdraws a call that waits, or releases one that has entered. Its
// fields then say which it was, and whether the hold had been lost.
func (e *Engine) End(now time.Duration, c *token.Call) {
	e.Advance(now)
	switch c.Outcome {
	case token.Waiting:
		e.own.Withdraw(c)
	case token.Entered:
		e.own.Release(c)
	}
}

// Flush runs the timers that are due and sends all that is pending. Messages
// that several events caused for one neighbour share a frame.
func (e *Engine) Flush(now time.Duration) {
	e.Advance(now)
	for !e.closed {
		if now >= e.Wake() || e.fences.Low() {
			e.tick()
		}
		e.flushLinks()
		if !e.receiveOwnFrames() && !e.fences.Low() {
			return
		}
	}
}

// Pending reports whether a Flush has frames to send.
func (e *Engine) Pending() bool { return len(e.post.dirty) > 0 }

// Wake returns when Flush next has a timer to run.
func (e *Engine) Wake() time.Duration {
	if e.closed {
		return link.Never
	}
	wake := min(e.beatAt, e.linksAt)
	if e.tenant != nil {
		wake = min(wake, e.tenant.Wake())
	}
	if e.voter != nil {
		wake = min(wake, e.voter.Wake(e.now))
	}
	return wake
}

func (e *Engine) tick() {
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

// Close loses every hold and gives up every seat. Calls may still End.
func (e *Engine) Close(now time.Duration) {
	if e.closed {
		return
	}
	e.Flush(now) // a token that was just released still reaches its next holder
	e.closed = true
	if e.tenant != nil {
		e.tenant.Close(now)
	} else if e.bySeat[e.self] != nil {
		e.vacate(e.self)
	}
}

// Ready reports whether the member serves locks and, if it is a voter, votes.
func (e *Engine) Ready() bool {
	return e.own.Serving() && (e.voter == nil || e.voter.Voting()) && !e.starved()
}

// Deadline returns the time up to which holds that are not lost are certain, or
// 0 if that does not depend on time.
func (e *Engine) Deadline() time.Duration {
	if e.tenant == nil {
		return 0
	}
	return e.tenant.Deadline(e.self)
}

func (e *Engine) random() uint64 { return max(e.host.Random(), 1) }

// wall returns the wall clock as a fence, leaving room above an absurd one.
func (e *Engine) wall() uint64 {
	since := e.host.Wall().Sub(time.Unix(0, 0))
	return uint64(min(max(since, 0), wire.MaxFence/4*3))
}
