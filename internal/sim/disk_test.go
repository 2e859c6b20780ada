package sim_test

import (
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/sim"
)

func durable(config *sim.Config) { config.Durable = true }

func TestAChangeOfSeatWaitsForNoDisk(t *testing.T) {
	for _, restless := range []string{"n6", "n4"} { // a leaf, and one that votes
		c := start(t, balanced(7), 1, durable)
		for member := range c.tree.Len() {
			c.Disk(member).Delay = time.Second
		}
		parent := c.tree.Name(c.tree.Parent(c.tree.Index(restless)))
		c.visit(parent)
		c.restartEvery(time.Second, restless, (*sim.Process).Close)
		for range 600 {
			call := c.node(parent).Begin("x", calls.Lock, nil)
			if !call.Holds() {
				t.Fatalf("at %v, %s cannot enter: %s", c.Now(), parent, call.Process.Engine.View().Explain().LockObstacle("x"))
			}
			call.End()
			c.RunFor(50 * time.Millisecond)
		}
	}
}

func TestLockingOutlastsFullDisks(t *testing.T) {
	c := start(t, balanced(7), 1, durable)
	c.RunFor(time.Minute)
	for member := range 3 {
		c.Disk(member).Full = true
	}
	c.node("n6").Close()
	c.RunFor(time.Second)
	c.wantProblem("n5", "the state file cannot be written on n0, n1, n2")
	c.wantProblem("n0", "no space left")
	c.everyoneLocks(c.Processes(), "x", quiet)

	for member := range 3 {
		c.Disk(member).Full = false
	}
	c.Start(6)
	c.RunFor(2 * time.Second)
	c.wantNoProblems()
}

func TestANodeWithoutFencesIsNotReady(t *testing.T) {
	c := start(t, balanced(3), 1, durable)
	for _, p := range c.Processes() {
		p.Crash()
		c.Disk(p.Member).Full = p.Member > 0
	}
	c.RunFor(time.Minute)
	for member := range 3 {
		c.Start(member)
	}
	c.RunFor(2 * lease)
	equal(t, "n0 is ready", c.node("n0").Engine.View().Ready(), false)
	c.wantProblem("n0", "no fence has been reserved")
}
