package sim_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/sim"
)

func (c *cluster) wantProblem(member, text string) {
	c.t.Helper()
	problems := c.node(member).Engine.View().Explain().Problems()
	if !slices.ContainsFunc(problems, func(problem string) bool { return strings.Contains(problem, text) }) {
		c.t.Errorf("%s has the problems %q, want one with %q", member, problems, text)
	}
}

func (c *cluster) wantNoProblems() {
	c.t.Helper()
	for _, p := range c.Processes() {
		if problems := p.Engine.View().Explain().Problems(); len(problems) > 0 {
			c.t.Errorf("%v has the problems %q", p, problems)
		}
	}
}

func TestALongHoldIsNoStall(t *testing.T) {
	c := start(t, balanced(7), 1)
	c.lock("n5", "x")
	for _, p := range c.Processes() {
		p.Begin("x", calls.Lock, nil)
	}
	for range 60 {
		c.RunFor(time.Second)
		c.wantNoProblems()
	}
}

func TestThousandsOfLongHoldsAreNoStall(t *testing.T) {
	c := start(t, balanced(3), 1, func(config *sim.Config) { config.Unsurveyed = true })
	for _, member := range []int{1, 2} {
		for n := range 2000 {
			c.Process(member).Begin(longName(1, n), calls.Lock, nil)
		}
		c.RunFor(time.Second)
	}
	for range 15 {
		c.RunFor(time.Second)
		c.wantNoProblems()
	}
}

func TestAStallNamesItsCause(t *testing.T) {
	c := start(t, balanced(3), 1)
	c.node("n0").Crash()
	c.node("n1").Crash()
	c.node("n2").Begin("x", calls.Lock, nil)
	c.RunFor(2 * failover)
	c.wantProblem("n2", `for lock "x", which nobody is known to hold: no majority of voters: n0, n1 unreachable`)
	equal(t, "stalled calls", c.node("n2").Engine.View().Snapshot().StalledCalls, 1)
}

func TestADeadMemberIsReportedByAll(t *testing.T) {
	c := start(t, balanced(7), 1)
	c.node("n6").Crash()
	c.RunFor(failover + time.Second)
	for _, p := range c.Processes() {
		c.wantProblem(p.String(), "n6 is down, and n1 stands in for it")
		equal(t, "members down", p.Engine.View().Snapshot().MembersDown, 1)
	}
	c.Start(6)
	c.RunFor(time.Second)
	c.wantNoProblems()
}

func TestAMemberThatCarriesNoMessagesIsStoodInFor(t *testing.T) {
	for _, inbound := range []bool{true, false} {
		c := start(t, balanced(7), 1)
		for other := range c.tree.Len() {
			if dead := (sim.Wire{Data: sim.Flaw{Loss: 1}}); inbound {
				c.SetWire(other, 1, dead)
			} else {
				c.SetWire(1, other, dead)
			}
		}
		c.await("n5 locks", 2*failover, c.node("n5").Begin("x", calls.Lock, nil).Holds)
		c.wantProblem("n1", "its data connections carry nothing")
		c.ResetWires()
		c.await("n1 is ready", lease, c.node("n1").Engine.View().Ready)
	}
}
