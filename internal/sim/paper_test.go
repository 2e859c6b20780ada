package sim_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/sim"
	"github.com/raymond/raymond/internal/stats"
)

// These cases and their answers are from Raymond's paper.

func TestRequestTurnsThePointers(t *testing.T) {
	c := start(t, fromEdges("A-B A-C A-D D-E D-F"), 1)
	c.visit("E")
	equal(t, "messages", c.cost(func() { c.lock("A", "x") }), 4)
	for member, want := range map[string]string{"A": "A", "B": "A", "C": "A", "D": "A", "E": "D", "F": "D"} {
		equal(t, "holder at "+member, c.holder(member), want)
	}
}

func TestLightDemand(t *testing.T) {
	c := start(t, fromEdges(figure7), 1)
	c.visit("4")
	equal(t, "messages for 5", c.cost(func() { c.visit("5") }), 6)
	equal(t, "messages for 10", c.cost(func() { c.visit("10") }), 8)
}

func TestHeavyDemand(t *testing.T) {
	c := start(t, fromEdges(figure7), 1)
	inside := c.lock("1", "x")
	path, entries := []string{"1"}, []string{"1"}
	c.watch(func(_, to string, m wire.Message) {
		if m.Type == wire.Privilege {
			path = append(path, to)
		}
	})
	ask := func(member string) {
		c.node(member).Begin("x", calls.Lock, func(call *sim.Call) {
			entries = append(entries, member)
			call.End()
		})
	}
	messages := c.cost(func() {
		for member := range strings.FieldsSeq("5 2 6 9 10 4 3 8 7") {
			ask(member)
			c.RunFor(quiet)
		}
		inside.End()
		ask("1")
		c.RunFor(quiet)
	})
	equal(t, "token path", strings.Join(path, " "), "1 2 5 2 6 2 1 4 9 4 10 4 1 3 8 3 7 3 1")
	equal(t, "entries", strings.Join(entries, " "), "1 5 2 6 9 10 4 3 8 7 1")
	equal(t, "messages", messages, 36)
}

// Every ordered pair of nodes once is the average over random requesters, exactly.
func TestLoneRequests(t *testing.T) {
	for edges, mean := range map[string]float64{
		figure7:                       5.2,
		"1-2 2-3 3-4 4-5":             2 * (5 + 1) / 3.0,
		"1-2 2-3 3-4 4-5 5-6 6-7 7-8": 2 * (8 + 1) / 3.0,
	} {
		c := start(t, fromEdges(edges), 1)
		var total, worst, pairs uint64
		for _, from := range c.tree.Seats {
			for _, to := range c.tree.Seats {
				if from != to {
					c.visit(from.Name)
					cost := c.cost(func() { c.visit(to.Name) })
					total, worst, pairs = total+cost, max(worst, cost), pairs+1
				}
			}
		}
		equal(t, edges+": mean", float64(total)/float64(pairs), mean)
		equal(t, edges+": worst", worst, uint64(2*c.tree.Diameter()))
	}
}

func TestSaturation(t *testing.T) {
	c := start(t, fromEdges(figure7), 1)
	entries := map[*sim.Process]int{}
	total := 0
	var again func(*sim.Call)
	again = func(call *sim.Call) {
		p := call.Process
		entries[p]++
		total++
		p.After(latency, func() {
			call.End()
			p.Begin("x", calls.Lock, again)
		})
	}
	for _, p := range c.Processes() {
		p.Begin("x", calls.Lock, again)
	}
	enter := func(n int) {
		clear(entries)
		total = 0
		c.await("entries", time.Minute, func() bool { return total == n })
	}
	frames := func(s stats.Snapshot) uint64 { return s.DataFrames }
	enter(100)
	before := c.sum(frames)
	equal(t, "messages for 1,000 entries", c.cost(func() { enter(1000) }), 3600)
	equal(t, "frames, with piggybacking", c.sum(frames)-before, 2400)
	for p, n := range entries {
		equal(t, "entries of "+p.String(), n, 100)
	}
}

func TestRestartRebuildsTheSeat(t *testing.T) {
	c := start(t, fromEdges(figure7), 1)
	inside := c.lock("9", "x")
	waiters := []*sim.Call{c.node("5").Begin("x", calls.Lock, nil), c.node("7").Begin("x", calls.Lock, nil)}
	c.RunFor(quiet)
	c.node("1").Crash()
	messages := func(s stats.Snapshot) uint64 { return s.Sent[stats.Restart] + s.Sent[stats.Advise] }
	before := c.sum(messages)
	repeated := c.cost(func() {
		c.Start(c.tree.Index("1"))
		c.awaitReady()
	})
	equal(t, "RESTART and ADVISE for 3 neighbours", c.sum(messages)-before, 6)
	equal(t, "recovery messages in the metrics", c.node("1").Engine.View().Snapshot().Recoveries[stats.Start].Messages, 6)
	equal(t, "requests made again", repeated, 0)
	state := c.node("1").Engine.View().Table().State("x")
	var queue []string
	for _, edge := range state.Queue {
		queue = append(queue, c.direction("1", edge))
	}
	equal(t, "holder, asked and queue", fmt.Sprintf("%s %t %s", c.holder("1"), state.Asked, queue), "4 true [2 3]")
	for _, next := range waiters {
		inside.End()
		c.await("the next waiter enters", time.Second, next.Holds)
		inside = next
	}
}

// By the paper's rules X would take the token twice: once from the advice, and
// once from the PRIVILEGE that was meant for its predecessor.
func TestAdviceOvertakesPrivilege(t *testing.T) {
	c := start(t, fromEdges("Y-X X-Z"), 1)
	x, y := c.tree.Index("X"), c.tree.Index("Y")
	atY := c.lock("Y", "x")
	atZ := c.node("Z").Begin("x", calls.Lock, nil)
	c.RunFor(quiet)
	c.Stall(y, x, time.Second)
	atY.End()
	c.node("X").Crash()
	c.Heal()
	c.Start(x)
	c.await("Z enters on the advice", time.Second/2, atZ.Holds)
	atX := c.node("X").Begin("x", calls.Lock, nil)
	c.RunFor(2 * time.Second)
	equal(t, "X holds while Z does", atX.Holds(), false)
	atZ.End()
	c.await("X enters", time.Second, atX.Holds)
}
