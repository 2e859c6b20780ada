package calls

import (
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/work"
	"github.com/raymond/raymond/internal/stats"
)

// A Registry follows each call from Begin to Conclude, or through Admit to Release.
type Registry struct {
	counters *stats.Counters
	now      *time.Duration

	counts   [stats.Kinds + 1]stats.Calls
	holds    Queue            // not yet released, lost ones included
	nextHold *Call            // the one that EachHold visits next
	numbered map[uint64]*Call // those that wait for an answer
}

// NewRegistry returns a Registry that reads the time of the current event from now.
func NewRegistry(counters *stats.Counters, now *time.Duration) *Registry {
	return &Registry{counters: counters, now: now, numbered: make(map[uint64]*Call)}
}

// Begin makes a call wait, and clears what an earlier use has left in it.
func (r *Registry) Begin(c *Call) {
	c.Outcome, c.Lost = Waiting, false
	c.Fence, c.Permit, c.Holder = 0, 0, tree.None
	c.since, c.sawHolderAt = *r.now, 0
	if c.Verb != Inquire {
		r.counts[c.Verb.Kind()].Waiting++
	}
}

// Admit turns a waiting call into a hold, and tells its caller.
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
	c.since = *r.now
	if c.Verb != LockAll { // its parts are among the holds instead
		r.holds.Push(c)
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
	}
	if c.number != 0 {
		delete(r.numbered, c.number)
		c.number = 0
	}
	c.Outcome = outcome
	if outcome != Withdrawn {
		c.Caller.Notify()
	}
}

// Lose ends a hold before its Release, and tells its caller the first time.
func (r *Registry) Lose(c *Call) {
	if c.Lost {
		return
	}
	c.Lost = true
	r.counts[c.Verb.Kind()].Held--
	if c.Verb != Part {
		r.counters.Lost++
	}
	c.Caller.Notify()
}

// Release forgets a hold, lost or not.
func (r *Registry) Release(c *Call) {
	if !c.Lost {
		r.counts[c.Verb.Kind()].Held--
	}
	if c.Verb != LockAll {
		if r.nextHold == c {
			r.nextHold = c.link.Next()
		}
		r.holds.Remove(c)
	}
	c.Target = nil
}

// Number lets an answer find a call for as long as it waits. The number must not be 0.
func (r *Registry) Number(c *Call, number uint64) {
	c.number = number
	r.numbered[number] = c
}

// Numbered returns the waiting call that has a number, or nil.
func (r *Registry) Numbered(number uint64) *Call { return r.numbered[number] }

// Numbers returns the numbers of the waiting calls, in order.
func (r *Registry) Numbers() []uint64 {
	if len(r.numbered) == 0 { // an idle beat allocates nothing
		return nil
	}
	return slices.Sorted(maps.Keys(r.numbered))
}

// Counts returns for each kind how many calls wait to enter, and how many hold.
func (r *Registry) Counts() [stats.Kinds]stats.Calls { return [stats.Kinds]stats.Calls(r.counts[:]) }

// Holds yields the holds that await their Release, oldest first. A LockAll appears
// as its parts.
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
