package sim

import (
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/stats"
)

// A subject is a lock or a semaphore.
type subject struct {
	name      string
	semaphore bool
}

// A history is what the judge remembers of one subject.
type history struct {
	subject
	calls []*Call // that wait or hold, and have not ended
	holds []*Call // open and not lost

	begun, entered [stats.Kinds]uint64 // calls ever; begun leaves out TryLock, which waits for nobody
	sizes          map[int]bool        // that a semaphore's callers have given

	marks     map[int]*mark // by permit; a lock has number 0
	freeSince time.Duration // when a hold last ended
}

// A mark is what holds of one lock or permit have left behind for later ones.
type mark struct{ readers, writers bound }

type bound struct {
	fence     uint64
	safeUntil time.Duration // a running holder that saw its loss has until then
	owedTo    *Process
}

// A stake is one call's part in a history.
type stake struct {
	*history
	hindered       bool // a call that may be in its way was there when it began
	begun, entered [stats.Kinds]uint64
}

func (c *Call) reads() bool { return c.Verb.Kind() == stats.Shared }

func (c *Call) excludes(other *Call) bool {
	return c.Permit == other.Permit && (!c.reads() || !other.reads())
}

// bounds returns what a hold leaves behind, and what it must be later than.
func (h *history) bounds(c *Call) (own *bound, before bound) {
	m := h.marks[c.Permit]
	if m == nil {
		m = new(mark)
		h.marks[c.Permit] = m
	}
	if c.reads() { // it may have the last writer's fence
		return &m.readers, bound{fence: max(m.writers.fence, 1) - 1, safeUntil: m.writers.safeUntil}
	}
	return &m.writers, bound{fence: max(m.writers.fence, m.readers.fence), safeUntil: max(m.writers.safeUntil, m.readers.safeUntil)}
}

func (j *judge) history(s subject) *history {
	h := j.byName[s]
	if h == nil {
		h = &history{subject: s, marks: map[int]*mark{}, sizes: map[int]bool{}}
		j.byName[s] = h
		if !s.semaphore {
			j.locks = append(j.locks, h)
		}
	}
	return h
}

func (j *judge) begin(c *Call) {
	names, kind := c.Names, c.Verb.Kind()
	if kind != stats.Set {
		names = []string{c.Name}
	}
	for _, name := range names {
		h := j.history(subject{name, kind == stats.Semaphore})
		hindered := slices.ContainsFunc(h.calls, func(other *Call) bool { return !other.Process.dead && other.hinders(c) })
		c.stakes = append(c.stakes, stake{h, hindered, h.begun, h.entered})
		if c.Verb != calls.Inquire {
			h.calls, h.sizes[c.Permits] = append(h.calls, c), true
		}
		if c.Verb != calls.Inquire && c.Verb != calls.Try {
			h.begun[kind]++
		}
	}
}

// hinders reports whether an open call is a true reason to answer a try or an inquiry.
func (c *Call) hinders(asker *Call) bool {
	inside := c.Holds() || c.Lost && c.Process == asker.Process
	switch {
	case c.Verb == calls.LockAll: // it has some of its names while it waits
		return true
	case asker.Verb == calls.TryRead:
		return !c.reads() && (inside || c.Verb == calls.Lock && c.Outcome == calls.Waiting)
	case asker.Verb == calls.Inquire:
		return c.Holds() && !c.reads()
	}
	return inside
}

func (j *judge) enter(c *Call) {
	p := c.Process
	j.tracef("%v enters %s%v with fence %d and permit %d", p, c.Name, c.Names, c.Fence, c.Permit)
	if c.Permit < 0 || c.Permit >= max(c.Permits, 1) {
		j.Failf("%w: %v has permit %d of %d", ErrExclusion, p, c.Permit, c.Permits)
	}
	for _, s := range c.stakes {
		j.enterOne(c, s.history)
	}
	p.holds = append(p.holds, c)
}

