// Package token is one seat's part in all locks and semaphores. Its Table only routes
// calls, messages and recovery to the packages that have the rules:
//
//	lock    tokens, by the paper's rules, and the readers' place among the writers
//	share   the readers of one lock, and the shares that they need
//	permit  semaphores
//	set     LockAll
//	turns   guesses about who wants a token next
//	advice  what a recovery has learnt about each edge
//	env     what they all use of the seat
//
// Work that grows with the number of locks is left to a [work.Queue], which the Table's
// owner must run after each event. The process's own waiters and holds are in package
// calls, their eviction in package eviction, and questions in package query.
package token

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/eviction"
	"github.com/raymond/raymond/internal/protocol/query"
	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/token/lock"
	"github.com/raymond/raymond/internal/protocol/token/permit"
	"github.com/raymond/raymond/internal/protocol/token/set"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/protocol/work"
	"github.com/raymond/raymond/internal/stats"
)

// These names are part of the Table's surface, so that its users need no package below it.
const (
	Self            = env.Self
	Forever         = env.Forever
	DefaultIdleTime = env.DefaultIdleTime
)

type (
	Config         = env.Config
	Edges          = env.Edges
	Neighbour      = env.Neighbour
	State          = lock.State
	SemaphoreState = permit.State
)

// A Table holds the locks and semaphores of one seat. It outlives the seat's
// occupancies, and between them it keeps only local calls.
type Table struct {
	seat    *env.Seat
	locks   *lock.Table
	permits *permit.Table
	kinds   [kinds]kind
	sets    *set.Runner
	evictor *eviction.Evictor
	queries Queries
	outlet  outlet
	gate    gate

	rebuilding *work.Job // forgets, and then recovers
	starting   *work.Job // applies the rules to what has been recovered
	doubting   *work.Job // looks for writers that have given up
}

// Queries are the ways in which a process asks about holds.
type Queries struct {
	*query.Table
	Watches *query.Watches
	Waits   *query.Waits
}

// NewTable returns a seat's table. It is not serving.
func NewTable(config Config, index int) *Table {
	seat := env.NewSeat(config, index)
	locks, permits := lock.NewTable(seat), permit.NewTable(seat)
	t := &Table{
		seat: seat, locks: locks, permits: permits, sets: set.NewRunner(seat, locks),
		outlet:     outlet{pending: make(map[int]*pending)},
		rebuilding: config.Work.NewJob(), starting: config.Work.NewJob(), doubting: config.Work.NewJob(),
	}
	t.evictor = eviction.New(seat, t.revoke)
	questions := query.NewTable(seat, query.Host{Locks: locks, Permits: permits, Evict: t.evictor.Evict, Track: t.trackGuest})
	watches := query.NewWatches(questions)
	t.queries = Queries{questions, watches, query.NewWaits(watches)}
	t.kinds = [kinds]kind{lockKind: locks, permitKind: permits, questionKind: questions.Subjects()}
	return t
}

// advance must end every event. It takes the steps that the rules have only taken note of,
// because they were going through a list.
func (t *Table) advance() {
	t.sets.Advance()
	for t.queries.Due() {
		t.queries.Advance()
		t.sets.Advance()
	}
}

// Begin starts a call, which may have its outcome at once. It reports whether the call first
// waits for the seat's lease to be made whole.
func (t *Table) Begin(c *calls.Call) (gated bool) {
	t.seat.Calls.Begin(c)
	gated = (t.gate.closed || t.gate.waiting.Len() > 0) && c.Verb != calls.Inquire
	if gated {
		t.gate.waiting.Push(c)
	} else {
		t.start(c)
	}
	return gated
}

func (t *Table) start(c *calls.Call) {
	switch c.Verb {
	case calls.Lock, calls.Try:
		t.locks.Lock(c)
	case calls.Read, calls.TryRead:
		t.locks.RLock(c)
	case calls.Acquire, calls.TryAcquire:
		t.permits.Acquire(c)
	case calls.LockAll:
		t.sets.Begin(c)
	}
	if c.Outcome == calls.Waiting && c.Verb.Asks() {
		t.queries.AskFor(c)
	}
	t.advance()
}

// Withdraw ends a call that is still waiting.
func (t *Table) Withdraw(c *calls.Call) {
	if c.Verb != calls.Inquire {
		t.seat.Counters.Abandoned.Observe(t.seat.Now() - c.Since())
	}
	switch {
	case c.Verb == calls.Inquire:
		t.seat.Calls.Conclude(c, calls.Withdrawn)
	case c.Target == nil: // it is still at the gate
		t.gate.waiting.Remove(c)
		t.seat.Calls.Conclude(c, calls.Withdrawn)
	case c.Verb == calls.LockAll:
		t.sets.Withdraw(c)
	default:
		t.kindOf(c).GiveUp(c, calls.Withdrawn)
	}
	t.advance()
}

