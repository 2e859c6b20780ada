package sim_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/work"
	"github.com/raymond/raymond/internal/sim"
)

// At one lock a slice, each pass over the locks takes longer than the lease.
const (
	manyLocks = 100
	gap       = lease / 80
)

// A crowded cluster has manyLocks held by one process, and one more by each member.
type crowded struct {
	*cluster
	holder *sim.Process
	many   []*sim.Call
	own    map[*sim.Process]*sim.Call
}

func startCrowded(t *testing.T, holder int) *crowded {
	c := &crowded{cluster: start(t, spec(0, "a b* c* d*"), 1, func(c *sim.Config) { c.Pace, c.Guests = work.Pace{Steps: 1, Gap: gap}, 1 })}
	c.own = c.holdAll()
	c.holder = c.Process(holder)
	if c.holder == nil {
		c.holder = c.Start(holder)
		c.awaitReady()
	}
	for i := range manyLocks {
		c.many = append(c.many, c.holder.Begin(fmt.Sprint("many", i), calls.Lock, nil))
	}
	c.await("all are held", time.Second, c.many[manyLocks-1].Holds)
	return c
}

// wantSlowAndHarmless waits for some work, which must outlast a lease and cost no member a hold.
func (c *crowded) wantSlowAndHarmless(done func() bool) {
	c.t.Helper()
	began := c.Now()
	c.await("the work ends", 30*lease, done)
	if took := c.Now() - began; took < lease {
		c.t.Errorf("the work took only %v, so it shows nothing", took)
	}
	for p, hold := range c.own {
		equal(c.t, p.String()+" keeps its hold", hold.Holds(), true)
	}
}

func (c *crowded) wantManyHeld() {
	c.t.Helper()
	for _, hold := range c.many {
		equal(c.t, "the holder keeps "+hold.Name, hold.Holds(), true)
	}
}

func TestALongRecoveryCostsNoHold(t *testing.T) {
	c := startCrowded(t, 3)
	delete(c.own, c.node("a"))
	c.node("a").Close()
	c.wantSlowAndHarmless(c.node("c").Begin("unused", calls.Lock, nil).Holds)
	c.wantSlowAndHarmless(c.Start(0).Engine.View().Ready)
	c.wantManyHeld()
}

func TestALongChangeCostsNoHold(t *testing.T) {
	for name, holder := range map[string]int{"a member holds": 3, "a guest holds": 4} {
		t.Run(name, func(t *testing.T) {
			c := startCrowded(t, holder)
			shape := spec(1, "a b* c* d*")
			shape.Fanout = 1
			next, err := tree.New(shape)
			must(t, err)
			c.node("a").Propose(next)
			c.RunFor(lease / 2)
			c.wantSlowAndHarmless(c.holder.Begin("unused", calls.Lock, nil).Holds)
			c.wantManyHeld()
		})
	}
}

func TestOtherCallsGoOnWhileAGuestsLocksAreTakenBack(t *testing.T) {
	c := startCrowded(t, 4)
	c.holder.Close()
	last := c.node("b").Begin(c.many[manyLocks-1].Name, calls.Lock, nil)
	c.RunFor(lease / 2)
	other := c.lock("c", "unused")
	if took := c.Now() - other.Began; took > 3*latency || last.Holds() {
		t.Errorf("an unrelated call waited %v; the work had ended: %t", took, last.Holds())
	}
	c.await("b locks", 3*lease, last.Holds)
}
