package sim

import (
	"slices"
	"strings"

	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
	"github.com/raymond/raymond/transport"
)

// mayRollBack decides whether a member starts as the first release. With NoFailover
// it does so only later, when there are shares and permits for it to upset.
func (c *chaos) mayRollBack(file *tree.Tree) bool {
	if !c.mixed || c.calm || file != c.tree || c.changes.agreed() {
		return false
	}
	if c.tree.NoFailover {
		return c.now > c.lease/2 && c.chance(0.5)
	}
	return c.chance(0.3)
}

// upgrade replaces a process of the first release, if others wait for that.
func (c *chaos) upgrade(host int) {
	if p := c.Process(host); p != nil && p.basic && (c.config.Guests > 0 || c.changes.drawn || c.workload.extended()) {
		p.Crash()
		c.RunFor(c.lease / 20)
		c.revive(host)
	}
}

// within returns a call that a process's release has.
func (p *Process) within(call token.Call) token.Call {
	if p.basic && call.Verb.Kind() != stats.Exclusive {
		return token.Call{Name: call.Name, Verb: token.Lock}
	}
	return call
}

// checkLegible requires that a session with the first release has nothing that it cannot read.
func (p *Process) checkLegible(frame []byte) {
	w := p.world
	if len(w.basic) == 0 {
		return
	}
	if f, err := w.decoder.Decode(frame); err == nil && f.Kind == wire.KindData && w.basic[f.Ends.To] {
		if i := slices.IndexFunc(f.Data.Messages, func(m wire.Message) bool { return !m.FirstRelease() }); i >= 0 {
			w.Failf("%w: %v sends %+v to the first release", ErrProgress, p, f.Data.Messages[i])
		}
	}
}

// backdate returns what the first release would send to a peer, or make of what a
// peer has sent, or nil for nothing. Behind it, today's engine knows nothing of guests,
// shares or changes, and so stands for that release.
func (p *Process) backdate(peer string, frame []byte, sent bool) []byte {
	if strings.HasPrefix(peer, transport.GuestPrefix) {
		return nil
	}
	f, err := p.world.decoder.Decode(frame)
	switch {
	case err != nil:
		return frame
	case f.Kind == wire.KindCharter || f.Kind == wire.KindBallot || f.Kind == wire.KindRelay && f.Relay.Guest != 0:
		return nil
	case f.Kind == wire.KindHello && sent:
		p.world.basic[f.Ends.From] = true
	case f.Kind == wire.KindRelay && (f.Relay.From == p.Member || f.Relay.To == p.Member):
		outer := *f
		outer.Relay.Frame, f = p.backdate(peer, f.Relay.Frame, sent), &outer
	}
	f.Modern = false
	return slices.Clone(p.world.encoder.Encode(f))
}
