package sim_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/sim"
	"github.com/raymond/raymond/internal/stats"
)

// startIdle runs a(b(d) c) at the default lease, with a, b and c as voters, until the whole
// promises of the start have run out.
func startIdle(t *testing.T, oneWay time.Duration) *cluster {
	t.Helper()
	shape := fromEdges("a-b a-c b-d")
	shape.NoFailover = false
	c := start(t, shape, 1, func(c *sim.Config) { c.IdleTime, c.Network.Latency = 0, oneWay })
	c.RunFor(c.tree.Lease)
	return c
}

// left returns how long a member's seat would last without another renewal.
func (c *cluster) left(member string) time.Duration {
	p := c.node(member)
	return p.Engine.View().Deadline() - p.Clock()
}

func (c *cluster) hasShortLease(member string) bool { return c.left(member) < c.tree.Lease/5 }

// lapses returns how often members have had to take their own seats again.
func (c *cluster) lapses() uint64 {
	return c.sum(func(s stats.Snapshot) uint64 { return s.Recoveries[stats.LeaseLost].Completed })
}

func TestTheCrashOfAnIdleMemberCostsAFifthOfALease(t *testing.T) {
	for _, victim := range []string{"a", "b"} {
		for phase := range 5 {
			c := startIdle(t, latency)
			c.RunFor(time.Duration(phase) * 25 * time.Millisecond)
			c.node(victim).Crash()
			began := c.Now()
			c.lock("d", "x")
			if took := c.Now() - began; took > c.tree.Lease/5+c.tree.Beat()/5 {
				t.Errorf("with %s dead, a call has waited %v", victim, took)
			}
		}
	}
}

func TestAStandInHasAShortLeaseToo(t *testing.T) {
	c := start(t, spec(0, "a* b* c* d* e*"), 1, func(c *sim.Config) { c.IdleTime = 0 })
	c.node("a").Crash()
	c.RunFor(3 * c.tree.Lease)
	standIn, _ := c.node("e").Engine.View().Occupant(0)
	equal(t, "the stand-in has a short lease", c.hasShortLease(c.tree.Name(standIn)), true)
}

func TestOnlyIdleSeatsThatTokensCrossHaveShortLeases(t *testing.T) {
	c := startIdle(t, latency)
	for member, want := range map[string]bool{"a": true, "b": true, "c": false, "d": false} {
		equal(t, member+" has a short lease", c.hasShortLease(member), want)
	}
	began := c.Now()
	hold := c.lock("a", "x")
	equal(t, "the wait for a whole lease", c.Now()-began, 2*latency)
	for range 100 {
		if left, least := c.left("a"), c.tree.Lease*4/5-c.tree.Beat()-2*latency; left < least {
			t.Fatalf("a hold is certain for %v, and should be for %v", left, least)
		}
		c.RunFor(c.tree.Lease / 7)
	}
	hold.End()
	c.RunFor(token.DefaultIdleTime - time.Second)
	again := c.node("a").Begin("x", calls.Lock, nil)
	equal(t, "locking again is free", again.Holds(), true)
	again.End()
	c.RunFor(token.DefaultIdleTime + c.tree.Lease + time.Second)
	equal(t, "a has a short lease again", c.hasShortLease("a"), true)
}

func TestCallsAtAShortLeaseKeepTheirOrderAndMayGiveUp(t *testing.T) {
	c := startIdle(t, latency)
	a := c.node("a")
	gone, first, second := a.Start(calls.Call{Verb: calls.LockAll, Name: "x", Names: []string{"x"}}, nil), a.Begin("x", calls.Lock, nil), a.Begin("x", calls.Lock, nil)
	if obstacle := a.Engine.View().Explain().Obstacle(&first.Call); !strings.Contains(obstacle, "lengthen its lease") {
		t.Errorf("the reason for the wait is %q", obstacle)
	}
	gone.End()
	c.await("the first enters", time.Second, first.Holds)
	first.End()
	equal(t, "the second enters", second.Holds(), true)
}

func TestLongRoundTripsNeverCostASeat(t *testing.T) {
	for _, milliseconds := range []int{20, 70, 80, 120, 200} {
		c := startIdle(t, latency)
		roundTrip := time.Duration(milliseconds) * time.Millisecond
		c.Network.Latency, c.Network.Jitter = roundTrip/2, roundTrip/10
		c.RunFor(5 * time.Minute)
		equal(t, fmt.Sprint("lapses at ", c.Network.Latency), c.lapses(), 0)
		equal(t, fmt.Sprint("a has a short lease at ", c.Network.Latency), c.hasShortLease("a"), c.Network.Latency < 30*time.Millisecond)
	}
}

func TestLostRenewalsSeldomCostASeat(t *testing.T) {
	c := startIdle(t, latency)
	c.Network.Loss = 0.05
	c.RunFor(10 * time.Minute)
	equal(t, "lapses", c.lapses(), 0)
}

// A first long pause costs an idle member its seat. It then keeps whole leases for as long as
// pauses come, and for ever longer if they are rare.
func TestPausesDoNotMakeSeatsFlap(t *testing.T) {
	const span = 20 * time.Minute
	for _, pause := range []time.Duration{300 * time.Millisecond, 500 * time.Millisecond, time.Second, 2 * time.Second} {
		for gap, most := range map[time.Duration]uint64{5 * time.Second: 1, 100 * time.Second: 2} {
			for _, paused := range [][]string{{"a"}, {"b", "c"}} { // the member itself, or its voters
				t.Run(fmt.Sprint(pause, gap, paused), func(t *testing.T) {
					c := startIdle(t, latency)
					hold := c.lock("d", "x")
					for range min(span/gap, 20) {
						for _, name := range paused {
							c.node(name).Pause(pause)
						}
						c.RunFor(gap + 7*time.Millisecond)
					}
					if lapses := c.lapsesOf("a"); lapses > most || !hold.Holds() {
						t.Errorf("a has lost its seat %d times; d keeps its hold: %t", lapses, hold.Holds())
					}
				})
			}
		}
	}
}

// On a starved processor a member runs only now and then.
func TestAStarvedMemberKeepsItsSeat(t *testing.T) {
	c := startIdle(t, latency)
	for range 2000 {
		c.node("a").Pause(c.Between(0, 300*time.Millisecond))
		c.RunFor(c.Between(0, 400*time.Millisecond))
	}
	if c.lapses() > 1 {
		t.Errorf("members have lost their seats %d times", c.lapses())
	}
}
