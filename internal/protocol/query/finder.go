package query

import (
	"iter"
	"slices"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/token/lock"
	"github.com/raymond/raymond/internal/protocol/token/permit"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// Host is the rest of the seat, as questions see it.
type Host struct {
	Locks   Locks
	Permits Permits

	// Evict begins the eviction of a local hold that is not lost.
	Evict func(c *calls.Call, by *wire.Process)

	// Track follows each change of what Subjects.Involves reports.
	Track func(edge int, name string)
}

// Locks is what questions see of a seat's tokens and shares, and all that they do to them.
// [lock.Table] documents the methods.
type Locks interface {
	View(name string) lock.View
	Waits() iter.Seq[lock.View]

	Doubt(name string)
	GiveUp(c *calls.Call, outcome calls.Outcome)
}

// Permits is what questions see of a seat's semaphores, and all that they do to them.
// The Table of package permit documents the methods.
type Permits interface {
	AnyFree(name string) bool
	Find(name string, number int) (edge int, hold *calls.Call)
	NextBorrower(name string, after int) (edge int, found bool)
	OldestHold(name string) *calls.Call
	State(name string) permit.State
	Waits() iter.Seq2[*calls.Call, int]

	Settle(name string)
	GiveUp(c *calls.Call, outcome calls.Outcome)
}

// A lead is the edge toward an answer. If that is env.Self, it is the answer.
type lead struct {
	edge    int
	outward bool // the neighbour is to be asked so

	held bool
	hold *calls.Call // may be nil even if held
}

func toward(edge int) lead  { return lead{edge: edge} }
func outward(edge int) lead { return lead{edge: edge, outward: true} }

// here answers with a hold, or for nil with nobody.
func here(hold *calls.Call) lead { return lead{edge: env.Self, held: hold != nil, hold: hold} }

// taken answers that somebody is in the way, and does not say who.
func taken() lead { return lead{edge: env.Self, held: true} }

// A tour is how far a question has come among the children that have shares or permits. One
// AboutFull asks each in turn, so a permit that was released before it began reaches the root
// ahead of the answer. Others go on to the next child only if one is silent.
type tour struct {
	after int // the last edge that it has visited, or env.Self
	left  int // how many more it may visit, here and below
}

func newTour(q *wire.Question) tour { return tour{env.Self, q.Limit} }

// follows reports whether questions on a topic first go to where a token or a permit is.
func follows(topic wire.Topic) bool { return topic <= wire.AboutPermit }

// A finder knows where the answers lie. It keeps no state.
type finder struct {
	seat *env.Seat
	host Host
}

// beyond returns the edge beyond which lies the token or permit that a question follows. It
// returns a negative number if that is here, or the question follows none.
func (f finder) beyond(name string, q *wire.Question) int {
	switch {
	case q.Outward || !follows(q.Topic):
		return noEdge
	case q.Topic == wire.AboutPermit:
		f.host.Permits.Settle(name)
		edge, _ := f.host.Permits.Find(name, q.Permit)
		return edge
	}
	return f.host.Locks.View(name).Holder
}

// find looks for the answer to a question. The seat must serve, unless the question isOwn.
func (f finder) find(name string, q *wire.Question, t tour) lead {
	switch q.Topic {
	case wire.AboutWriter, wire.AboutUser, wire.AboutRival:
		return findInLock(f.host.Locks.View(name), q, t)
	case wire.AboutPermit, wire.AboutAnyPermit, wire.AboutFull:
		f.host.Permits.Settle(name)
		return f.findInSemaphore(name, q, t)
	case wire.AboutGuests:
		return toward(f.seat.Parent())
	}
	edge, exists := f.toProcess(name, q)
	if !exists {
		return here(nil)
	}
	if edge == env.Self && q.Topic == wire.AboutEviction {
		return here(f.findHold(q.Hold))
	}
	return toward(edge)
}

func findInLock(l lock.View, q *wire.Question, t tour) lead {
	switch {
	case l.Writer != nil:
		return here(l.Writer)
	case q.Topic == wire.AboutUser && l.Reader != nil:
		return here(l.Reader)
	case q.Topic == wire.AboutRival && l.WriterWaits:
		return taken()
	case l.Holder != env.Self && !q.Outward:
		return toward(l.Holder)
	case q.Topic == wire.AboutUser && len(l.Lent) > 0:
		// One is enough to ask. It is being recalled, and the next is asked if it comes back.
		next, _ := slices.BinarySearch(l.Lent, t.after+1)
		return outward(l.Lent[next%len(l.Lent)])
	case q.Topic == wire.AboutRival && l.NextWriter >= 0:
		return outward(l.NextWriter)
	}
	return here(nil)
}

func (f finder) findInSemaphore(name string, q *wire.Question, t tour) lead {
	permits := f.host.Permits
	if q.Topic == wire.AboutPermit {
		edge, hold := permits.Find(name, q.Permit)
		return lead{edge: edge, held: hold != nil, hold: hold}
	}
	switch {
	case !f.seat.IsRoot() && !q.Outward:
		return toward(f.seat.Parent())
	case f.seat.IsRoot() && permits.AnyFree(name):
		return here(nil)
	}
	next, lent := permits.NextBorrower(name, t.after)
	if q.Topic == wire.AboutFull {
		if lent && t.left > 0 {
			return outward(next)
		}
		return taken()
	}
	if !lent {
		next, lent = permits.NextBorrower(name, env.Self)
	}
	if hold := permits.OldestHold(name); hold != nil || !lent {
		return here(hold)
	}
	return outward(next)
}

// isOwn reports whether a question is about this process's calls, and so needs no seat.
func (f finder) isOwn(name string, q *wire.Question) bool {
	isAddressed := q.Topic == wire.AboutCalls || q.Topic == wire.AboutEviction
	return isAddressed && name == f.seat.Address && (!f.seat.Serving() || f.seat.Guest != "")
}

// toProcess returns the edge toward the seat of the process with a name on the transport. A
// stand-in answers for its member, which has no holds.
func (f finder) toProcess(name string, q *wire.Question) (edge int, exists bool) {
	seat, guest := f.seat, process.GuestID(name)
	switch {
	case f.isOwn(name, q):
		return env.Self, true
	case seat.Guest != "" || guest != 0 && !seat.IsRoot():
		return seat.Parent(), true
	case guest != 0:
		return seat.Edges().GuestEdge(guest)
	}
	switch member := seat.Tree.Index(name); member {
	case tree.None:
		return noEdge, false
	case seat.Index():
		return env.Self, true
	default:
		return seat.Tree.Toward(seat.Index(), member), true
	}
}

// findHold returns a local hold that keeps others out, or nil.
func (f finder) findHold(id wire.HoldID) *calls.Call {
	c := f.seat.Calls.At(id.Slot)
	if c == nil || id.Process != f.seat.Process.ID || id.Serial != c.Serial() || !c.Holds() || c.Verb == calls.LockAll {
		return nil
	}
	return c
}

// key returns that of the reply to an answer that is here, without making that.
func (f finder) key(found lead) wire.Key {
	switch {
	case found.hold != nil:
		return wire.HoldKey(f.seat.Process.ID, found.hold.Serial())
	case found.held:
		return wire.HoldKey(f.seat.Process.ID, 0)
	}
	return wire.Nobody
}
