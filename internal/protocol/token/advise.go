package token

import (
	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/protocol/work"
	"github.com/raymond/raymond/internal/stats"
)

// Advise begins a serving seat's ADVISE to a new neighbour, and then asks it for what the
// last one was asked for. It must come in the very event that retires the edge's old session.
//
// The advice goes out in slices, while the seat serves on. It is one snapshot all the same,
// because of what the outlet does with other messages for that edge.
func (t *Table) Advise(edge int) {
	p := t.outlet.begin(edge, t.seat.Work)
	advise := func(m wire.Message) { t.outlet.Edges.Send(edge, m) }
	for i, k := range t.kinds {
		names := k.Names()
		if t.Attached(edge) {
			names = t.seat.Guests.Names(edge)
		}
		p.walks[i] = names.Walk()
		p.job.Add(p.walks[i].Task(func(name string) {
			k.Advise(edge, name, advise)
			t.trackGuest(edge, name)
			t.advance()
		}))
	}
	p.job.Add(work.Once(func() { advise(t.endOfAdvice()) }), func(i int) (more bool) {
		if i < p.heldBack.Len() { // more may join them meanwhile
			advise(*p.heldBack.At(i))
			return true
		}
		delete(t.outlet.pending, edge)
		t.Drained(edge)
		return false
	})
}

func (t *Table) endOfAdvice() wire.Message {
	return wire.Message{Type: wire.Advised, Fence: t.seat.Fences.Value()}
}

// An outlet is the Edges that a serving seat's rules send on. It keeps their messages out of
// an ADVISE that is under way.
//
// A message about a name that has yet to be advised is dropped, since the advice will say
// what came of it. Any other follows the end of the advice.
type outlet struct {
	Edges
	pending map[int]*pending // by edge
}

// pending is the job that an edge waits for: its ADVISE, or the Drop of its guest.
type pending struct {
	job      *work.Job
	walks    [kinds]*env.Walk // of an ADVISE, for each kind
	heldBack work.Blocks[wire.Message]
}

// begin replaces whatever an edge has waited for by a new job, which has no tasks yet.
func (o *outlet) begin(edge int, queue *work.Queue) *pending {
	o.cancel(edge)
	p := &pending{job: queue.NewJob()}
	o.pending[edge] = p
	return p
}

func (o *outlet) cancel(edge int) {
	if p := o.pending[edge]; p != nil {
		p.job.Cancel()
		delete(o.pending, edge)
	}
}

func (o *outlet) Send(edge int, m wire.Message) {
	p := o.pending[edge]
	if p == nil {
		o.Edges.Send(edge, m)
		return
	}
	walk := p.walks[lockKind]
	switch class, _ := Class(m.Type); class {
	case stats.Permit:
		walk = p.walks[permitKind]
	case stats.Probe:
		walk = p.walks[questionKind]
	}
	if walk != nil && !walk.WillVisit(m.Lock) {
		p.heldBack.Append(m)
	}
}

// Congested has the messages that can wait do so, which leaves few to be held back.
func (o *outlet) Congested(edge int) bool { return o.pending[edge] != nil || o.Edges.Congested(edge) }
