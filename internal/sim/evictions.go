package sim

import (
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/query"
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/token/set"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// In one run of three, every process also lists, evicts and watches, and some holds have a
// limit. The other runs keep their long holds, which faults need.
func hasEvictions(seed uint64) bool { return seed%3 == 1 }

// limitHold gives some calls a MaxHold.
func (c *chaos) limitHold(call *calls.Call) {
	if c.evictions && call.Verb != calls.LockAll && c.chance(0.2) {
		call.MaxHold = c.Between(1, []time.Duration{c.lease / 20, 2 * c.lease}[c.Rand.IntN(2)])
	}
}

// Ask has a process that is running ask a question. then runs in that process.
func (p *Process) Ask(name string, q wire.Question, then func(*wire.Reply)) {
	asker := &query.Asker{Told: func(r *wire.Reply) { p.After(0, func() { then(r) }) }}
	p.Engine.Query(p.Clock(), func(queries token.Queries) { queries.Ask(asker, name, q) })
	p.settle()
}

// evictAtRandom has a process list another's calls from time to time, and evict one of them.
// That may come so late that the hold is over, and another has its slot.
func (c *chaos) evictAtRandom(p *Process) {
	if !c.evictions {
		return
	}
	p.After(c.Between(0, c.lease), func() {
		if c.calm {
			return
		}
		c.evictAtRandom(p)
		all := c.Processes()
		victim := all[c.Rand.IntN(len(all))].name
		p.Ask(victim, wire.Question{Topic: wire.AboutCalls, Limit: 1 << 10}, func(r *wire.Reply) {
			if len(r.Holds) == 0 {
				return
			}
			hold := r.Holds[c.Rand.IntN(len(r.Holds))]
			id := wire.HoldID{Process: r.Process.ID, Slot: hold.Slot, Serial: hold.Serial}
			p.After(c.Between(0, c.lease/2)*time.Duration(c.Rand.IntN(2)), func() { p.Evict(victim, id) })
		})
	})
}

// Evict has a process that is running evict a hold of the named process.
func (p *Process) Evict(victim string, id wire.HoldID) {
	j := &p.world.judge
	j.tracef("%v evicts %+v of %s", p, id, victim)
	j.doomed[wire.HoldKey(id.Process, id.Serial)] = true
	q := wire.Question{Topic: wire.AboutEviction, Hold: id, By: p.Engine.Process()}
	p.Ask(victim, q, func(r *wire.Reply) {
		q.Seen = r.Key()
		if r.Held {
			p.Ask(victim, q, func(*wire.Reply) { j.checkOver(q.Seen) })
		}
	})
}

// keys returns those by which other processes know a hold.
func (c *Call) keys() (keys []wire.Key) {
	for hold := range set.Holds(&c.Call) {
		keys = append(keys, wire.HoldKey(c.Process.Engine.Process().ID, hold.Serial()))
	}
	return keys
}

// warn judges the start of an eviction. From then on the holder has its last deadline, and a
// tenth of a lease by its own clock.
func (j *judge) warn(c *Call) {
	p := c.Process
	j.tracef("%v is evicted from %s%v", p, c.Name, c.Names)
	isDoomed := slices.ContainsFunc(c.keys(), func(key wire.Key) bool { return j.doomed[key] })
	if isDue := c.MaxHold != 0 && p.Clock()-c.Since() >= c.MaxHold; !isDoomed && !isDue {
		j.Failf("%w: %v is evicted from %s, and nobody has asked for that", ErrEviction, p, c.Name)
	}
	if own, _ := p.Engine.View().Tree(); !p.resuming && !j.tree.NoFailover {
		c.certainUntil = max(c.certainUntil, p.trueTime(p.Clock()+own.Lease/10))
	}
}

// checkRevocation requires that with NoFailover a hold is lost only with its seat.
func (j *judge) checkRevocation(c *Call) {
	p := c.Process
	if !j.tree.NoFailover {
		return
	}
	p.After(0, func() {
		if p.Engine.View().Table().Serving() {
			j.Failf("%w: %v has lost %s to a timer, with NoFailover", ErrWarning, p, c.Name)
		}
	})
}

// checkOver follows an eviction that has said that others may enter.
func (j *judge) checkOver(key wire.Key) {
	for _, p := range j.Processes() {
		for _, c := range p.holds {
			if !p.paused && !j.tree.NoFailover && slices.Contains(c.keys(), key) {
				j.Failf("%w: an eviction has ended, and %v still holds %s", ErrEviction, p, c.Name)
			}
		}
	}
}