// Release ends a hold, lost or not.
func (t *Table) Release(c *calls.Call) {
	if c.Eviction != nil {
		for hold := range set.Holds(c) {
			t.seat.PartChanged(t.seat.Address, hold.Slot()) // whoever has evicted it waits for this
		}
	}
	switch c.Verb {
	case calls.Lock, calls.Try:
		t.locks.Unlock(c)
	case calls.Read, calls.TryRead:
		t.locks.RUnlock(c)
	case calls.Acquire, calls.TryAcquire:
		t.permits.Release(c)
	case calls.LockAll:
		t.sets.Release(c)
	}
	t.advance()
}

// revoke ends an evicted hold whose holder has had its time to stop.
func (t *Table) revoke(c *calls.Call) {
	for hold := range set.Holds(c) {
		if !hold.Lost {
			t.seat.Calls.Close(hold)
			t.kindOf(hold).Revoke(hold)
			t.seat.PartChanged(t.seat.Address, hold.Slot())
		}
	}
}

// Query lets f ask, watch and cancel.
func (t *Table) Query(f func(Queries)) {
	f(t.queries)
	t.advance()
}

// Wake returns when Tick next has work.
func (t *Table) Wake() time.Duration {
	return min(t.evictor.Wake(), t.queries.Watches.Wake(), t.locks.IdleDueAt(), t.gate.wake())
}

// Tick runs the timers of the process's own calls, watches and idle tokens.
func (t *Table) Tick() {
	if t.seat.Now() >= t.locks.IdleDueAt() {
		t.locks.SendHome(t.seat.Idle.Time)
	}
	t.passGate()
	t.evictor.Tick()
	t.queries.Watches.Tick()
	t.advance()
}

// kindOf returns the kind that has a call, which must be neither an Inquire nor a LockAll.
func (t *Table) kindOf(c *calls.Call) holdKind {
	if c.Verb.Kind() == stats.Semaphore {
		return t.permits
	}
	return t.locks
}

// Receive handles a neighbour's message while serving, and reports whether it made sense.
func (t *Table) Receive(edge int, m *wire.Message) (valid bool) {
	if t.seat.Listener != nil {
		t.queries.Subjects().Arrived(edge, m)
	}
	switch m.Type {
	case wire.Request, wire.Privilege, wire.Visit, wire.Home,
		wire.Read, wire.Share, wire.Cede, wire.Recall, wire.Resume, wire.Return, wire.Retract:
		valid = t.locks.Receive(edge, m)
	case wire.Want, wire.Unwant, wire.Grant, wire.Refuse, wire.Free:
		valid = t.permits.Receive(edge, m)
	case wire.Doubt: // from release 50b2b83 it may be a probe as well
		valid = t.locks.Receive(edge, m) && (m.Call == 0 || t.queries.Receive(edge, m))
	default:
		valid = t.queries.Receive(edge, m)
	}
	t.trackGuest(edge, m.Lock)
	t.advance()
	return valid
}

// FencesRaised resumes what waited for a higher ceiling.
func (t *Table) FencesRaised() {
	if t.seat.FencesRaised() {
		t.resume(func() bool { return !t.seat.HasFence() })
	}
}

// Drained resumes what waited for room on an edge. Surplus tokens go first, so
// that memory stays bounded, and those that are merely old go last. An edge has no
// room before the end of its advice, which calls Drained itself.
func (t *Table) Drained(edge int) {
	if t.outlet.pending[edge] == nil && t.seat.Drained(edge) {
		t.locks.SendHome(work.Never)
		t.resume(func() bool { return t.seat.LacksRoom(edge) })
		t.locks.SendHome(t.seat.Idle.Time)
		t.advance()
	}
}

func (t *Table) resume(ranOut func() bool) {
	t.locks.Resume(ranOut)
	t.permits.Resume(ranOut)
	t.advance()
	t.queries.Resume(ranOut)
	t.advance()
}

// Beat sends idle tokens and shares home, and looks after questions that have had no answer.
func (t *Table) Beat() {
	t.noteUse()
	if !t.seat.Work.Busy() {
		t.locks.Shrink()
		t.permits.Shrink()
		t.queries.Subjects().Shrink()
		t.seat.Guests.Shrink()
		t.seat.Calls.Shrink()
	}
	if t.Serving() {
		t.locks.SendHome(t.seat.Idle.Time)
		t.advance()
		t.queries.Beat()
		t.beginDoubts()
		t.permits.Beat()
		t.FencesRaised()
		t.advance()
	}
}

// beginDoubts begins a round of doubts, unless the last is still under way.
func (t *Table) beginDoubts() {
	if t.doubting.Running() {
		return
	}
	if doubt := t.locks.DoubtAll(); doubt != nil {
		t.doubting.Add(func(i int) bool {
			defer t.advance()
			return doubt(i)
		})
	}
}

// CheckStall must run each beat. It returns the calls that count as stalled, by the rules of
// [query.Waits.CheckStall].
func (t *Table) CheckStall(patience time.Duration) query.Stall {
	defer t.advance()
	return t.queries.Waits.CheckStall(patience)
}

// Leave sends every idle token and share home at once, for a leaf that is about to close.
func (t *Table) Leave() {
	t.locks.SendAllHome()
	t.advance()
}
