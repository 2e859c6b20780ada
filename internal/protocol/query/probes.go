package query

import (
	"slices"

	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/protocol/work"
)

// maxTour is how many edges a TOUR goes down at most.
const maxTour = 32

// findHolder passes a TRY or an INQUIRY toward the token, or answers it. A TRY that
// finds the lock free needs no answer: its REQUEST fetches the token.
func (p *Prober) findHolder(m wire.Message) {
	l := p.locks.View(m.Lock)
	readersCount := m.Type == wire.Try || m.Call == noCall // Holder asks only for a writer
	readersBelow := l.Holder == env.Self && len(l.Lent) > 0
	switch {
	case readersCount && (l.ReadersInside || readersBelow):
		p.seek(m)
	case l.Holder != env.Self:
		p.forward(l.Holder, m)
	case l.Using:
		p.answerInside(m)
	case m.Type == wire.Inquiry:
		p.answer(wire.Message{Type: wire.Answer, Lock: m.Lock, Call: m.Call, Origin: m.Origin, Holder: tree.None})
	}
}

// seek answers a probe if readers are inside, and otherwise passes it along the shares.
func (p *Prober) seek(m wire.Message) {
	l := p.locks.View(m.Lock)
	if !l.ReadersInside {
		m.Type = wire.Seek
		for _, edge := range l.Lent {
			p.seat.Offer(edge, m)
		}
		return
	}
	p.answerInside(m)
	// The answer ends a TryLock, whose REQUEST would keep readers out. This probe
	// arrives after the answer, and has that REQUEST retracted.
	if m.Call != noCall {
		p.tryRead(p.newProbe(wire.TryRead, m.Lock, noCall))
	}
}

// tryRead passes a TRYREAD toward the token, unless it finds a writer here. At the
// token it becomes a DOUBT.
func (p *Prober) tryRead(m wire.Message) {
	switch l := p.locks.View(m.Lock); {
	case m.Call != noCall && (l.Using || l.WriterWaits):
		p.answerInside(m)
	case l.Holder != env.Self:
		p.forward(l.Holder, m)
	default:
		p.doubt(m)
	}
}

// DoubtAll returns a task that doubts every request that now waits here for readers, or nil
// if there is none. The seat must serve for as long as the task runs.
func (p *Prober) DoubtAll() work.Task {
	names := slices.Collect(p.locks.BlockedByReaders())
	if names == nil {
		return nil
	}
	return func(i int) bool {
		p.doubt(p.newProbe(wire.Doubt, names[i], noCall))
		return i+1 < len(names)
	}
}

// doubted handles a DOUBT, unless the token has crossed it.
func (p *Prober) doubted(edge int, m wire.Message) {
	if p.locks.View(m.Lock).Holder == edge {
		p.locks.Doubted(m.Lock)
		p.doubt(m)
	}
}

// doubt follows the queue to the next writer, which answers if a call has asked.
func (p *Prober) doubt(m wire.Message) {
	m.Type = wire.Doubt
	writerHere := p.locks.Doubt(m.Lock, func(edge int) { p.forward(edge, m) })
	if writerHere && m.Call != noCall {
		p.answerInside(m)
	}
}

// tryPermit passes a TRYPERMIT to the root, where it becomes a TOUR.
func (p *Prober) tryPermit(m wire.Message) {
	if !p.seat.IsRoot() {
		p.seat.Offer(p.seat.Parent(), m)
		return
	}
	m.Type, m.Hops = wire.Tour, maxTour
	p.tour(env.Self, m)
}

// tour takes a TOUR to the next child that has a permit, or else back up. A permit
// that was released before the TOUR began reaches the root ahead of it.
func (p *Prober) tour(from int, m wire.Message) {
	if p.seat.IsRoot() && p.permits.AnyFree(m.Lock) {
		return // the call's WANT has been served
	}
	switch next, found := p.permits.NextBorrower(m.Lock, from); {
	case found && m.Hops > 0:
		p.forward(next, m)
	case !p.seat.IsRoot():
		p.seat.Offer(p.seat.Parent(), m)
	default:
		p.answerInside(m)
	}
}
