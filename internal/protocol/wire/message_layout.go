package wire

import (
	"errors"
	"fmt"
	"math"

	"github.com/raymond/raymond/internal/protocol/tree"
)

func (t Type) fields() int {
	return int([Types]uint8{
		Request: 2, Privilege: 3, Home: 3, Restart: 1, Advice: 4, Advised: 2, Try: 5, Inquiry: 5, Answer: 5,
		Read: 2, Share: 3, Cede: 3, Recall: 2, Resume: 2, Return: 2, Retract: 2, TryRead: 5, Doubt: 5, Seek: 5,
		Want: 3, Unwant: 3, Grant: 4, Refuse: 3, Free: 3, TryPermit: 5, Tour: 5, Loan: 4, Visit: 3,
		Ask: 4, Tell: 4, Unask: 3,
	}[t])
}

func (c *codec) message(m *Message) {
	fields := m.Type.fields()
	if m.Type == Answer && m.Guest != "" {
		fields++
	}
	fields = c.array(fields, math.MaxUint8)
	number(c, &m.Type, uint64(Types-1))
	labelled := m.Type == Answer && fields == m.Type.fields()+1
	if !labelled {
		c.require(fields, m.Type.fields())
	}
	if m.Type != Restart && m.Type != Advised {
		c.text(&m.Lock, 1, MaxName)
	}
	switch m.Type {
	case Privilege, Visit, Home, Advised, Share, Cede:
		c.fence(&m.Fence)
	case Advice:
		c.flag(&m.Below)
		c.flag(&m.Asked)
	case Want, Unwant, Refuse:
		number(c, &m.Permits, MaxPermits)
		if c.reading() && m.Permits == 0 {
			c.fail(errors.New("a semaphore has no permits"))
		}
	case Grant:
		number(c, &m.Permit, MaxPermits-1)
		c.fence(&m.Fence)
	case Free:
		number(c, &m.Permit, MaxPermits-1)
	case Loan:
		optional(c, &m.Permit, MaxPermits)
		c.fence(&m.Fence)
	case Try, Inquiry, TryRead, Doubt, Seek, TryPermit, Tour:
		c.probe(m)
		number(c, &m.Hops, math.MaxInt16)
	case Answer:
		c.probe(m)
		optional(c, &m.Holder, c.seats)
		if labelled {
			c.text(&m.Guest, 1, tree.MaxName)
		}
	case Ask:
		c.id(&m.Call)
		c.question(orNew(&m.Question))
	case Tell:
		c.id(&m.Call)
		c.reply(orNew(&m.Reply))
	case Unask:
		c.id(&m.Call)
	}
}

func (c *codec) probe(m *Message) {
	c.id(&m.Call)
	number(c, &m.Origin, GuestOrigin+MaxGuestEdges)
	if c.reading() && int(m.Origin) >= c.seats && m.Origin < GuestOrigin {
		c.fail(fmt.Errorf("origin %d is neither a seat nor a guest", m.Origin))
	}
}

// orNew returns the body of a message, which is made if the message is being read.
func orNew[T Question | Reply](body **T) *T {
	if *body == nil {
		*body = new(T)
	}
	return *body
}
