package wire

import (
	"math"

	"github.com/raymond/raymond/internal/protocol/tree"
)

func (t Topic) fields() int {
	return 4 + int([topics]uint8{AboutPermit: 1, AboutFull: 1, AboutCalls: 3, AboutGuests: 1, AboutEviction: 4}[t])
}

func (c *codec) question(q *Question) {
	fields := c.array(q.Topic.fields(), math.MaxUint8)
	number(c, &q.Topic, uint64(topics-1))
	c.require(fields, q.Topic.fields())
	number(c, &q.Seen, math.MaxUint64)
	c.flag(&q.Standing)
	c.flag(&q.Outward)
	switch q.Topic {
	case AboutPermit:
		number(c, &q.Permit, MaxPermits-1)
	case AboutFull:
		number(c, &q.Limit, math.MaxInt16)
	case AboutCalls:
		number(c, &q.From, math.MaxInt32)
		number(c, &q.Limit, math.MaxUint16)
		c.text(&q.Prefix, 0, MaxName)
	case AboutGuests:
		c.id(&q.From)
	case AboutEviction:
		c.id(&q.Hold.Process)
		number(c, &q.Hold.Slot, math.MaxInt32)
		c.id(&q.Hold.Serial)
		c.process(&q.By)
	}
}

func (c *codec) reply(r *Reply) {
	c.tuple(7)
	c.flag(&r.Unsure)
	c.flag(&r.Held)
	c.text(&r.Outdated, 0, tree.MaxName)
	c.process(&r.Process)
	list(c, &r.Holds, MaxPage, (*codec).hold)
	list(c, &r.Guests, MaxPage, (*codec).id)
	c.id(&r.Next)
}

func (c *codec) process(p *Process) {
	c.tuple(5)
	c.text(&p.Name, 0, tree.MaxName)
	c.id(&p.ID)
	c.text(&p.Host, 0, MaxHost)
	number(c, &p.PID, math.MaxInt32)
	c.flag(&p.Guest)
}

func (c *codec) hold(h *Hold) {
	c.tuple(10)
	number(c, &h.Slot, math.MaxInt32)
	c.id(&h.Serial)
	c.text(&h.Name, 1, MaxName)
	number(c, &h.Kind, uint64(PermitHold))
	number(c, &h.Permit, MaxPermits-1)
	c.flag(&h.Waiting)
	c.flag(&h.Evicted)
	c.text(&h.Note, 0, MaxNote)
	c.fence(&h.Fence)
	c.duration(&h.Age)
}