func (j *judge) enterOne(c *Call, h *history) {
	p := c.Process
	for _, other := range h.holds {
		if !c.excludes(other) {
			continue
		}
		// A paused holder is excused, if it sees its loss first thing on resuming.
		other.superseded = true
		if !other.Process.paused || j.tree.NoFailover {
			j.Failf("%w: %v enters %s while %v holds it", ErrExclusion, p, h.name, other.Process)
		}
	}
	for _, other := range h.calls {
		if other.Process == p && other.Lost && !other.ended && c.excludes(other) {
			j.Failf("%w: %v enters %s before it has unlocked the hold that it lost", ErrExclusion, p, h.name)
		}
	}
	own, before := h.bounds(c)
	if j.now < before.safeUntil {
		j.Failf("%w: %v enters %s %v too soon after a loss", ErrWarning, p, h.name, before.safeUntil-j.now)
	}
	if p.Engine != nil && c.Fence <= before.fence {
		j.Failf("%w: %v enters %s with %d after %d", ErrFences, p, h.name, c.Fence, before.fence)
	}
	h.holds, own.fence = append(h.holds, c), max(own.fence, c.Fence)
	h.entered[c.Verb.Kind()]++
}

func (j *judge) answer(c *Call) {
	s := c.stakes[0]
	began := func(kind stats.Kind) bool { return s.history.begun[kind] > s.begun[kind] }
	entered := func(kind stats.Kind) bool { return s.history.entered[kind] > s.entered[kind] }
	justified := s.hindered || began(stats.Set) || entered(stats.Exclusive)
	switch {
	case c.Outcome == calls.Refused:
		justified = len(s.sizes) > 1
	case c.Verb == calls.Inquire:
		justified = justified || c.Holder == ""
	case c.Verb == calls.Try:
		justified = justified || entered(stats.Shared)
	case c.Verb == calls.TryRead:
		justified = justified || began(stats.Exclusive)
	default: // a permit on its way is not free
		justified = s.history.begun[stats.Semaphore] > 1
	}
	if !justified {
		j.Failf("%w: %v is turned away from %s, and nobody was in its way during the call", ErrAnswer, c.Process, c.Name)
	}
}

func (j *judge) lose(c *Call) {
	j.tracef("%v loses %s%v", c.Process, c.Name, c.Names)
	j.onLoss(c)
	if p := c.Process; c.Eviction != nil { // it has had its warning
		j.checkRevocation(c)
	} else if !p.resuming && !j.tree.NoFailover {
		own, _ := p.Engine.View().Tree()
		c.certainUntil = max(c.certainUntil, j.now+own.Lease/10)
	}
	j.abandon(c)
}

// abandon ends a hold that was not unlocked. Whatever acts on it has until its deadline.
func (j *judge) abandon(c *Call) {
	for _, s := range c.stakes {
		if own, _ := s.bounds(c); c.certainUntil > own.safeUntil {
			own.safeUntil, own.owedTo, c.Process.owed = c.certainUntil, c.Process, true
		}
	}
	j.leave(c)
}

// noteStopped lets successors in at once when a process that leaves its definition has
// unlocked all it lost.
func (j *judge) noteStopped(p *Process) {
	if p.Engine == nil {
		return
	}
	// The step in which it unlocks may also be the one that ends the change.
	wasLeaving := p.leaving
	_, seat := p.Engine.View().Tree()
	p.leaving = seat == tree.None || p.Engine.Definitions().Record().Next != nil
	if !p.owed || p.Engine.View().Table().HoldOpen() || !p.leaving && !wasLeaving {
		return
	}
	p.owed = false
	for _, h := range j.byName {
		for _, m := range h.marks {
			for _, b := range []*bound{&m.readers, &m.writers} {
				if b.owedTo == p {
					b.safeUntil = 0
				}
			}
		}
	}
}

func (j *judge) unlock(c *Call) {
	j.checkHold(c)
	j.leave(c)
}

func (j *judge) leave(c *Call) {
	for _, s := range c.stakes {
		s.freeSince, s.holds = j.now, c.removeFrom(s.holds)
	}
	c.Process.holds = c.removeFrom(c.Process.holds)
}

func (j *judge) end(c *Call) {
	for _, s := range c.stakes {
		s.calls = c.removeFrom(s.calls)
		if c.Verb == calls.LockAll {
			s.freeSince = j.now
		}
	}
}

func (c *Call) removeFrom(calls []*Call) []*Call {
	return slices.DeleteFunc(calls, func(other *Call) bool { return other == c })
}

// free reports whether nobody has held anything that a call wants since a time.
func (c *Call) free(since time.Duration) bool {
	return !slices.ContainsFunc(c.stakes, func(s stake) bool {
		return len(s.holds) > 0 || s.freeSince > since ||
			slices.ContainsFunc(s.calls, func(other *Call) bool { return other != c && other.Verb == calls.LockAll })
	})
}
