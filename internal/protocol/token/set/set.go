// Package set runs LockAll. A set enters its names one by one in sorted order, so
// no two sets can deadlock. But it asks for all the tokens at once: those that come
// early wait here unheld, and cost a second round trip only if somebody takes them.
package set

import (
	"iter"
	"math/bits"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/token/lock"
)

// A Runner takes the sets of one seat through their names.
type Runner struct {
	seat  *env.Seat
	locks *lock.Table
	due   []*set // those that can go on
}

type set struct {
	runner *Runner
	call   *calls.Call
	parts  []part // one for each name
	begun  int    // how many parts have begun; all but the last of them have entered
	misses int    // how often the next token was neither here nor asked for
	lost   bool   // a part has been lost
	due    bool   // it is in runner.due
}

// A part is a set's call for one of its names.
type part struct {
	calls.Call
	set *set
}

func NewRunner(seat *env.Seat, locks *lock.Table) *Runner { return &Runner{seat: seat, locks: locks} }

// Awaited implements calls.Target.
func (s *set) Awaited() string {
	if s.begun == 0 {
		return s.call.Name
	}
	return s.parts[s.begun-1].Name
}

// Notify implements calls.Caller.
func (p *part) Notify() {
	s := p.set
	s.lost = s.lost || p.Lost
	if s.call.Outcome == calls.Entered {
		s.runner.seat.Calls.Lose(s.call)
	} else {
		s.markDue()
	}
}

func (s *set) markDue() {
	if !s.due {
		s.due = true
		s.runner.due = append(s.runner.due, s)
	}
}

// Begin takes on a LockAll that has begun to wait. The next Advance starts it.
func (r *Runner) Begin(c *calls.Call) {
	s := &set{runner: r, call: c, parts: make([]part, len(c.Names))}
	c.Target = s
	s.markDue()
}

// Advance must end every event that can admit or lose a hold. A set cannot go on
// from within its part's Notify, since the locks may be going through a list.
func (r *Runner) Advance() {
	if len(r.due) > 0 { // this test is inlined into every Lock and Unlock
		r.advanceDue()
	}
}

func (r *Runner) advanceDue() {
	for done := 0; done < len(r.due); { // each may make others due
		s := r.due[done]
		r.advance(s)
		s.due = false
		done++
	}
	clear(r.due)
	r.due = r.due[:0]
}

func (r *Runner) advance(s *set) {
	if s.lost { // its caller has seen nothing, so it starts again
		r.endParts(s)
	}
	for s.begun == 0 || s.parts[s.begun-1].Outcome == calls.Entered {
		if s.begun == len(s.parts) {
			for i := range s.parts[:s.begun-1] { // to others they are new holds, with a new fence
				r.seat.Calls.Renew(&s.parts[i].Call)
				r.seat.Changed(s.parts[i].Name)
			}
			// One counter serves all locks, so the last fence is good for every name.
			r.seat.Calls.Admit(s.call, s.parts[s.begun-1].Fence)
			return
		}
		r.beginPart(s)
	}
}

// beginPart locks the next name. If that has to wait, it may fetch the later tokens too.
func (r *Runner) beginPart(s *set) {
	p := &s.parts[s.begun]
	*p = part{Call: calls.Call{Name: s.call.Names[s.begun], Verb: calls.Part, Note: s.call.Note, Caller: p, Set: s.call}, set: s}
	s.begun++
	underWay := r.locks.UnderWay(p.Name)
	r.seat.Calls.Begin(&p.Call)
	r.locks.Lock(&p.Call)
	if p.Outcome != calls.Waiting || underWay || !r.seat.Serving() {
		return
	}
	// Busy locks are taken away again each time, so it fetches ever more rarely.
	s.misses++
	if bits.OnesCount(uint(s.misses)) == 1 {
		for _, name := range s.call.Names[s.begun:] {
			r.locks.Fetch(name)
		}
	}
}

// Withdraw ends a LockAll that is still waiting, and releases the names that it has.
func (r *Runner) Withdraw(c *calls.Call) {
	s := c.Target.(*set)
	r.seat.Calls.Conclude(c, calls.Withdrawn)
	r.endParts(s)
}

// Release ends the hold of a LockAll, lost or not.
func (r *Runner) Release(c *calls.Call) {
	s := c.Target.(*set)
	r.seat.Calls.Release(c)
	r.endParts(s)
}

// Holds yields the parts of a LockAll that has entered, or any other call itself.
func Holds(c *calls.Call) iter.Seq[*calls.Call] {
	return func(yield func(*calls.Call) bool) {
		s, isSet := c.Target.(*set)
		if !isSet {
			yield(c)
			return
		}
		for i := range s.parts {
			if !yield(&s.parts[i].Call) {
				return
			}
		}
	}
}

func (r *Runner) endParts(s *set) {
	parts := s.parts[:s.begun]
	s.begun, s.misses, s.lost = 0, 0, false
	if last := len(parts) - 1; last >= 0 && parts[last].Outcome == calls.Waiting {
		r.locks.GiveUp(&parts[last].Call, calls.Withdrawn)
		parts = parts[:last]
	}
	for i := range parts {
		r.locks.Unlock(&parts[i].Call)
	}
}
