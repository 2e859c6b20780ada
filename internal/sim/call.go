package sim

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
)

// A Call is an application's call on a Process, and then its hold.
type Call struct {
	calls.Call
	Process *Process
	Began   time.Duration

	then      func(*Call)
	concluded bool
	ended     bool

	stakes     []stake // one for each name
	superseded bool    // another has entered while the process was paused

	certainUntil time.Duration // the latest deadline that the hold has been given
}

// Begin makes a call on a process that is running. then, if not nil, runs in
// the process once the call has entered or been answered.
func (p *Process) Begin(name string, verb calls.Verb, then func(*Call)) *Call {
	return p.Start(calls.Call{Name: name, Verb: verb}, then)
}

// Start is Begin for a call of any kind.
func (p *Process) Start(call calls.Call, then func(*Call)) *Call {
	w := p.world
	c := &Call{Call: call, Process: p, Began: w.now, then: then}
	c.Caller = c
	w.tracef("%v calls verb %d on %s%v", p, c.Verb, c.Name, c.Names)
	w.judge.begin(c)
	p.Machine.Begin(p.Clock(), &c.Call)
	if w.watched && c.Verb != calls.Inquire && c.Outcome == calls.Waiting {
		p.waits = append(p.waits, c)
	}
	p.settle()
	return c
}

// Holds reports whether the call has entered and has neither ended nor been lost.
func (c *Call) Holds() bool { return c.Outcome == calls.Entered && !c.Lost && !c.ended }

// End gives up a wait or unlocks. The process must be running.
func (c *Call) End() {
	p := c.Process
	if c.ended {
		return
	}
	c.ended = true
	p.world.tracef("%v ends its call on %s", p, c.Name)
	if p.Engine != nil {
		p.Engine.Advance(p.Clock()) // so that a loss is judged before the hold is gone
	}
	if c.Outcome == calls.Entered && !c.Lost {
		p.world.judge.unlock(c)
	}
	p.Machine.End(p.Clock(), &c.Call)
	p.world.judge.end(c)
	p.settle()
}

// Notify implements calls.Caller.
func (c *Call) Notify() {
	p := c.Process
	switch j := &p.world.judge; {
	case c.Lost:
		j.lose(c)
	case c.Eviction != nil:
		j.warn(c)
	case c.Outcome == calls.Entered:
		j.enter(c)
	default:
		j.answer(c)
	}
	if !c.concluded && c.then != nil {
		p.After(0, func() { c.then(c) })
	}
	c.concluded = true
}
