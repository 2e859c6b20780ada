package token

import (
	"cmp"
	"maps"
	"slices"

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
	c.question = t.config.Random()
	t.questions[c.question] = c
	t.sendProbe(c)
}

// repeatProbes makes up for probes and answers that were dropped.
func (t *Table) repeatProbes() {
	if len(t.questions) == 0 {
		return
	}
	for _, question := range slices.Sorted(maps.Keys(t.questions)) {
		if c := t.questions[question]; c != nil {
			t.sendProbe(c)
		}
	}
}

func (t *Table) sendProbe(c *Call) {
	if !t.Serving() {
		return
	}
	if c.Verb == Inquire {
		t.probe(t.newProbe(wire.Inquiry, c.Name, c.question))
	} else {
		t.probe(t.newProbe(wire.Try, c.Name, c.question))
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
	if holder := t.holder(m.Lock); holder != Self {
		if m.Hops--; m.Hops >= 0 {
			t.offer(holder, m)
		}
		return
	}
	answer := wire.Message{Type: wire.Answer, Lock: m.Lock, Call: m.Call, Origin: m.Origin, Holder: tree.None}
	if l := t.locks[m.Lock]; l != nil && l.using() {
		answer.Holder, answer.Guest = int16(t.seat), t.config.Guest
	} else if m.Type == wire.Try {
		return
	}
	t.answer(answer)
}

// answer passes an Answer toward its origin, or gives it to its call.
func (t *Table) answer(m wire.Message) {
	if m.Origin != t.origin() {
		t.passAnswer(m)
	} else if m.Call == watchCall {
		t.watchAnswered(m.Lock, m.Holder != tree.None)
	} else if c := t.questions[m.Call]; c != nil {
		l := c.lock
		c.Holder, c.HolderName = int(m.Holder), cmp.Or(m.Guest, t.config.Tree.Name(int(m.Holder)))
		t.conclude(c, Answered)
		t.tidy(l)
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
	if !t.edges.Congested(edge) && (m.FirstRelease() || t.edges.Modern(edge)) {
		t.edges.Send(edge, m)
	}
}
