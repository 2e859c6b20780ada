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

// b and its child d take turns with holds of a second. Each guest asks every 12 s, waits for up to
// 5 s, and unlocks at once. After one long hold, the first in the root's queue has always given up.
// If that cost the root its place in b's queue, no guest would be served again.
func TestGuestsAreServedAgainAfterOneLongHold(t *testing.T) {
	const guests, gap, limit = 30, 400 * ms, 5 * time.Second
	c := start(t, spec(0, "a* b:a* c:a* d:b"), 1, func(c *sim.Config) { c.IdleTime, c.Guests, c.GuestsByDefault = 0, guests, true })
	for i := range guests {
		c.Launch(4+i, sim.Launch{})
	}
	c.awaitReady()
	nextHold := time.Second
	for _, name := range []string{"b", "d"} {
		p := c.node(name)
		var loop func()
		loop = func() {
			p.Begin("x", calls.Lock, func(hold *sim.Call) {
				p.After(nextHold, func() { hold.End(); loop() })
				nextHold = time.Second
			})
		}
		loop()
	}
	var served, timedOut, turn int
	run := func(d time.Duration) string {
		served, timedOut = 0, 0
		for range d / gap {
			g := c.Process(4 + turn%guests)
			turn++
			call := g.Begin("x", calls.Lock, func(hold *sim.Call) { served++; hold.End() })
			g.After(limit, func() {
				if call.Outcome == calls.Waiting {
					timedOut++
					call.End()
				}
			})
			c.RunFor(gap)
		}
		return fmt.Sprintf("%d served, %d timed out", served, timedOut)
	}
	t.Log("before:", run(time.Minute))
	equal(t, "timeouts before the long hold", timedOut, 0)
	nextHold = 8 * time.Second
	run(30 * time.Second)
	if after := run(5 * time.Minute); timedOut > 0 {
		t.Errorf("in five minutes, long after that hold: %s", after)
	}
}
