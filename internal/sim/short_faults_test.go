package sim_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/sim"
	"github.com/raymond/raymond/internal/stats"
)

const ms = time.Millisecond

// withEitherTerm runs f with whole leases only, and then with short ones.
func withEitherTerm(t *testing.T, f func(t *testing.T, begin func(members string, seed uint64) *cluster)) {
	for _, term := range []string{"whole", "short"} {
		t.Run(term, func(t *testing.T) {
			f(t, func(members string, seed uint64) *cluster {
				c := start(t, spec(0, members), seed, func(c *sim.Config) {
					c.IdleTime, c.Guests, c.GuestsByDefault = 0, 1, true
					if term == "whole" {
						c.ShortTerms.Length = time.Hour
					}
				})
				c.RunFor(2 * c.tree.Lease)
				return c
			})
		})
	}
}

func (c *cluster) lapsesOf(member string) uint64 {
	return c.node(member).Engine.View().Snapshot().Recoveries[stats.LeaseLost].Completed
}

func (c *cluster) cutOff(member string, d time.Duration) {
	for other := range c.tree.Len() {
		if m := c.tree.Index(member); other != m {
			c.Cut(m, other)
			c.Cut(other, m)
		}
	}
	c.RunFor(d)
	c.Heal()
}

func TestABriefOutageCostsNoSeat(t *testing.T) {
	withEitherTerm(t, func(t *testing.T, begin func(string, uint64) *cluster) {
		for _, outage := range []time.Duration{140 * ms, 200 * ms, 240 * ms} {
			lost := 0
			for phase := range 25 {
				c := begin("a* b* c*", 1)
				c.RunFor(time.Duration(phase) * 10 * ms)
				c.cutOff("a", outage)
				c.RunFor(2 * time.Second)
				lost += int(c.lapsesOf("a"))
			}
			if lost > 0 {
				t.Errorf("an outage of %v has cost the seat in %d of 25 phases", outage, lost)
			}
		}
	})
}

// The host's clock stands still during each pause, as in a virtual machine that is stopped.
// So the member sees no lag, and only the lapses themselves keep it from short leases.
func TestSuspensionsDoNotMakeSeatsFlap(t *testing.T) {
	withEitherTerm(t, func(t *testing.T, begin func(string, uint64) *cluster) {
		c := begin("a* b* c*", 1)
		probation := false
		for range 20 {
			c.node("a").Suspend(time.Second)
			for range 100 {
				c.RunFor(100 * ms)
				probation = probation || c.node("a").Engine.View().Explain().Lease.OnProbation
			}
		}
		if c.lapsesOf("a") > 2 || probation {
			t.Errorf("a has lost its seat %d times; probation: %t", c.lapsesOf("a"), probation)
		}
	})
}

func TestAFirstCrashAfterAPauseCostsTheFailoverTime(t *testing.T) {
	withEitherTerm(t, func(t *testing.T, begin func(string, uint64) *cluster) {
		c := begin("a* b* c*", 1)
		c.node("a").Pause(700 * ms)
		c.RunFor(15 * time.Second)
		c.lock("a", "x")
		c.node("a").Crash()
		began := c.Now()
		c.Start(0)
		c.lock("a", "y")
		if took := c.Now() - began; took > c.tree.Lease+500*ms {
			t.Errorf("the call has waited %v", took)
		}
	})
}

func TestAStandInForManyLocksKeepsWholeLeases(t *testing.T) {
	c := start(t, spec(0, "a* b* c* d* e*"), 1, func(c *sim.Config) { c.IdleTime, c.Unsurveyed = 0, true })
	var last *sim.Call
	for i := range 12_000 {
		last = c.node("e").Begin(fmt.Sprint("x", i), calls.Lock, nil)
	}
	c.await("e locks", time.Minute, last.Holds)
	c.RunFor(2 * c.tree.Lease)
	equal(t, "the root has a short lease", c.hasShortLease("a"), false)
	c.node("a").Crash()
	c.RunFor(3 * c.tree.Lease)
	standIn, _ := c.node("e").Engine.View().Occupant(0)
	equal(t, "its stand-in has a short lease", c.hasShortLease(c.tree.Name(standIn)), false)
}

// A clock that stands still is outside the model, but a whole lease outlasts a second of it.
func TestASecondOfSuspensionGivesNoTwoHolders(t *testing.T) {
	withEitherTerm(t, func(t *testing.T, begin func(string, uint64) *cluster) {
		c := begin("a b c* d* e*", 1)
		c.node("a").Suspend(time.Second)
		c.RunFor(800 * ms)
		first := c.node("e").Begin("x", calls.Lock, nil)
		c.RunFor(199 * ms)
		c.node("b").Close() // the stand-in, if there is one
		c.RunFor(ms + 1)
		second := c.node("a").Begin("x", calls.Lock, nil)
		if c.RunUntil(time.Second, func() bool { return first.Holds() && second.Holds() }) {
			t.Errorf("a and e both hold x, with the fences %d and %d", second.Fence, first.Fence)
		}
	})
}

func TestACallAfterAPauseIsServedPromptly(t *testing.T) {
	withEitherTerm(t, func(t *testing.T, begin func(string, uint64) *cluster) {
		c := begin("a* b* c*", 1)
		c.node("a").Pause(time.Second)
		c.RunFor(time.Second + ms)
		began := c.Now()
		c.lock("a", "x")
		if took := c.Now() - began; took > 250*ms {
			t.Errorf("the call has waited %v after the pause had ended", took)
		}
	})
}

// a keeps a majority throughout. But b hears first from p and then from q that the seat is vacant,
// claims it, and is promised it by q alone. So q takes a's live claim for ended.
func TestAVoterPromisesALiveClaimAgain(t *testing.T) {
	s := setStage(t, "a b p* q* r*", func(c *sim.Config) { c.IdleTime = 0 })
	s.RunFor(2 * lease)
	equal(t, "a has a short lease", s.hasShortLease("a"), true)
	s.drop("a", "p", wire.KindRenewal)
	s.RunFor(620 * ms)
	s.rules = nil
	s.drop("p", "b", wire.KindVote)
	s.drop("a", "q", wire.KindRenewal)
	s.RunFor(700 * ms)
	s.rules = nil
	s.RunFor(time.Minute)
	equal(t, "a's lapses", s.lapsesOf("a"), 0)
	held := s.hold("a")
	s.on("r").Crash()
	s.RunFor(2 * lease)
	equal(t, "a still holds, a minute later, when one voter of three has crashed", held.Holds(), true)
}
