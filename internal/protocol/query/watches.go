package query

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/list"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/protocol/work"
)

const (
	// After a burst of changes in quick succession, a Watch asks once in each interval.
	interval = 100 * time.Millisecond
	burst    = 8
)

// A Watch follows the holders of one lock or semaphore. It asks, and then keeps a standing
// question about the answer that it got. If that ends Unsure, it asks anew.
type Watch struct {
	// Replies has the latest answer, or nil: for each permit of a semaphore, and one for a lock.
	Replies []*wire.Reply

	// Round counts how often all Replies have become certain.
	Round int

	watches  *Watches
	name     string
	topic    wire.Topic
	pace     Pace
	observer calls.Caller

	parts     []part
	uncertain int           // how many parts wait for an answer that is not standing
	since     time.Duration // when the first of those asked
	again     bool          // Refresh was called meanwhile

	answered []*part // those that wait for the pace before they ask again
	askAt    time.Duration
	link     list.Link[Watch] // in Watches.resting, while there are such parts
}

// A part asks for one of a Watch's Replies.
type part struct {
	Asker
	index    int
	standing bool
	toldAt   time.Duration
}

// A Pace limits how often a Watch asks again, or its answers are passed on.
type Pace struct {
	interval  time.Duration
	burst     int
	paidUntil time.Duration
}

// NewPace returns the Pace of a lock's or a semaphore's Watch.
func NewPace() Pace { return Pace{interval: interval, burst: burst} }

// Spend returns the earliest time for one more step.
func (p *Pace) Spend(now time.Duration) time.Duration {
	p.paidUntil = max(p.paidUntil, now) + p.interval
	return p.paidUntil - time.Duration(p.burst)*p.interval
}

// Watches runs the watches of a process.
type Watches struct {
	table   *Table
	resting list.List[Watch]
	wakeAt  time.Duration
}

// NewWatches returns Watches that ask at the process's own seat.
func NewWatches(table *Table) *Watches { return &Watches{table: table, wakeAt: work.Never} }

// Lock returns a Watch of a lock's exclusive holder. It tells its observer of each answer, and
// when it loses certainty. It asks nothing until its first Refresh.
func (ws *Watches) Lock(name string, observer calls.Caller) *Watch {
	return ws.add(&Watch{name: name, topic: wire.AboutWriter, pace: NewPace(), observer: observer}, 1)
}

// Semaphore is like Lock, for the holders of the permits.
func (ws *Watches) Semaphore(name string, permits int, observer calls.Caller) *Watch {
	return ws.add(&Watch{name: name, topic: wire.AboutPermit, pace: NewPace(), observer: observer}, permits)
}

func (ws *Watches) add(w *Watch, parts int) *Watch {
	w.watches, w.Replies, w.parts = ws, make([]*wire.Reply, parts), make([]part, parts)
	for i := range w.parts {
		p := &w.parts[i]
		p.index, p.Told = i, func(r *wire.Reply) { w.told(p, r) }
	}
	return w
}

// Wake returns when Tick next has work.
func (ws *Watches) Wake() time.Duration { return ws.wakeAt }

// Tick lets the watches ask again that have rested long enough. Advance must follow.
func (ws *Watches) Tick() {
	now := ws.table.seat.Now()
	if now < ws.wakeAt {
		return
	}
	ws.wakeAt = work.Never
	for w := range ws.resting.All() {
		if now < w.askAt {
			ws.wakeAt = min(ws.wakeAt, w.askAt)
			continue
		}
		for _, p := range w.stopResting() {
			w.ask(p, true)
		}
	}
}

// Refresh has a Watch ask for all its Replies anew. It returns the Round from which they are
// no older than this call. Advance must follow.
func (w *Watch) Refresh() (round int) {
	if w.uncertain > 0 {
		w.again = true
		return w.Round + 2
	}
	w.Stop()
	for i := range w.parts {
		w.ask(&w.parts[i], false)
	}
	return w.Round + 1
}

// Stop ends a Watch's questions. Advance must follow.
func (w *Watch) Stop() {
	w.stopResting()
	w.uncertain, w.again = 0, false
	for i := range w.parts {
		w.parts[i].Cancel()
	}
}

// Uncertain reports whether any of the Replies may have been outdated unseen, and since when.
func (w *Watch) Uncertain() (since time.Duration, is bool) { return w.since, w.uncertain > 0 }

// ToldAt returns when one of the Replies came.
func (w *Watch) ToldAt(index int) time.Duration { return w.parts[index].toldAt }

// needsHolder reports whether the Watch takes nobody for no answer.
func (w *Watch) needsHolder() bool {
	return w.topic == wire.AboutUser || w.topic == wire.AboutAnyPermit
}

func (w *Watch) ask(p *part, standing bool) {
	q := wire.Question{Topic: w.topic, Standing: standing, Permit: p.index}
	p.standing = standing
	switch {
	case standing:
		q.Seen = w.Replies[p.index].Key()
	case w.needsHolder():
		q.Seen = wire.Nobody
	}
	if !standing {
		if w.uncertain == 0 {
			w.since = w.watches.table.seat.Now()
		}
		w.uncertain++
	}
	w.watches.table.Ask(&p.Asker, w.name, q)
}

func (w *Watch) told(p *part, r *wire.Reply) {
	if w.observer != nil {
		defer w.observer.Notify()
	}
	if !p.standing {
		w.uncertain--
	}
	if r.Unsure || !r.Held && w.needsHolder() {
		w.ask(p, false)
		return
	}
	w.Replies[p.index], p.toldAt = r, w.watches.table.seat.Now()
	completes := !p.standing && w.uncertain == 0
	if p.standing || w.pace.burst == 0 { // only changes use up a burst
		w.askAtPace(p)
	} else {
		w.ask(p, true)
	}
	if completes {
		w.Round++
		if w.again {
			w.Refresh()
		}
	}
}

func (w *Watch) askAtPace(p *part) {
	ws, now := w.watches, w.watches.table.seat.Now()
	if len(w.answered) == 0 {
		at := w.pace.Spend(now)
		if at <= now {
			w.ask(p, true)
			return
		}
		w.askAt = (at + interval - 1).Truncate(interval) // so that one Tick serves many
		ws.wakeAt = min(ws.wakeAt, w.askAt)
		ws.resting.Push(&w.link, w)
	}
	w.answered = append(w.answered, p)
}

// stopResting returns the parts that have waited for the pace.
func (w *Watch) stopResting() (answered []*part) {
	if len(w.answered) > 0 {
		w.watches.resting.Remove(&w.link)
	}
	answered, w.answered = w.answered, nil
	return answered
}
