package token

import (
	"slices"

	"github.com/raymond/raymond/internal/protocol/wire"
)

// A writer that has given up leaves its REQUEST behind. That is harmless among
// writers, but it would keep new readers out until the old ones have left. So the
// seat with the token doubts a request that waits for readers, and a seat that
// finds no writer behind its request retracts it.

// doubtAll doubts every request that readers hold up.
func (t *Table) doubtAll() {
	for l := range t.stalled.all() {
		if l.holder == Self && l.sharing != nil && l.sharing.out() {
			t.doubt(l, t.newProbe(wire.Doubt, l.name, watchCall))
		}
	}
}

// tryRead passes a TryRead toward the token, unless it finds a writer here.
func (t *Table) tryRead(m wire.Message) {
	l := t.locks[m.Lock]
	switch holder := t.holder(m.Lock); {
	case l != nil && m.Call != watchCall && (l.using() || l.waiters.len > 0):
		t.answerInside(m)
	case holder != Self:
		t.forward(holder, m)
	case l != nil:
		t.doubt(l, m)
	}
}

// doubt follows the queue to the next writer, which answers a TryRead.
func (t *Table) doubt(l *lock, m wire.Message) {
	t.retract(l)
	next := slices.IndexFunc(l.queue, func(requester int) bool { return requester != readers })
	here := next >= 0 && l.queue[next] == Self
	m.Type = wire.Doubt
	if next >= 0 && !here {
		t.forward(l.queue[next], m)
	}
	t.step(l)
	if here && m.Call != watchCall {
		t.answerInside(m)
	}
}

// doubted handles a Doubt, unless the token has crossed it.
func (t *Table) doubted(edge int, m wire.Message) {
	if t.holder(m.Lock) != edge {
		return
	}
	// A seat ignores a Retract while it recovers, and then has a request too many.
	l := t.lock(m.Lock)
	l.asked = l.asked || !l.wanted()
	t.doubt(l, m)
}

// retract takes back a REQUEST that no writer stands behind.
func (t *Table) retract(l *lock) {
	if l.waiters.len == 0 {
		l.dequeue(Self)
	}
	if l.asked && !l.wanted() {
		t.edges.Send(l.holder, wire.Message{Type: wire.Retract, Lock: l.name})
		l.asked = false
	}
}

func (t *Table) retracted(edge int, name string) {
	l := t.lock(name)
	l.dequeue(edge)
	t.doubt(l, t.newProbe(wire.Doubt, name, watchCall))
}

// seek passes a Try, or an inquiry of Watch, to the readers below this seat.
func (t *Table) seek(m wire.Message) {
	l := t.locks[m.Lock]
	if l == nil || l.sharing == nil {
		return
	}
	if !l.readersInside() {
		m.Type = wire.Seek
		for _, edge := range l.sharing.lent {
			t.offer(edge, m)
		}
		return
	}
	t.answerInside(m)
	if m.Call != watchCall { // the Try will have given up when this reaches it
		t.tryRead(t.newProbe(wire.TryRead, m.Lock, watchCall))
	}
}
