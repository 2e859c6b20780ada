package query

import (
	"cmp"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// InquiriesPerLimit is how often in its time limit a call should be investigated. So one that gets
// its lock soon sends nothing more, and one that gives up has a recent answer.
const InquiriesPerLimit = 5

// A Verdict says what a call has waited for.
type Verdict struct {
	Busy        bool // others were using the lock
	Unavailable bool // the cluster has given no answer

	// Holder is Busy's holder. It may name no hold, or even no process.
	Holder *wire.Reply
}

// Judge returns what is known of a waiting call, which may be nothing. The cluster counts as
// unavailable once it has shown the call no holder for patience: a lock that nobody holds would
// have been granted by then.
func (ws *Waits) Judge(c *calls.Call, patience time.Duration) Verdict {
	now, g := ws.seat.Now(), goalOf(c)
	if c.Verb == calls.Inquire {
		return Verdict{Unavailable: !ws.seat.Serving() || now-c.Since() >= patience}
	}
	if holder := ws.ownHolder(g); holder != nil {
		return Verdict{Busy: true, Holder: holder}
	}
	w := ws.byGoal[g]
	if !ws.seat.Serving() || w == nil {
		return Verdict{Unavailable: !ws.seat.Serving()}
	}

	// A Watch that rests knows only what it was last told.
	since, searching := w.Uncertain()
	isCurrent := !searching && len(w.answered) == 0
	hasSeenHolder := w.Replies[0] != nil && (isCurrent || w.ToldAt(0) >= c.Since())
	if hasSeenHolder { // which may be farther away than patience allows for
		patience = max(patience, (now-c.Since())/InquiriesPerLimit)
	}
	switch {
	case searching && now-max(since, c.Since()) >= patience:
		return Verdict{Unavailable: true}
	case hasSeenHolder:
		return Verdict{Busy: true, Holder: w.Replies[0]}
	}
	return Verdict{}
}

// ownHolder describes a hold of this process that is in the way of its calls, or returns nil. A
// lost one is, until its release.
func (ws *Waits) ownHolder(g goal) *wire.Reply {
	lost := ws.host.Permits.State(g.name).Lost > 0
	if !g.semaphore {
		l := ws.host.Locks.View(g.name)
		if hold := cmp.Or(l.Writer, l.Reader); hold != nil {
			return &wire.Reply{Held: true, Process: ws.seat.Process, Holds: []wire.Hold{hold.Describe(ws.seat.Now())}}
		}
		lost = l.Lost
	}
	if !lost {
		return nil
	}
	return &wire.Reply{Held: true, Process: ws.seat.Process}
}
