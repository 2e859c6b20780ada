// Package calls keeps a process's own calls: those that wait, and those that hold.
// It counts them and tells their callers. Who may enter is decided elsewhere.
package calls

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/token/list"
	"github.com/raymond/raymond/internal/stats"
)

// A Verb is what a Call wants.
type Verb uint8

// The verbs.
const (
	Lock       Verb = iota // enter, however long it takes
	Try                    // enter, unless the lock is found in use
	Inquire                // learn who is inside
	Read                   // enter beside other readers
	TryRead                // enter beside other readers, unless a writer holds or waits
	Acquire                // take a permit of a semaphore
	TryAcquire             // take a permit, unless none is found free
	LockAll                // enter all of Names
	Part                   // enter one name of a LockAll; only package set uses it
)

var kinds = [...]stats.Kind{
	Lock: stats.Exclusive, Try: stats.Exclusive, Inquire: stats.Exclusive,
	Read: stats.Shared, TryRead: stats.Shared,
	Acquire: stats.Semaphore, TryAcquire: stats.Semaphore,
	LockAll: stats.Set,
	Part:    stats.Kinds, // counted apart, and never reported
}

// Kind returns the kind of hold that a verb asks for.
func (v Verb) Kind() stats.Kind { return kinds[v] }

// Probes reports whether the answer to a probe can end a call with this verb.
func (v Verb) Probes() bool { return v == Try || v == Inquire || v == TryRead || v == TryAcquire }

// An Outcome is how a Call's wait ended.
type Outcome uint8

// The outcomes.
const (
	Waiting  Outcome = iota
	Entered          // the call is now a hold, until Release
	Answered         // Holder says who was inside
	Withdrawn
	Refused // the semaphore is in use with another size, which Permits now gives
)

// A Caller is told when its Call has an outcome, and when its hold is lost. It
// must not begin or end a call from Notify.
type Caller interface{ Notify() }

// A Target is the lock, semaphore or set that a call waits for or holds. The
// package that owns it finds it here again without looking up a name.
type Target interface {
	// Awaited returns the name that a call on this target waits for now.
	Awaited() string
}

// A Call is one local wait for a lock, and then the hold. Its caller sets the
// fields up to Caller, and may reuse it once it has ended.
type Call struct {
	Name    string
	Names   []string // LockAll: sorted, each once, and at least one
	Permits int      // Acquire, TryAcquire: the semaphore's size
	Verb    Verb
	Caller  Caller

	Outcome    Outcome
	Lost       bool
	Fence      uint64
	Permit     int
	Holder     int    // Answered: a seat, or tree.None; the root stands for its guests
	HolderName string // Answered: the name of the member or guest that is inside

	// The caller must leave the remaining fields alone.
	Target   Target
	Batch    int           // how many more local calls may have this hold's permit
	ProbedAt time.Duration // when the stall watch last asked who is in this call's way

	since       time.Duration
	sawHolderAt time.Duration
	number      uint64          // 0 unless it waits for an answer
	link        list.Link[Call] // in a Queue while it waits, and among the holds once it has entered
}

// Since returns when a waiting call began, or when a hold entered.
func (c *Call) Since() time.Duration { return c.since }

// Awaited returns the name that a waiting call waits for now.
func (c *Call) Awaited() string {
	if c.Target == nil {
		return c.Name
	}
	return c.Target.Awaited()
}

// SawHolder notes a time at which somebody held what the call waits for, so that
// the wait until then was no stall. It does nothing on a nil Call.
func (c *Call) SawHolder(at time.Duration) {
	if c != nil {
		c.sawHolderAt = max(c.sawHolderAt, at)
	}
}

// SawHolderAt returns the latest time given to SawHolder since the call began, or 0.
func (c *Call) SawHolderAt() time.Duration { return c.sawHolderAt }

// A Queue has the calls that wait for one name, oldest first. A call must leave
// its Queue before it is admitted or concluded.
type Queue struct{ list.List[Call] }

func (q *Queue) Push(c *Call)   { q.List.Push(&c.link, c) }
func (q *Queue) Remove(c *Call) { q.List.Remove(&c.link) }
