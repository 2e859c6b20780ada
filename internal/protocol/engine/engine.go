// Package engine is a whole node as a pure state machine: it joins token rules,
// recovery, links, leases and changes of definition. Events and the time go in; frames and outcomes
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
	"github.com/raymond/raymond/internal/protocol/link"
	"github.com/raymond/raymond/internal/protocol/reconfig"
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
	// A member is started with a definition, and its place in that.
	Tree  *tree.Tree
	Self  int
	Force bool // see reconfig.Config

	// A guest has no Tree. It has a label, and may insist on a cluster's name.
	Guest   string
	Cluster string

	Durable bool   // the Host can Store
	Stored  uint64 // the ceiling it stored last

	// Keep, if not nil, begins to write a Record; [Engine.Kept] reports the end, and
	// [Engine.StoreFailed] each attempt that fails. Kept is the one written last.
	Keep func(reconfig.Record)
	Kept reconfig.Record

	// KeepVoter and KeptVoter are the same for a VoterState, and [Engine.KeptVoter]
	// reports the end. KeepVoter must be set if Keep is.
	KeepVoter func(reconfig.VoterState)
	KeptVoter reconfig.VoterState

	IdleTime time.Duration // default token.DefaultIdleTime
}

// An Engine is one node. It is not safe for concurrent use.
type Engine struct {
	*epoch // the one that has this process's calls

	// During a change there are two epochs. Until the process moves, other is the
	// new one, and only gets leases. Afterwards it is the old one, and releases them.
	other *epoch

	// quietUntil, unless it is 0, is the next timer. Since that was worked out there
	// have been only calls, so that locking again need not look at anything else.
	quietUntil time.Duration

	keep      func(reconfig.Record)
	keepVoter func(reconfig.VoterState)
	followed  uint64 // the Keeper's revision that the epochs reflect
	revision  uint64
	refusal   error
}

// common is what a process keeps from one definition to the next.
type common struct {
	host    Host
	name    string // on the transport
	label   string // of a guest; empty for a member
	process uint64 // tells this run of the member from others
	now     time.Duration
	closed  bool

	keeper   *reconfig.Participant
	counters stats.Counters
	granted  fence.Counter
	record   *fence.Record
	disk     disk
	troubles map[string]error // the transport's latest complaint about each peer

	// droppedAt has, by digest, when the process last dropped an epoch whose definition
	// had lost to a rival. Should that definition come again, its promises are forgotten.
	droppedAt map[uint64]time.Duration

	tables token.Config
	own    *token.Table // of this member's seat, occupied or not
	hasSat bool         // in its own seat, at some time

	recoveries uint64 // of that seat
	complainAt time.Duration
}

// New returns an Engine at time 0. It does nothing until the first Flush.
func New(config Config, host Host) *Engine {
	c := &common{host: host, label: config.Guest, troubles: make(map[string]error), droppedAt: make(map[uint64]time.Duration)}
	e := &Engine{epoch: &epoch{common: c}, keep: config.Keep, keepVoter: config.KeepVoter}
	c.process = c.random()
	if config.Tree == nil {
		c.name = guestName(c.process)
	} else {
		c.name = config.Tree.Name(config.Self)
	}
	var store func(uint64)
	if config.Durable {
		store = c.store
	}
	c.record = fence.NewRecord(config.Stored, store)
	c.keeper = reconfig.New(reconfig.Config{
		Name: c.name, File: config.Tree, Cluster: config.Cluster, Force: config.Force,
		Durable: config.Keep != nil, Stored: config.Kept, StoredVoter: config.KeptVoter, HasRun: config.Stored > 0 || config.KeptVoter.Lease > 0,
	}, reconfigHost{e})
	c.tables = token.Config{
		Fences: &c.granted, Counters: &c.counters, Now: &c.now, Random: c.random, Guest: c.label,
		IdleTime: cmp.Or(config.IdleTime, token.DefaultIdleTime),
	}
	first := c.newDormantEpoch(cmp.Or(config.Tree, tree.Unknown(config.Cluster)))
	c.tables.Tree = first.tree
	c.own = token.NewTable(c.tables, first.tableSeat())
	e.activate(first)
	e.reconcile()
	return e
}

// Name returns the process's name on the transport.
func (e *Engine) Name() string { return e.name }

// Advance sets the time and ends the occupancies whose lease has run out. Every
// event begins with it, because timers fire late after a pause.
func (e *Engine) Advance(now time.Duration) {
	e.now = now
	if now >= e.quietUntil {
		e.stir(now)
	}
}

// stir is Advance for an event that may set a timer.
func (e *Engine) stir(now time.Duration) {
	e.now, e.quietUntil = now, 0
	e.expire()
	if e.other != nil {
		e.other.expire()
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
	if e.quietUntil == 0 || len(e.post.dirty) > 0 || e.granted.Low() {
		e.flushAll()
	}
}

func (e *Engine) flushAll() {
	for e.quietUntil = 0; !e.closed; {
		e.flush()
		if e.other != nil {
			e.other.flush()
		} else if e.now < e.keeper.Wake() && e.followed == e.keeper.Revision() {
			e.quietUntil = e.nextTimer()
			return
		}
		if !e.follow() {
			return
		}
	}
}

// Wake returns when Flush next has a timer to run.
func (e *Engine) Wake() time.Duration {
	if e.quietUntil != 0 {
		return e.quietUntil
	}
	return e.nextTimer()
}

func (e *Engine) nextTimer() time.Duration {
	if e.closed {
		return link.Never
	}
	wake := min(e.wake(), e.keeper.Wake())
	if e.other != nil {
		wake = min(wake, e.other.wake())
	}
	return wake
}

// Close loses every hold and gives up every seat. Calls may still End.
func (e *Engine) Close(now time.Duration) {
	if e.closed {
		return
	}
	e.Advance(now)
	if e.isGuest() { // nobody will come to take its seat
		e.own.Leave()
	}
	e.Flush(now) // a token that was just released still reaches its next holder
	e.closed, e.quietUntil = true, 0
	e.close()
	if e.other != nil {
		e.other.close()
	}
}

func (c *common) isGuest() bool { return c.label != "" }

func (c *common) random() uint64 { return max(c.host.Random(), 1) }

// wall returns the wall clock as a fence, leaving room above an absurd one.
func (c *common) wall() uint64 {
	since := c.host.Wall().Sub(time.Unix(0, 0))
	return uint64(min(max(since, 0), wire.MaxFence/4*3))
}
