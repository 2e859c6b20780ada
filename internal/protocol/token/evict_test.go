package token

import (
	"fmt"
	"testing"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/query"
	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// evictAtOnce has the root evict holds of its child, by the two questions of Node.Evict.
func evictAtOnce(t *testing.T, count int) (n *net, holds []*calls.Call, done *int) {
	n, done = newNet(t, 0), new(int)
	root, child := n.seats[0], n.seats[1]
	for i := range count {
		holds = append(holds, child.call(calls.Lock, fmt.Sprint("x", i)))
	}
	for _, c := range holds {
		h := c.Describe(n.now)
		q := wire.Question{Topic: wire.AboutEviction, Hold: wire.HoldID{Process: child.seat.Process.ID, Slot: h.Slot, Serial: h.Serial}}
		a := new(query.Asker)
		a.Told = func(r *wire.Reply) {
			q.Seen = r.Key()
			if r.Held {
				root.queries.Ask(a, child.seat.Address, q)
			} else {
				*done++
			}
		}
		root.Query(func(queries Queries) { queries.Ask(a, child.seat.Address, q) })
	}
	n.run()
	return n, holds, done
}

// A counting counts the changes that concern every question to n1.
type counting struct {
	env.Listener
	wholes int
}

func (c *counting) Changed(name string) {
	if name == "n1" {
		c.wholes++
	}
	c.Listener.Changed(name)
}

func TestManyEvictionsEndOneByOneAndInSlices(t *testing.T) {
	const count = 3000
	n, holds, done := evictAtOnce(t, count)
	child := n.seats[1]
	listener := &counting{Listener: child.seat.Listener}
	child.seat.Listener = listener
	child.end(holds[0])
	n.now += n.tree.Lease
	ticks := 0
	for ; child.Wake() <= n.now; ticks++ {
		child.Tick()
		n.run()
	}
	if *done != count || ticks < 3 || listener.wholes > 0 {
		t.Errorf("%d evictions have ended in %d ticks, with %d looks at them all", *done, ticks, listener.wholes)
	}
}

// Serve loses those parts of a carried set that the parent's advice contradicts.
func TestEvictingAPartlyLostSetEnds(t *testing.T) {
	n := newNet(t, 0)
	root, child := n.seats[0], n.seats[1]
	set := child.start(&calls.Call{Name: "x", Names: []string{"x", "y"}, Verb: calls.LockAll})
	child.Move(n.tree, 1)
	child.recover()
	child.recovery.Open(0)
	n.flying = nil
	child.recovery.Record(0, &wire.Message{Type: wire.Advice, Lock: "x", Below: true})
	child.recovery.Record(0, &wire.Message{Type: wire.Advised})
	n.run()
	part := child.seat.Calls.OldestHold()
	if !set.Lost || part.Lost {
		t.Fatalf("the set is lost: %t; its part %s: %t", set.Lost, part.Name, part.Lost)
	}

	h := part.Describe(n.now)
	q := wire.Question{Topic: wire.AboutEviction, Hold: wire.HoldID{Process: child.seat.Process.ID, Slot: h.Slot, Serial: h.Serial}}
	root.Query(func(queries Queries) { queries.Ask(&query.Asker{Told: func(*wire.Reply) {}}, child.seat.Address, q) })
	n.run()
	n.now += n.tree.Lease
	child.Tick()
	if !part.Lost || child.Wake() <= n.now {
		t.Errorf("the part is lost: %t; the next Tick is due at %v", part.Lost, child.Wake())
	}
}
