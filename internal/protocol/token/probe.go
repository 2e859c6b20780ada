package token

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// leastHops lets a probe pass between the guests of a small tree.
const leastHops = 8

// ask sends a probe after the token to learn whether it is in use. The probe
// names its call, so that a late answer fools no other.
func (t *Table) ask(c *Call) {
	if t.questions == nil {
		t.questions = make(map[uint64]*Call)
	}
	c.question = max(t.config.Random(), watchPermitsCall+1)
	t.questions[c.question] = c
	t.sendProbe(c)
}

// repeatProbes makes up for probes and answers that were dropped, for the calls
// that have reached an age.
func (t *Table) repeatProbes(age time.Duration) {
	if len(t.questions) == 0 {
		return
	}
	for _, question := range slices.Sorted(maps.Keys(t.questions)) {
		if c := t.questions[question]; c != nil && *t.config.Now-c.since >= age {
			t.sendProbe(c)
		}
	}
}

func (t *Table) sendProbe(c *Call) {
	switch {
	case !t.Serving():
	case c.Verb == Inquire:
		t.probe(t.newProbe(wire.Inquiry, c.Name, c.question))
	case c.Verb == Try:
		t.probe(t.newProbe(wire.Try, c.Name, c.question))
	case c.Verb == TryRead:
		t.tryRead(t.newProbe(wire.TryRead, c.Name, c.question))
	default:
		t.tryPermit(t.newProbe(wire.TryPermit, c.Name, c.question))
	}
}

// newProbe has a hop limit that leaves room to chase a token on the move.
func (t *Table) newProbe(kind wire.Type, name string, call uint64) wire.Message {
	return wire.Message{Type: kind, Lock: name, Call: call, Origin: t.origin(), Hops: int16(max(4*t.config.Tree.Len(), leastHops))}
}

// origin is what this table's own probes carry. The root numbers a guest's.
func (t *Table) origin() int16 {
	if t.config.Guest != "" {
		return wire.GuestOrigin
	}
	return int16(t.seat)
}

// probe passes a Try or an Inquiry toward the token, or answers it. A Try that
// finds the lock free needs no answer: its REQUEST fetches the token.
func (t *Table) probe(m wire.Message) {
	l, holder := t.locks[m.Lock], t.holder(m.Lock)
	readersCount := l != nil && l.sharing != nil && (m.Type == wire.Try || m.Call == watchCall)
	switch {
	case readersCount && (l.readersInside() || holder == Self && l.sharing.out()):
		t.seek(m)
	case holder != Self:
		t.forward(holder, m)
	case l != nil && l.using():
		t.answerInside(m)
	case m.Type == wire.Inquiry:
		t.answer(wire.Message{Type: wire.Answer, Lock: m.Lock, Call: m.Call, Origin: m.Origin, Holder: tree.None})
	}
}

func (t *Table) forward(edge int, m wire.Message) {
	m.Hops--
	if m.Hops >= 0 {
		t.offer(edge, m)
	}
}

// answerInside tells a probe's call that this seat is in its way.
func (t *Table) answerInside(m wire.Message) {
	t.answer(wire.Message{Type: wire.Answer, Lock: m.Lock, Call: m.Call, Origin: m.Origin, Holder: int16(t.seat), Guest: t.config.Guest})
}

// answer passes an Answer toward its origin, or gives it to its call.
func (t *Table) answer(m wire.Message) {
	if m.Origin != t.origin() {
		t.passAnswer(m)
	} else if m.Call == watchCall {
		t.watchAnswered(m.Lock, m.Holder != tree.None)
	} else if m.Call == watchPermitsCall {
		t.sawNoPermit(m.Lock)
	} else if c := t.questions[m.Call]; c != nil {
		c.Holder, c.HolderName = int(m.Holder), cmp.Or(m.Guest, t.config.Tree.Name(int(m.Holder)))
		t.giveUp(c, Answered)
	}
}

func (t *Table) passAnswer(m wire.Message) {
	switch origin := int(m.Origin); {
	case t.config.Guest != "" || origin >= wire.GuestOrigin && t.home != Self:
		t.offer(t.home, m)
	case origin < wire.GuestOrigin:
		t.offer(t.config.Tree.Toward(t.seat, origin), m)
	default:
		if edge := t.fixed + origin - wire.GuestOrigin - 1; t.guests[edge] != nil {
			m.Origin = wire.GuestOrigin
			t.offer(edge, m)
		}
	}
}

// offer sends a message whose loss is harmless.
func (t *Table) offer(edge int, m wire.Message) {
	if !t.edges.Congested(edge) {
		t.edges.Send(edge, m)
	}
}
