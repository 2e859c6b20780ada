package query

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/token/list"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
)

const (
	// A credit rations the watches that CheckStall starts. Each spends one, and earns more
	// if it finds a holder. So they keep up with any number of long holds, and add only one a
	// second to a link that is merely slow.
	savedCredit  = 64 // the most that builds up unearned
	earnedCredit = 5
)

// Waits tells the calls that wait for a holder from those that wait for the cluster. It keeps
// a Watch for somebody who is in their way.
type Waits struct {
	seat    *env.Seat
	host    Host
	watches *Watches

	byGoal map[goal]*wait
	all    list.List[wait]

	credit   int
	earnedAt time.Duration // when a watch last earned some
	savedAt  time.Duration // when it last grew by itself
}

// A goal is a lock or a semaphore that calls wait for.
type goal struct {
	name      string
	semaphore bool
}

func goalOf(c *calls.Call) goal { return goal{c.Awaited(), c.Verb.Kind() == stats.Semaphore} }

// A wait is the Watch for one goal.
type wait struct {
	*Watch
	waits  *Waits
	goal   goal
	needed bool // a call has waited for the goal since the last CheckStall
	paid   bool // it has earned its credit
	link   list.Link[wait]
}

// NewWaits returns the Waits of the seat at which some Watches ask.
func NewWaits(watches *Watches) *Waits {
	return &Waits{seat: watches.table.seat, host: watches.table.finder.host, watches: watches, byGoal: make(map[goal]*wait), credit: savedCredit}
}

// Notify implements calls.Caller. A first answer earns credit, unless it is about the waiting
// call itself.
func (w *wait) Notify() {
	r := w.Replies[0]
	if w.paid || r == nil {
		return
	}
	w.paid = true
	if hasEntered := r.Process.ID == w.waits.seat.Process.ID && len(r.Holds) > 0 && r.Holds[0].Age == 0; !hasEntered {
		w.waits.credit += earnedCredit
		w.waits.earnedAt = w.waits.seat.Now()
	}
}

// sawHolderWithin reports whether somebody has been known to be in the way in the last span of
// time. w may be nil.
func (w *wait) sawHolderWithin(span time.Duration) bool {
	if w == nil || w.Replies[0] == nil {
		return false
	}
	since, uncertain := w.Uncertain()
	return !uncertain || w.waits.seat.Now()-since < span
}

// Investigate finds out anew who is in the way of a waiting call. Advance must follow.
func (ws *Waits) Investigate(c *calls.Call) {
	if c.Verb == calls.Inquire { // nobody is in its way
		return
	}
	g := goalOf(c)
	w := ws.byGoal[g]
	if w == nil {
		w = &wait{waits: ws, goal: g}
		watch := &Watch{name: g.name, topic: wire.AboutUser, pace: Pace{interval: ws.seat.Tree.Failover() / 3}, observer: w}
		if g.semaphore {
			watch.topic = wire.AboutAnyPermit
		}
		w.Watch, ws.byGoal[g] = ws.watches.add(watch, 1), w
		ws.all.Push(&w.link, w)
	}
	if _, uncertain := w.Uncertain(); !uncertain {
		w.Refresh()
	}
}

// A Stall sums up the calls that have waited long for locks that nobody is known to hold.
type Stall struct {
	Calls     int
	Lock      string        // what the oldest of the calls waits for
	Semaphore bool          // Lock names a semaphore
	Since     time.Duration // when the oldest of the calls began
}

// CheckStall must run each beat. It investigates the calls that have waited for patience, and
// ends the watches that no call needs. It returns what Stall does. Advance must follow.
func (ws *Waits) CheckStall(patience time.Duration) Stall {
	now := ws.seat.Now()
	if isUnused := now-ws.earnedAt > patience; now-ws.savedAt >= time.Second && (isUnused || ws.credit < savedCredit) {
		ws.credit, ws.savedAt = min(ws.credit+1, savedCredit), now
	}
	for oldest := range ws.waiting {
		g := goalOf(oldest)
		if ws.byGoal[g] == nil && now-oldest.Since() >= patience && ws.credit > 0 && ws.seat.Serving() {
			ws.credit--
			ws.Investigate(oldest)
		}
		if w := ws.byGoal[g]; w != nil {
			w.needed = true
		}
	}
	for w := range ws.all.All() {
		if !w.needed {
			w.Stop()
			ws.all.Remove(&w.link)
			delete(ws.byGoal, w.goal)
		}
		w.needed = false
	}
	return ws.Stall(patience)
}

// Stall returns the calls that have seen no holder for patience, and half as much again.
func (ws *Waits) Stall(patience time.Duration) (stall Stall) {
	now := ws.seat.Now()
	for oldest, waiting := range ws.waiting {
		if now-max(oldest.Since(), oldest.SawHolderAt()) < patience*3/2 {
			continue
		}
		g := goalOf(oldest)
		w := ws.byGoal[g]
		awaitsTurn := w == nil && ws.earnedAt != 0 && now-ws.earnedAt < patience/2
		if awaitsTurn || w.sawHolderWithin(patience) { // it has taken a while to lose sight of that one
			continue
		}
		if stall.Calls == 0 || oldest.Since() < stall.Since {
			stall.Lock, stall.Semaphore, stall.Since = g.name, g.semaphore, oldest.Since()
		}
		stall.Calls += waiting
	}
	return stall
}

// waiting yields for each goal the oldest call that waits for it, and how many do.
func (ws *Waits) waiting(yield func(*calls.Call, int) bool) {
	for l := range ws.host.Locks.Waits() {
		if !yield(l.Oldest, l.Waiting) {
			return
		}
	}
	ws.host.Permits.Waits()(yield)
}
