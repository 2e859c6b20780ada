package calls

import (
	"iter"
	"time"

	"github.com/raymond/raymond/internal/protocol/work"
	"github.com/raymond/raymond/internal/stats"
)

// A Registry follows each call from Begin to Conclude, or through Admit to Release.
type Registry struct {
	Alarms Alarms

	counters *stats.Counters
	now      *time.Duration

	counts   [stats.Kinds + 1]stats.Calls
	slots    work.Slots[*Call] // those that wait or have yet to be released
	serial   uint64            // the last that was given
	holds    Queue             // the open ones
	nextHold *Call             // the one that EachHold visits next
}

// NewRegistry returns a Registry that reads the time of the current event from now.
func NewRegistry(counters *stats.Counters, now *time.Duration) *Registry {
	return &Registry{counters: counters, now: now}
}

// Begin makes a call wait, and clears what an earlier use has left in it.
func (r *Registry) Begin(c *Call) {
	c.Outcome, c.Lost, c.Eviction = Waiting, false, nil
	c.Fence, c.Permit, c.Holder = 0, 0, ""
	c.sawHolderAt, c.slot = 0, r.slots.Add(c)
	r.Renew(c)
	if c.Verb != Inquire {
		r.counts[c.Verb.Kind()].Waiting++
	}
}

// Renew gives a call a new serial number and age, as at the start of a wait or a hold.
func (r *Registry) Renew(c *Call) {
	r.serial++
	c.serial, c.since = r.serial, *r.now
}

// Admit turns a waiting call into an open hold, and tells its caller.
func (r *Registry) Admit(c *Call, fence uint64) {
	kind := c.Verb.Kind()
	r.counts[kind].Held++
	if c.Verb != Part {
		r.counters.Entries++
		r.counters.EntriesByKind[kind]++
		r.counters.Wait.Observe(*r.now - c.since)
	}
	c.Fence = fence
	r.Conclude(c, Entered)
	r.Renew(c)
	if c.Verb != LockAll { // its parts are among the holds instead
		r.holds.Push(c)
		c.open = true
	}
	if c.MaxHold != 0 {
		r.Alarms.Set(c, c.limit())
	}
}

// Conclude ends a call's wait, and tells its caller unless that has withdrawn it.
// Only Admit may give the outcome Entered.
func (r *Registry) Conclude(c *Call, outcome Outcome) {
	if c.Verb != Inquire {
		r.counts[c.Verb.Kind()].Waiting--
	}
	if outcome != Entered {
		c.Target = nil
		r.slots.Remove(c.slot)
	}
	if c.Question != nil {
		c.Question.Cancel()
		c.Question = nil
	}
	c.Outcome = outcome
	if outcome != Withdrawn {
		c.Caller.Notify()
	}
}

// Lose ends a hold before its Release, and tells its caller the first time. It stays open.
func (r *Registry) Lose(c *Call) {
	if c.Lost {
		return
	}
	c.Lost = true
	r.Alarms.Clear(c)
	r.counts[c.Verb.Kind()].Held--
	if c.Verb != Part {
		r.counters.Lost++
	}
	c.Caller.Notify()
}

// Close says that a hold is no longer open: its holder has stopped, or has had the time to.
func (r *Registry) Close(c *Call) {
	if !c.open {
		return
	}
	if r.nextHold == c {
		r.nextHold = c.link.Next()
	}
	r.holds.Remove(c)
	c.open = false
}

// Release forgets a hold, lost or not.
func (r *Registry) Release(c *Call) {
	if !c.Lost {
		r.counts[c.Verb.Kind()].Held--
	}
	r.Close(c)
	r.Alarms.Clear(c)
	r.slots.Remove(c.slot)
	c.Target = nil
}

// Slots returns the number of slots. A call keeps its slot until it has ended.
func (r *Registry) Slots() int { return r.slots.Len() }

// At returns the call in a slot, or nil.
func (r *Registry) At(slot int) *Call { return r.slots.At(slot) }

// Shrink gives back the memory of a burst of calls, once all have ended.
func (r *Registry) Shrink() {
	if r.slots.Len() > 1024 && r.slots.Empty() {
		r.slots = work.Slots[*Call]{}
	}
}

// Counts returns for each kind how many calls wait to enter, and how many hold.
func (r *Registry) Counts() [stats.Kinds]stats.Calls { return [stats.Kinds]stats.Calls(r.counts[:]) }

// Holds yields the open holds, oldest first. A LockAll appears as its parts.
func (r *Registry) Holds() iter.Seq[*Call] { return r.holds.All() }

// EachHold returns a task that visits the Holds, which may be released meanwhile. Only one
// such task may be under way.
func (r *Registry) EachHold(visit func(*Call)) work.Task {
	return func(i int) bool {
		if i == 0 {
			r.nextHold = r.holds.First()
		}
		if c := r.nextHold; c != nil {
			r.nextHold = c.link.Next()
			visit(c)
		}
		return r.nextHold != nil
	}
}

// OldestHold returns the first of Holds, or nil.
func (r *Registry) OldestHold() *Call { return r.holds.First() }
