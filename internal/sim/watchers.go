package sim

import (
	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/wire"
)

type unobserved struct{}

func (unobserved) Notify() {}

// watchFavourite has a process follow the subject that faults aim at, for as long as it runs.
func (c *chaos) watchFavourite(p *Process) {
	if !c.evictions {
		return
	}
	p.After(c.Between(0, c.lease), func() {
		p.Engine.Query(p.Clock(), func(q token.Queries) {
			if s := c.workload.favourite(c.locks); s.semaphore {
				p.watch = q.Watches.Semaphore(s.name, c.workload.permits, unobserved{})
			} else {
				p.watch = q.Watches.Lock(s.name, unobserved{})
			}
			p.watch.Refresh()
		})
		p.settle()
	})
}

// checkWatchers requires of a cluster at rest that every watch sees a new hold, and its end.
func (c *chaos) checkWatchers() {
	if !c.evictions || c.Err() != nil {
		return
	}
	var holder *Process
	c.all(func(p *Process) bool {
		holder = p
		return c.chance(0.5)
	})
	if holder == nil {
		return
	}
	s := c.workload.favourite(c.locks)
	request := calls.Call{Name: s.name, Verb: calls.Lock}
	if s.semaphore {
		request.Verb, request.Permits = calls.Acquire, c.workload.permits
	}
	var last *Call
	holder.After(0, func() { holder.Start(request, func(hold *Call) { last = hold }) })
	isRemoved := func() bool { return c.all(func(p *Process) bool { return p != holder }) }
	if !c.RunUntil(12*c.longestLease, func() bool { return last != nil || isRemoved() }) {
		c.Failf("%w: a last call still waits: %s", ErrProgress, c.problems())
		return
	}
	if last == nil { // a change was still under way, and has removed the holder
		c.checkWatchers()
		return
	}
	c.awaitWatchers(last, last.keys()[0])
	holder.After(0, last.End)
	c.awaitWatchers(last, wire.Nobody)
}

// awaitWatchers waits until every watch has a key for a hold's lock or permit.
func (c *chaos) awaitWatchers(hold *Call, want wire.Key) {
	knows := func(p *Process) bool {
		if p.watch == nil {
			return true
		}
		_, uncertain := p.watch.Uncertain()
		return !uncertain && p.watch.Replies[hold.Permit].Key() == want
	}
	// A pause from before the calm may still cost the hold.
	if !c.RunUntil(8*c.longestLease, func() bool { return c.all(knows) || hold.Lost && want != wire.Nobody }) {
		c.Failf("%w: a watch of %s does not come to have the key %v", ErrAnswer, hold.Name, want)
	}
}
