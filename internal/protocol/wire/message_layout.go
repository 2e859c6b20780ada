package wire

import (
	"fmt"
	"math"

	"github.com/raymond/raymond/internal/protocol/tree"
)

func (t Type) fields() int {
	return [types]int{Request: 2, Privilege: 3, Home: 3, Restart: 1, Advice: 4, Advised: 2, Try: 5, Inquiry: 5, Answer: 5}[t]
}

func (c *codec) message(m *Message) {
	fields := m.Type.fields()
	if m.Type == Answer && m.Guest != "" {
		fields++
	}
	fields = c.array(fields, math.MaxUint8)
	number(c, &m.Type, uint64(types-1))
	labelled := m.Type == Answer && fields == m.Type.fields()+1
	if !labelled {
		c.require(fields, m.Type.fields())
	}
	if m.Type != Restart && m.Type != Advised {
		c.text(&m.Lock, 1, MaxName)
	}
	switch m.Type {
	case Privilege, Home, Advised:
		c.fence(&m.Fence)
	case Advice:
		c.flag(&m.Below)
		c.flag(&m.Asked)
	case Try, Inquiry:
		c.question(m)
		number(c, &m.Hops, math.MaxInt16)
	case Answer:
		c.question(m)
		if optional(c, &m.Holder, c.seats); labelled {
			c.text(&m.Guest, 1, tree.MaxName)
		}
	}
}

func (c *codec) question(m *Message) {
	c.id(&m.Call)
	number(c, &m.Origin, GuestOrigin+MaxGuests)
	if c.reading() && int(m.Origin) >= c.seats && m.Origin < GuestOrigin {
		c.fail(fmt.Errorf("origin %d is neither a seat nor a guest", m.Origin))
	}
}
