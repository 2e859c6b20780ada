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

// An Engine is one node. It is not safe for concurrent use.
type Engine struct {
	*epoch // that of the definition in force
}

// common is what a process keeps from one definition to the next.
type common struct {
	host    Host
	process uint64 // tells this run of the member from others
	now     time.Duration
	closed  bool

	counters stats.Counters
	record   *fence.Record
	disk     disk

	idleTime time.Duration
	own      *token.Table // of this member's seat, occupied or not
	hasSat   bool         // in its own seat, at some time
}

// New returns an Engine at time 0. It does nothing until the first Flush.
func New(config Config, host Host) *Engine {
	c := &common{host: host, idleTime: cmp.Or(config.IdleTime, token.DefaultIdleTime)}
	c.process = c.random()
	var store func(uint64)
	if config.Durable {
		store = c.store
	}
	c.record = fence.NewRecord(config.Stored, store)
	e := &Engine{epoch: newEpoch(c, config.Tree, config.Self)}
	c.own = token.NewTable(e.tables, e.self)
	return e
}

// Advance sets the time and ends the occupancies whose lease has run out. Every
// event begins with it, because timers fire late after a pause.
func (e *Engine) Advance(now time.Duration) {
	e.now = now
	e.expire()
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
	if e.Advance(now); !e.closed {
		e.flush()
	}
}

// Wake returns when Flush next has a timer to run.
func (e *Engine) Wake() time.Duration {
	if e.closed {
		return link.Never
	}
	return e.wake()
}

// Close loses every hold and gives up every seat. Calls may still End.
func (e *Engine) Close(now time.Duration) {
	if e.closed {
		return
	}
	e.Flush(now) // a token that was just released still reaches its next holder
	e.closed = true
	e.close()
}

func (c *common) random() uint64 { return max(c.host.Random(), 1) }

// wall returns the wall clock as a fence, leaving room above an absurd one.
func (c *common) wall() uint64 {
	since := c.host.Wall().Sub(time.Unix(0, 0))
	return uint64(min(max(since, 0), wire.MaxFence/4*3))
}
