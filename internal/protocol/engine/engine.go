// Package engine is a whole node as a pure state machine. Events and the time go in; frames
// and outcomes come out. The library and the simulator both drive it. It only routes: calls
// to the process's own table, frames to an epoch or to package reconfig.
//
// Times are readings of a monotonic clock that starts at 0 with the Engine. A
// driver reports one or more events, then calls [Engine.Flush], and calls that
// again at [Engine.Wake] at the latest.
package engine

import (
	"cmp"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/epoch"
	"github.com/raymond/raymond/internal/protocol/fence"
	"github.com/raymond/raymond/internal/protocol/link"
	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/reconfig"
	"github.com/raymond/raymond/internal/protocol/seat"
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/protocol/work"
	"github.com/raymond/raymond/internal/stats"
)

// A Host is an Engine's world. Its methods must not call the Engine.
type Host = process.Host

// Config describes an Engine.
type Config struct {
	// A member is started with a definition, and its place in that.
	Tree  *tree.Tree
	Self  int
	Force bool // start Tree without waiting for all its voters

	// A guest has no Tree. It has a label, and may insist on a cluster's name.
	Guest   string
	Cluster string

	// Other processes are told these with each hold.
	Host string
	PID  int

	Storage Storage // nil if the process has no disk
	Stored  Stored

	IdleTime time.Duration // default token.DefaultIdleTime
	Pace     work.Pace
}

// An Engine is one node. It is not safe for concurrent use.
type Engine struct {
	process *process.Process
	shared  *epoch.Shared
	own     *token.Table
	fences  fence.Counter
	changes *reconfig.Participant
	epochs  epochs

	// quietUntil, unless it is 0, is the next timer. Since that was worked out there
	// have been only calls, so that locking again need not look at anything else.
	quietUntil time.Duration

	followed uint64 // the revision of changes that the epochs reflect
	revision uint64
	refusal  error
}

// New returns an Engine at time 0. It does nothing until the first Flush.
func New(config Config, host Host) *Engine {
	e, first := new(Engine), config.Tree
	if first == nil {
		e.process, first = process.NewGuest(host, config.Guest), tree.Unknown(config.Cluster)
	} else {
		e.process = process.NewMember(host, first.Name(config.Self))
	}
	p := e.process
	p.Work = work.NewQueue(config.Pace)
	e.shared = &epoch.Shared{
		Process: p, Disk: newDisk(p, config), Fences: &e.fences, Complaints: make(map[string]error),
		Tables: seat.NewTables(token.Config{
			Tree: first, Fences: &e.fences, Counters: &p.Counters, Now: &p.Now, Random: p.Random, Guest: p.Label, Work: p.Work,
			IdleTime: cmp.Or(config.IdleTime, token.DefaultIdleTime), Log: p.Log, Address: p.Name,
			Process:  wire.Process{Name: cmp.Or(p.Label, p.Name), ID: p.ID, Host: config.Host, PID: config.PID, Guest: p.IsGuest()},
			Deadline: func() time.Duration { return e.View().Deadline() },
		}),
	}
	e.own, e.changes = e.shared.Tables.Own(), e.newChanges(config)
	e.shared.Changes = e.changes.Status()
	e.epochs = newEpochs(e.shared, first)
	e.reconcile()
	return e
}

// Name returns the process's name on the transport.
func (e *Engine) Name() string { return e.process.Name }

// View reads the epoch that has the process's calls. It is valid until the next event.
func (e *Engine) View() epoch.View { return e.epochs.current.View() }

// Snapshot returns the node's numbers.
func (e *Engine) Snapshot() stats.Snapshot {
	s := e.View().Snapshot()
	s.ClusterOldestHold = s.OldestHold
	for in := range e.epochs.all { // during a change, some processes have only their old lease
		if voter := in.Voter(); voter != nil {
			s.ClusterOldestHold = max(s.ClusterOldestHold, voter.OldestHold(e.process.Now))
		}
	}
	return s
}

// Advance sets the time and ends the occupancies whose lease has run out. Every
// event begins with it, because timers fire late after a pause.
func (e *Engine) Advance(now time.Duration) {
	e.process.Now = now
	if now >= e.quietUntil {
		e.beginEvent(now)
	}
}

// beginEvent sets the time, ends the occupancies and holds whose time has run out, and has
// the next Flush look at every timer.
func (e *Engine) beginEvent(now time.Duration) {
	e.process.Now, e.quietUntil = now, 0
	for in := range e.epochs.all {
		in.Authority().Expire()
	}
	if now >= e.own.Wake() && !e.process.Closed {
		e.own.Tick()
	}
}

// Begin starts a call on this process's own seat.
func (e *Engine) Begin(now time.Duration, c *calls.Call) {
	e.Advance(now)
	e.own.Begin(c)
	e.quietUntil = min(e.quietUntil, e.own.Wake()) // a hold may have a limit
}

// End withdraws a call that waits, or releases one that has entered. Its
// fields then say which it was, and whether the hold had been lost.
func (e *Engine) End(now time.Duration, c *calls.Call) {
	e.Advance(now)
	switch c.Outcome {
	case calls.Waiting:
		e.own.Withdraw(c)
	case calls.Entered:
		e.own.Release(c)
	}
	e.quietUntil = min(e.quietUntil, e.own.Wake())
}

// Query lets f ask, watch and cancel at this process's own seat.
func (e *Engine) Query(now time.Duration, f func(token.Queries)) {
	e.beginEvent(now)
	e.own.Query(f)
}

// Process describes this process to others.
func (e *Engine) Process() wire.Process { return e.own.Process() }

// Flush runs the timers that are due and sends all that is pending. Messages
// that several events caused for one neighbour share a frame.
func (e *Engine) Flush(now time.Duration) {
	e.Advance(now)
	if e.quietUntil == 0 || e.epochs.current.Dirty() || e.fences.Low() {
		e.flushAll()
	}
}

func (e *Engine) flushAll() {
	e.quietUntil = 0
	for !e.process.Closed {
		for in := range e.epochs.all {
			in.Flush()
		}
		if e.definitionsAreAtRest() {
			e.quietUntil = e.nextTimer()
			return
		}
		if changed := e.tickChanges(); !changed {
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
	if e.process.Closed {
		return link.Never
	}
	wake := min(e.changes.Wake(), e.process.Work.Wake(), e.own.Wake())
	for in := range e.epochs.all {
		wake = min(wake, in.Wake())
	}
	return wake
}

// Close loses every hold and gives up every seat. Calls may still End.
func (e *Engine) Close(now time.Duration) {
	if e.process.Closed {
		return
	}
	e.Advance(now)
	if e.process.IsGuest() { // nobody will come to take its seat
		e.own.Leave()
	}
	e.Flush(now) // a token that was just released still reaches its next holder
	e.process.Closed, e.quietUntil = true, 0
	for in := range e.epochs.all {
		in.Authority().Close()
	}
	e.process.Work.Run(now) // so that a few locks at least are forgotten
}
