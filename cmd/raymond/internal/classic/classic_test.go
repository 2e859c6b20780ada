package classic_test

import (
	"testing"
	"time"

	"github.com/raymond/raymond/cmd/raymond/internal/classic"
	"github.com/raymond/raymond/internal/sim"
)

func randomSchedules(t *testing.T, seeds, largest int, network sim.Network) {
	for name, build := range algorithms() {
		t.Run(name, func(t *testing.T) {
			for seed := range seeds {
				size := 1 + seed%largest
				c := start(t, size, uint64(seed), network, build)
				pause := []time.Duration{0, quiet, 10 * quiet}[c.Rand.IntN(3)]
				for member := range size {
					c.contend(member, 1+c.Rand.IntN(4), pause)
				}
				c.awaitTurns()
			}
		})
	}
}

func TestExclusionAndProgress(t *testing.T) { randomSchedules(t, 700, 14, jittered()) }

func TestReliableMachinesOutlastABadNetwork(t *testing.T) {
	randomSchedules(t, 60, 6, sim.Network{Latency: hop, Jitter: 9 * hop, Loss: 0.2, Repeat: 0.2})
}

func TestCallsOfOneMemberTakeTurns(t *testing.T) {
	for name, build := range algorithms() {
		c := start(t, 3, 1, steady(), build)
		first, withdrawn, last := c.ask(1), c.ask(1), c.ask(1)
		withdrawn.End()
		c.await(name+" admits the first call", first.Holds)
		first.End()
		c.await(name+" admits the last call", last.Holds)
	}
}

func TestRingCirclesWhileNobodyWaits(t *testing.T) {
	c := start(t, 5, 1, steady(), classic.NewRing)
	c.RunFor(0)
	before := c.frames
	c.RunFor(100 * hop)
	equal(t, "messages in 100 idle hops", c.frames-before, 100)
}

func TestRingMakesALapOfTheLongestWait(t *testing.T) {
	const size = 7
	c := start(t, size, 1, steady(), classic.NewRing)
	c.lock(3).End()
	left := c.Now()
	c.lock(3)
	equal(t, "wait", c.Now()-left, size*hop)
}

func TestSuzukiKasamiHolderEntersForNothing(t *testing.T) {
	const size = 7
	c := start(t, size, 1, steady(), classic.NewSuzukiKasami)
	c.lock(3).End()
	equal(t, "messages to fetch the token", c.frames, size)
	c.lock(3).End()
	c.RunFor(quiet)
	equal(t, "messages after a second entry", c.frames, size)
}
