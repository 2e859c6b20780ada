package sim

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
)

// In one run of sixteen, each process has one more goroutine. It locks so often
// that tokens go on visits, or with no pause, so that seats ask early. The other
// goroutines make too few calls for either.
func hasTurns(seed uint64) bool { return seed%16 == 15 }

// learnTurns gives the root time to see a pattern before the faults begin.
func (c *chaos) learnTurns() {
	if c.turns {
		c.RunFor(8 * c.lease)
	}
}

func (c *chaos) takeTurns(p *Process) {
	if !c.turns {
		return
	}
	variant := c.config.Seed / 16
	pause := c.lease / 2 * time.Duration(min(variant%4, 1))
	name := []string{"turns", c.locks[0]}[variant/4%2]
	var again func()
	again = func() {
		p.Begin(name, calls.Lock, func(call *Call) {
			p.After(c.Between(c.lease/500, c.lease/100), func() {
				call.End()
				if c.calm {
					c.clients[p]--
				} else {
					p.After(c.Between(0, pause), again)
				}
			})
		})
	}
	c.clients[p]++
	p.After(0, again)
}
