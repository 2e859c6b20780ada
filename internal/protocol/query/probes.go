package query

import (
	"cmp"

	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// Release 50b2b83 asks by probes, and this file is all that is left of them. A probe names
// the seat that asks, leaves no state on its way, and is repeated until an ANSWER comes.

const (
	// firstNumber is above the numbers of the probes for which no call waits.
	firstNumber = 2

	leastHops  = 8    // lets a probe pass between the guests of a small tree
	maxRepeats = 1024 // in one beat
)

// probeFor returns the probe that stands for a topic, if one does.
func probeFor(topic wire.Topic, outward bool) (wire.Type, bool) {
	var kinds [2]wire.Type // inward and outward
	switch topic {
	case wire.AboutWriter:
		kinds = [2]wire.Type{wire.Inquiry, wire.Inquiry}
	case wire.AboutUser:
		kinds = [2]wire.Type{wire.Try, wire.Seek}
	case wire.AboutRival:
		kinds = [2]wire.Type{wire.TryRead, wire.Doubt}
	case wire.AboutFull, wire.AboutAnyPermit:
		kinds = [2]wire.Type{wire.TryPermit, wire.Tour}
	default:
		return 0, false
	}
	if outward {
		return kinds[1], true
	}
	return kinds[0], true
}

// questionOf returns the question that a message stands for, if it is a probe.
func questionOf(m *wire.Message) (q wire.Question, isProbe bool) {
	for _, topic := range []wire.Topic{wire.AboutWriter, wire.AboutUser, wire.AboutRival, wire.AboutFull} {
		for _, outward := range []bool{false, true} {
			if kind, _ := probeFor(topic, outward); kind == m.Type {
				return wire.Question{Topic: topic, Outward: outward}, true
			}
		}
	}
	return q, false
}

type probes struct{ *Table }

// send asks an older neighbour a question that is away on its edge. A standing one is not
// sent: Beat ends it, and so its askers poll.
func (p probes) send(q *question) {
	kind, exists := probeFor(q.Topic, q.outward)
	switch {
	case q.Standing:
	case !exists:
		p.answer(q, &wire.Reply{Outdated: p.seat.Edges().Neighbour(q.source).Name})
	default:
		hops := max(4*p.seat.Tree.Len(), leastHops) // leaves room to chase a token
		if kind == wire.Tour {
			hops = max(q.tour.left-1, 0)
		}
		p.seat.Offer(q.source, wire.Message{Type: kind, Lock: q.subject.name, Call: q.number, Origin: p.origin(), Hops: int16(hops)})
	}
}

// repeat makes up for probes and answers that were dropped. If there are many, they take turns.
func (p probes) repeat() {
	var due []*question
	for q := range p.away.All() {
		if len(due) < maxRepeats && !q.Standing && p.seat.Now()-q.askedAt >= p.seat.Tree.Beat()/2 && !p.takesQuestions(q.source) {
			due = append(due, q)
		}
	}
	for _, q := range due {
		if q.source != noEdge { // an earlier one may have ended it
			q.moveTo(&p.away)
			p.send(q)
		}
	}
}

// origin returns what this seat's own probes carry.
func (p probes) origin() int16 {
	if p.seat.Guest != "" {
		return wire.GuestOrigin
	}
	return int16(p.seat.Index())
}

// receive handles a probe or an ANSWER, and reports false for any other message.
func (p probes) receive(edge int, m wire.Message) bool {
	// All guests give the same origin. The root adds the edge, so that the answer finds it.
	if guest := edge - p.seat.TreeEdges(); guest >= 0 && m.Origin == wire.GuestOrigin {
		m.Origin += int16(1 + guest)
	}
	asked, isProbe := questionOf(&m)
	switch own := p.byNumber[m.Call]; {
	case m.Type == wire.Answer:
		p.passAnswer(m)
	case !isProbe:
		return false
	case m.Type == wire.Tour && m.Origin == p.origin() && own != nil && own.outward && own.source == edge: // it is back
		p.told(own, &wire.Reply{Held: true, Next: uint64(m.Hops), Outdated: p.seat.Edges().Neighbour(edge).Name})
	default:
		p.follow(edge, m, asked)
	}
	return true
}

// follow passes a probe on, or answers it. It drops a try that finds nobody in the way, since
// that one's request will be served.
func (p probes) follow(edge int, m wire.Message, q wire.Question) {
	t := tour{after: env.Self, left: maxTour}
	switch {
	case m.Type == wire.Tour:
		t = tour{after: edge, left: int(m.Hops)}
	case m.Type == wire.Inquiry && m.Call == 0: // the stall watch asks so, and readers count
		q.Topic = wire.AboutUser
	}
	found := p.finder.find(m.Lock, &q, t)
	if q.Topic == wire.AboutWriter && found.edge == edge { // it has crossed the token, which nobody held on its way
		found = here(nil)
	}
	switch {
	case q.Topic == wire.AboutUser && found.outward: // it cannot come back to try the next share
		m.Type = wire.Seek
		for _, child := range p.finder.host.Locks.View(m.Lock).Lent {
			p.seat.Offer(child, m)
		}
	case found.edge != env.Self:
		m.Type, _ = probeFor(q.Topic, found.outward)
		if m.Type == wire.Tour {
			m.Hops = int16(t.left)
		}
		if m.Hops > 0 {
			m.Hops--
			p.seat.Offer(found.edge, m)
		}
	case m.Type == wire.Tour && !p.seat.IsRoot():
		p.seat.Offer(p.seat.Parent(), m)
	case found.held:
		p.passAnswer(wire.Message{Type: wire.Answer, Lock: m.Lock, Call: m.Call, Origin: m.Origin, Holder: int16(p.seat.Index()), Guest: p.seat.Guest})
	case m.Type == wire.Inquiry:
		p.passAnswer(wire.Message{Type: wire.Answer, Lock: m.Lock, Call: m.Call, Origin: m.Origin, Holder: tree.None})
	}
}

// passAnswer takes an ANSWER one edge toward its origin, or there to its question.
func (p probes) passAnswer(m wire.Message) {
	switch origin := int(m.Origin); {
	case m.Origin == p.origin():
		if q := p.byNumber[m.Call]; q != nil {
			p.told(q, p.replyOf(q, m))
		}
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

// replyOf returns what an ANSWER says. For a semaphore it names only the root.
func (p probes) replyOf(q *question, m wire.Message) *wire.Reply {
	if m.Holder == tree.None {
		return new(wire.Reply)
	}
	r := &wire.Reply{Held: true, Outdated: p.seat.Edges().Neighbour(q.source).Name}
	if follows(q.Topic) {
		r.Process.Name = cmp.Or(m.Guest, p.seat.Tree.Name(int(m.Holder)))
	}
	return r
}
