package sim

import (
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
)

// Without voters nothing keeps the first release out of a cluster that has readers
// and semaphores. So in some such runs a member that restarts is rolled back: it
// makes only the calls of that release, and its greetings lack the later fields.

// mayRollBack decides the release of a process that has just started.
func (c *chaos) mayRollBack(p *Process) {
	if p.firstRelease = !c.calm && c.now > c.lease/2 && c.chance(c.workload.rollBack); p.firstRelease {
		c.tracef("%v runs the first release", p)
		if c.firstRelease == nil {
			c.firstRelease = make(map[uint64]bool)
		}
	}
}

// upgrade ends a member's process if it is of the first release.
func (c *chaos) upgrade(member int) {
	if p := c.Process(member); p != nil && p.firstRelease {
		p.Crash()
		c.RunFor(c.lease / 20)
	}
}

// within returns a call that a process's release has.
func (p *Process) within(call token.Call) token.Call {
	if p.firstRelease && call.Verb.Kind() != stats.Exclusive {
		return token.Call{Name: call.Name, Verb: token.Lock}
	}
	return call
}

// asReleased returns a frame as its sender's release would write it. It requires
// that an occupant of the first release is sent nothing that it cannot read.
func (p *Process) asReleased(frame []byte) []byte {
	w := p.world
	f, err := wire.NewDecoder(w.tree).Decode(frame)
	if err != nil {
		return frame
	}
	if f.Kind == wire.KindData && w.firstRelease[f.Ends.To] {
		for _, m := range f.Data.Messages {
			if !m.FirstRelease() {
				w.Failf("%w: %v sends %+v to the first release", ErrProgress, p, m)
			}
		}
	}
	if !p.firstRelease {
		return frame
	}
	if f.Modern = false; f.Kind == wire.KindHello {
		w.firstRelease[f.Ends.From] = true
	}
	return wire.NewEncoder().Encode(f)
}
