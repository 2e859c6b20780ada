package query

import (
	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// maxTour is how many edges a question AboutFull visits at most.
const maxTour = 32

// AskFor asks the question whose answer can end a waiting call, which must be one that Asks.
// A try is told only of somebody in its way. Otherwise its request brings what it wants.
// Advance must follow.
func (t *Table) AskFor(c *calls.Call) {
	q := wire.Question{Seen: wire.Nobody}
	switch c.Verb {
	case calls.Inquire:
		q = wire.Question{Topic: wire.AboutWriter}
	case calls.Try:
		q.Topic = wire.AboutUser
	case calls.TryRead:
		q.Topic = wire.AboutRival
	case calls.TryAcquire:
		q.Topic, q.Limit = wire.AboutFull, maxTour
	}
	a := &Asker{Told: func(r *wire.Reply) { t.conclude(c, r) }}
	c.Question = a
	t.Ask(a, c.Name, q)
}

func (t *Table) conclude(c *calls.Call, r *wire.Reply) {
	host := t.finder.host
	switch name := c.Name; c.Verb {
	case calls.Inquire:
		c.Holder = r.Process.Name
		t.seat.Calls.Conclude(c, calls.Answered)
	case calls.TryAcquire:
		host.Permits.GiveUp(c, calls.Answered)
	default:
		host.Locks.GiveUp(c, calls.Answered)
		// The REQUEST of a TryLock would keep more readers out.
		if len(r.Holds) > 0 && r.Holds[0].Kind == wire.ReadHold {
			host.Locks.Doubt(name)
		}
	}
}
