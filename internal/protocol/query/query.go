// Package query asks and answers every question that is not a request: who is
// inside, whether a writer still waits, whether a permit is free, and whether a long
// wait is a stall. Each question is a probe, and any probe or answer may be dropped.
package query

import (
	"cmp"
	"iter"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/token/lock"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// Locks is what probes see of a seat's tokens and shares, and all that they do to them.
// [lock.Table] documents the methods.
type Locks interface {
	View(name string) lock.View
	Waits() iter.Seq[lock.View]
	BlockedByReaders() iter.Seq[string]

	Doubted(name string)
	Retracted(edge int, name string)
	Doubt(name string, forward func(edge int)) (writerHere bool)
	GiveUp(c *calls.Call, outcome calls.Outcome)
}

// Permits is what probes see of a seat's semaphores, and all that they do to them.
// The Table of package permit documents the methods.
type Permits interface {
	AnyFree(name string) bool
	NextBorrower(name string, after int) (edge int, found bool)
	Oldest(name string) *calls.Call
	Waits() iter.Seq2[*calls.Call, int]

	GiveUp(c *calls.Call, outcome calls.Outcome)
}

const (
	// Probes that no call waits for have these numbers. A call's number is higher.
	noCall        = 0
	noPermitsCall = 1

	leastHops = 8 // lets a probe pass between the guests of a small tree
)

// A Prober sends, passes on and answers the probes of one seat.
type Prober struct {
	seat    *env.Seat
	locks   Locks
	permits Permits
	credit  credit
}

func NewProber(seat *env.Seat, locks Locks, permits Permits) *Prober {
	return &Prober{seat: seat, locks: locks, permits: permits}
}

// Ask sends the probe of a waiting call whose verb Probes. The probe names the call
// by a random number, so that a late answer fools no other.
func (p *Prober) Ask(c *calls.Call) {
	number := max(p.seat.Random(), noPermitsCall+1)
	p.seat.Calls.Number(c, number)
	if p.seat.Serving() {
		p.send(c, number)
	}
}

// Repeat makes up for probes and answers that were dropped, for the calls that have
// reached an age. The seat must be serving.
func (p *Prober) Repeat(age time.Duration) {
	for _, number := range p.seat.Calls.Numbers() {
		// An earlier probe of this loop may have ended the call.
		if c := p.seat.Calls.Numbered(number); c != nil && p.seat.Now()-c.Since() >= age {
			p.send(c, number)
		}
	}
}

func (p *Prober) send(c *calls.Call, number uint64) {
	switch c.Verb {
	case calls.Inquire:
		p.findHolder(p.newProbe(wire.Inquiry, c.Name, number))
	case calls.Try:
		p.findHolder(p.newProbe(wire.Try, c.Name, number))
	case calls.TryRead:
		p.tryRead(p.newProbe(wire.TryRead, c.Name, number))
	case calls.TryAcquire:
		p.tryPermit(p.newProbe(wire.TryPermit, c.Name, number))
	}
}

// Receive handles a probe, an answer or a RETRACT. It reports false for any other message.
func (p *Prober) Receive(edge int, m wire.Message) bool {
	// All guests give the same origin. The root adds the edge, so that the answer finds it.
	if guest := edge - p.seat.TreeEdges(); guest >= 0 && m.Origin == wire.GuestOrigin {
		m.Origin += int16(1 + guest)
	}
	switch m.Type {
	case wire.Try, wire.Inquiry:
		p.findHolder(m)
	case wire.Seek:
		p.seek(m)
	case wire.TryRead:
		p.tryRead(m)
	case wire.Doubt:
		p.doubted(edge, m)
	case wire.Retract:
		p.locks.Retracted(edge, m.Lock)
		p.doubt(p.newProbe(wire.Doubt, m.Lock, noCall))
	case wire.TryPermit:
		p.tryPermit(m)
	case wire.Tour:
		p.tour(edge, m)
	case wire.Answer:
		p.answer(m)
	default:
		return false
	}
	return true
}

// newProbe has a hop limit that leaves room to chase a token on the move.
func (p *Prober) newProbe(kind wire.Type, name string, call uint64) wire.Message {
	return wire.Message{Type: kind, Lock: name, Call: call, Origin: p.origin(), Hops: int16(max(4*p.seat.Tree.Len(), leastHops))}
}

// origin returns what this seat's own probes carry.
func (p *Prober) origin() int16 {
	if p.seat.Guest != "" {
		return wire.GuestOrigin
	}
	return int16(p.seat.Index())
}

// forward passes a probe on, unless it has used up its hops.
func (p *Prober) forward(edge int, m wire.Message) {
	m.Hops--
	if m.Hops >= 0 {
		p.seat.Offer(edge, m)
	}
}

// answerInside tells a probe's call that this seat is in its way.
func (p *Prober) answerInside(m wire.Message) {
	p.answer(wire.Message{Type: wire.Answer, Lock: m.Lock, Call: m.Call, Origin: m.Origin, Holder: int16(p.seat.Index()), Guest: p.seat.Guest})
}

// answer passes an ANSWER toward its origin. There it goes to the stall watch or ends its call.
func (p *Prober) answer(m wire.Message) {
	switch c := p.seat.Calls.Numbered(m.Call); {
	case m.Origin != p.origin():
		p.passAnswer(m)
	case m.Call == noCall && m.Holder == tree.None:
		p.credit.lose()
	case m.Call == noCall:
		p.locks.View(m.Lock).Oldest.SawHolder(p.seat.Now())
		p.credit.win()
	case m.Call == noPermitsCall:
		p.permits.Oldest(m.Lock).SawHolder(p.seat.Now())
		p.credit.win()
	case c != nil:
		c.Holder, c.HolderName = int(m.Holder), cmp.Or(m.Guest, p.seat.Tree.Name(int(m.Holder)))
		p.conclude(c)
	}
}

func (p *Prober) conclude(c *calls.Call) {
	switch c.Verb {
	case calls.Inquire:
		p.seat.Calls.Conclude(c, calls.Answered)
	case calls.TryAcquire:
		p.permits.GiveUp(c, calls.Answered)
	default:
		p.locks.GiveUp(c, calls.Answered)
	}
}

func (p *Prober) passAnswer(m wire.Message) {
	origin := int(m.Origin)
	switch {
	case origin < wire.GuestOrigin && p.seat.Guest == "":
		p.seat.Offer(p.seat.Tree.Toward(p.seat.Index(), origin), m)
	case !p.seat.IsRoot():
		p.seat.Offer(p.seat.Parent(), m)
	default:
		if edge := p.seat.TreeEdges() + origin - wire.GuestOrigin - 1; p.seat.Guests.Has(edge) {
			m.Origin = wire.GuestOrigin
			p.seat.Offer(edge, m)
		}
	}
}
