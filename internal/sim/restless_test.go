package sim_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/sim"
)

const lease = tree.DefaultLease

// restartEvery ends a member and starts it again at once, for good.
func (c *cluster) restartEvery(life time.Duration, member string, end func(*sim.Process)) {
	p := c.node(member)
	end(p)
	c.After(time.Millisecond, func() { c.Start(p.Member) })
	c.After(life, func() { c.restartEvery(life, member, end) })
}

// stalledShare locks new names at a member for some time, and returns the share
// of it that went to waits of over half a second.
func (c *cluster) stalledShare(member string, d time.Duration) float64 {
	var stalled time.Duration
	for end := c.Now() + d; c.Now() < end; c.RunFor(50 * time.Millisecond) {
		call := c.lock(member, fmt.Sprint(c.Now()))
		if waited := c.Now() - call.Began; waited > 500*time.Millisecond {
			stalled += waited
		}
		call.End()
	}
	return float64(stalled) / float64(d)
}

func TestARestlessLeafCostsARecoveryOneLease(t *testing.T) {
	for seed := range uint64(24) {
		life := []time.Duration{400 * time.Millisecond, time.Second, lease + 400*time.Millisecond}[seed%3]
		t.Run(fmt.Sprint(seed, "/", life), func(t *testing.T) {
			spec := balanced(5)
			for i := range 3 {
				spec.Members[i].Voter = true
			}
			c := start(t, spec, seed)
			c.Network.Latency = 75 * time.Millisecond
			c.restartEvery(life, "n4", (*sim.Process).Crash)
			c.RunFor(c.Between(0, time.Duration(seed%4)*lease))
			c.node("n0").Close()
			c.RunFor(time.Millisecond)
			c.Start(0)
			c.await("n3 locks", 2*lease, c.node("n3").Begin("x", calls.Lock, nil).Holds)
		})
	}
}

func TestRelaysThatKeepDyingStopHurtingBystanders(t *testing.T) {
	for _, life := range []time.Duration{time.Second, 4 * time.Second, 10 * time.Second} {
		t.Run(life.String(), func(t *testing.T) {
			c := start(t, balanced(9), 1, func(config *sim.Config) { config.Unsurveyed = true })
			c.restartEvery(life, "n0", (*sim.Process).Crash)
			c.RunFor(life / 2)
			c.restartEvery(life, "n1", (*sim.Process).Crash)
			c.RunFor(time.Minute)
			if share := c.stalledShare("n5", time.Minute); share >= 0.25 {
				t.Errorf("n5 is stalled %.0f%% of the time", 100*share)
			}
		})
	}
}

func TestProbationIsExplainedAndEnds(t *testing.T) {
	c := start(t, balanced(7), 1)
	for range 30 {
		c.node("n6").Crash()
		c.Start(6)
		c.RunFor(time.Second)
	}
	c.wantProblem("n6", "failed again and again")
	c.await("n6 is ready", 8*lease, c.node("n6").Engine.View().Ready)

	c.RunFor(11 * lease) // which clears its record
	c.node("n6").Crash()
	c.await("n6 is ready after a first crash", failover, c.Start(6).Engine.View().Ready)
}

func TestCleanRestartsEarnNoProbation(t *testing.T) {
	c := start(t, balanced(7), 1)
	for range 10 {
		c.node("n6").Close()
		c.RunFor(time.Millisecond)
		c.await("n6 is ready", 200*time.Millisecond, c.Start(6).Engine.View().Ready)
	}
}

func TestAHoldSurvivesAStandInWhoseReleaseOneVoterMissed(t *testing.T) {
	c := start(t, balanced(4), 1)
	c.node("n3").Close()
	c.RunFor(time.Second)
	c.Cut(0, 2)
	c.Start(3)
	hold := c.lock("n3", "x")
	c.RunFor(300 * time.Millisecond)
	c.node("n0").Crash()
	c.RunFor(3 * lease)
	equal(t, "n3 keeps its hold", hold.Holds(), true)
}

// One run in 65 costs a lease. It takes a thousand runs to tell that from twice as many.
func TestACleanCloseSurvivesLoss(t *testing.T) {
	const runs = 1000
	slow := 0
	for seed := range uint64(runs) {
		c := start(t, balanced(3), seed)
		c.Network.Loss = 0.2
		c.node("n0").Close()
		c.RunFor(0)
		if call := c.lock("n1", "x"); c.Now()-call.Began > lease*2/3 {
			slow++
		}
	}
	if slow >= runs*3/100 {
		t.Errorf("%d of %d runs cost a lease", slow, runs)
	}
}

// guarantees.md gives this figure.
func TestACleanCloseCostsSevenRoundTrips(t *testing.T) {
	for _, roundTrip := range []time.Duration{2 * time.Millisecond, 40 * time.Millisecond, 80 * time.Millisecond} {
		for seed := range uint64(10) {
			c := start(t, randomTree(seed), seed)
			c.Network.Latency = roundTrip / 2
			c.RunFor(time.Second + c.Between(0, time.Second))
			leaver := c.Process(c.Rand.IntN(c.tree.Len()))
			leaver.Close()
			c.RunFor(0)
			c.await(fmt.Sprint("a stand-in serves, with seed ", seed), 100*time.Millisecond+7*roundTrip, func() bool { return c.served(leaver.Member) })
		}
	}
}

// served reports whether some process serves in a seat.
func (c *cluster) served(seat int) bool {
	for _, p := range c.Processes() {
		for o := range p.Engine.View().Occupancies() {
			if o.Seat == seat && o.Table.Serving() {
				return true
			}
		}
	}
	return false
}

func TestPausesOfTheWholeClusterEarnNoProbation(t *testing.T) {
	c := start(t, balanced(5), 1)
	for range 8 {
		for _, p := range c.Processes() {
			p.Pause(2 * lease)
		}
		c.RunFor(2*lease + quiet)
		for _, p := range c.Processes() {
			c.await(p.String()+" is ready", lease/2, p.Engine.View().Ready)
		}
	}
}
