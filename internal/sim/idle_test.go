package sim_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/sim"
)

// The token of a revoked hold is idle, and its Unlock ends the visit. The set fills the store's
// spare locks, so that the removed one is not cleared for reuse.
func TestAGuestUnlocksARevokedHoldOnAVisitingToken(t *testing.T) {
	c := start(t, spec(0, "a* b* c*"), 1, func(c *sim.Config) { c.IdleTime, c.Guests, c.GuestsByDefault = 0, 1, true })
	g := c.Launch(3, sim.Launch{})
	c.awaitReady()
	for range 20 { // members take turns, so the token goes out on visits
		c.visit("b")
		c.RunFor(5 * ms)
		c.visit("c")
		c.RunFor(5 * ms)
	}
	hold := g.Start(calls.Call{Verb: calls.Lock, Name: "x", MaxHold: time.Second}, nil)
	c.await("g locks", time.Second, hold.Holds)
	var names []string
	for i := range 300 {
		names = append(names, fmt.Sprint("other", 100+i))
	}
	set := g.Start(calls.Call{Verb: calls.LockAll, Name: names[0], Names: names}, nil)
	c.await("g locks a set", time.Second, set.Holds)
	set.End()
	c.await("the hold is revoked", time.Minute, func() bool { return !g.Engine.View().Table().HoldOpen() })
	hold.End()
	equal(t, "the guest's locks", g.Engine.View().Table().Len(), 0)
}
