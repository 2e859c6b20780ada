package query

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
)

// A credit rations the stall watch's probes. Each spends one. It earns more if it
// finds a holder, and costs more if it finds none. So the probes keep up with any
// number of long holds, and add about one a second to a link that is merely slow.
type credit int

const (
	savedCredit = 64 // the most that builds up unearned, at one for each Watch
	creditStake = 4  // what an answer wins or loses
	maxCredit   = 4096
)

func (c *credit) win()  { *c = min(*c+creditStake, maxCredit) }
func (c *credit) lose() { *c = max(*c-creditStake, -creditStake) }

// A Stall sums up the calls that have waited long for locks that nobody is known to hold.
type Stall struct {
	Calls     int
	Lock      string        // what the oldest of the calls waits for
	Semaphore bool          // Lock names a semaphore
	Since     time.Duration // when the oldest of the calls began
}

// Watch tells a long wait for a holder from a stall. Once a call has waited for
// patience, it asks from time to time who is inside. Calls count as stalled while
// half as much again has passed with no holder in sight.
func (p *Prober) Watch(patience time.Duration) Stall {
	if p.credit < savedCredit {
		p.credit++
	}
	return p.findStall(patience, p.seat.Serving())
}

// Stall returns the calls that count as stalled, and sends no probes.
func (p *Prober) Stall(patience time.Duration) Stall { return p.findStall(patience, false) }

func (p *Prober) findStall(patience time.Duration, probe bool) (stall Stall) {
	recently := p.seat.Now() - patience*3/2
	for l := range p.locks.Waits() {
		holderUnknown := l.Holder != env.Self || l.Shared
		if probe && holderUnknown && p.payForProbe(l.Oldest, patience) {
			p.findHolder(p.newProbe(wire.Inquiry, l.Oldest.Name, noCall))
		}
		stall.add(l.Oldest, l.Waiting, recently)
	}
	for oldest, waiting := range p.permits.Waits() {
		if probe && p.payForProbe(oldest, patience) {
			p.tryPermit(p.newProbe(wire.TryPermit, oldest.Name, noPermitsCall))
		}
		stall.add(oldest, waiting, recently)
	}
	return stall
}

// payForProbe reports whether a probe for a call is due and affordable, and if so pays for it.
func (p *Prober) payForProbe(c *calls.Call, patience time.Duration) bool {
	now := p.seat.Now()
	due := now-c.Since() >= patience && now-c.ProbedAt >= patience/3
	if !due || p.credit <= 0 {
		return false
	}
	c.ProbedAt = now
	p.credit--
	return true
}

// add counts the calls that wait for one name, unless the oldest has begun or seen
// a holder after a time.
func (s *Stall) add(oldest *calls.Call, waiting int, after time.Duration) {
	if max(oldest.Since(), oldest.SawHolderAt()) > after {
		return
	}
	if s.Calls == 0 || oldest.Since() < s.Since {
		s.Lock, s.Semaphore = oldest.Name, oldest.Verb.Kind() == stats.Semaphore
		s.Since = oldest.Since()
	}
	s.Calls += waiting
}
