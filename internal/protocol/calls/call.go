// Package calls keeps a process's own calls: those that wait, and those that hold.
// It counts them and tells their callers. Who may enter is decided elsewhere.
package calls

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/token/list"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/protocol/work"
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

// Asks reports whether the answer to a question can end a call with this verb.
func (v Verb) Asks() bool { return v == Try || v == Inquire || v == TryRead || v == TryAcquire }

// An Outcome is how a Call's wait ended.
type Outcome uint8

// The outcomes.
const (
	Waiting  Outcome = iota
	Entered          // the call is now a hold, until Release
	Answered         // a try has failed, or an Inquire has its Holder
	Withdrawn
	Refused // the semaphore is in use with another size, which Permits now gives
)

// A Caller is told when its Call has an outcome, and when its hold is evicted or
// lost. It must not begin or end a call from Notify.
type Caller interface{ Notify() }

// A Target is the lock, semaphore or set that a call waits for or holds. The
// package that owns it finds it here again without looking up a name.
type Target interface {
	// Awaited returns the name that a call on this target waits for now.
	Awaited() string
}

// A Question is what a call has asked other seats, for as long as it waits.
type Question interface{ Cancel() }

// An Eviction says why a hold was told to end.
type Eviction struct {
	By         *wire.Process // who asked; nil if the hold has reached its MaxHold
	ValidUntil time.Duration // what the holder had been promised by then; 0 with NoFailover
}

// A Call is one local wait for a lock, and then the hold. Its caller sets the
// fields up to Caller, and may reuse it once it has ended.
type Call struct {
	Name    string
	Names   []string // LockAll: sorted, each once, and at least one
	Permits int      // Acquire, TryAcquire: the semaphore's size
	Verb    Verb
	Note    string
	MaxHold time.Duration // 0 for no limit
	Caller  Caller

	Outcome  Outcome
	Lost     bool      // others may have entered
	Eviction *Eviction // nil unless the hold has been evicted; it is Lost some time later
	Fence    uint64
	Permit   int
	Holder   string // Inquire: the name of the member or guest that is inside, or ""

	// The caller must leave the remaining fields alone.
	Target   Target
	Question Question
	Set      *Call // Part: its LockAll
	Batch    int   // how many more local calls may have this hold's permit

	since       time.Duration
	sawHolderAt time.Duration
	serial      uint64 // of the wait, and then of the hold
	slot        int32  // in Registry.slots
	open        bool   // it is in Registry.holds
	alarm       alarm
	link        list.Link[Call] // in a Queue while it waits, and among the open holds once it has entered
	holderLink  list.Link[Call] // in Holders
}

// Serial returns a number that no other wait or hold of the process has.
func (c *Call) Serial() uint64 { return c.serial }

// Slot returns where the Registry keeps the call.
func (c *Call) Slot() int { return int(c.slot) }

// Holds reports whether the call has entered, and keeps others out.
func (c *Call) Holds() bool { return c.Outcome == Entered && !c.Lost }

// Whole returns the call as its caller knows it, which for a Part that has entered with all
// the others is the LockAll.
func (c *Call) Whole() *Call {
	if c.Set != nil && c.Set.Outcome == Entered {
		return c.Set
	}
	return c
}

// ValidUntil returns the time up to which a hold is certain, given the deadline of its seat.
// It returns 0 if the hold is lost, or if that deadline is 0 and no hold depends on time.
func (c *Call) ValidUntil(deadline time.Duration) time.Duration {
	if c.Lost {
		return 0
	}
	if c.Eviction != nil {
		return c.Eviction.ValidUntil
	}
	return min(deadline, c.limit())
}

// limit returns when a hold reaches its MaxHold.
func (c *Call) limit() time.Duration {
	if c.MaxHold == 0 || c.MaxHold > work.Never-c.since {
		return work.Never
	}
	return c.since + c.MaxHold
}

// Describe returns what other processes are told of a call.
func (c *Call) Describe(now time.Duration) wire.Hold {
	h := wire.Hold{
		Slot: int(c.slot), Serial: c.serial, Name: c.Awaited(), Permit: c.Permit, Waiting: c.Outcome == Waiting,
		Evicted: c.Whole().Eviction != nil, Note: c.Note, Fence: c.Whole().Fence, Age: now - c.since,
	}
	switch c.Verb.Kind() {
	case stats.Shared:
		h.Kind = wire.ReadHold
	case stats.Semaphore:
		h.Kind = wire.PermitHold
	}
	return h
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

// Holders has the local holds that share one lock or semaphore, oldest first.
type Holders struct{ list.List[Call] }

func (h *Holders) Push(c *Call)   { h.List.Push(&c.holderLink, c) }
func (h *Holders) Remove(c *Call) { h.List.Remove(&c.holderLink) }
