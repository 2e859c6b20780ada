package sim_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/sim"
	"github.com/raymond/raymond/internal/stats"
)

// repeat runs a goroutine that makes one call again and again, and stays inside for
// a while each time.
func repeat(p *sim.Process, call calls.Call, inside time.Duration, entered func(*sim.Call)) {
	p.Start(call, func(c *sim.Call) {
		entered(c)
		p.After(inside, func() {
			c.End()
			repeat(p, call, inside, entered)
		})
	})
}

func TestPermitsStayBusyAtAFixedCost(t *testing.T) {
	const inside, span = 10 * time.Millisecond, time.Second
	for _, permits := range []int{2, 16, 256} {
		for _, callers := range []int{permits + 1, 4 * permits} {
			c := start(t, balanced(5), 1, func(c *sim.Config) { c.Network.Latency = latency / 4 })
			entries := make([]int, callers)
			for i := range callers {
				call := calls.Call{Name: "s", Verb: calls.Acquire, Permits: permits}
				repeat(c.Process(4-i%5), call, inside, func(*sim.Call) { entries[i]++ })
			}
			c.RunFor(span)
			total := float64(c.sum(func(s stats.Snapshot) uint64 { return s.Entries }))
			busy := total * inside.Seconds() / span.Seconds() / float64(permits)
			each := float64(c.sum(func(s stats.Snapshot) uint64 { return s.Sent[stats.Permit] })) / total
			t.Logf("%3d permits, %4d callers: %.1f%% busy, %.2f messages for each acquisition", permits, callers, 100*busy, each)
			if busy < 0.9 || each > 3.1 {
				t.Error("want 90% busy at three messages")
			}
			for i, n := range entries {
				if n == 0 {
					t.Fatalf("caller %d starved", i)
				}
			}
		}
	}
}

func TestAFreeSetCostsTheRoundTripsOfOneLock(t *testing.T) {
	c := start(t, fromEdges(figure7), 1)
	took := func(member string, call calls.Call) time.Duration {
		hold := c.node(member).Start(call, nil)
		c.await(member+" enters", time.Minute, hold.Holds)
		defer hold.End()
		return c.Now() - hold.Began
	}
	set := calls.Call{Verb: calls.LockAll}
	for i := range 100 {
		set.Names = append(set.Names, fmt.Sprintf("%03d", i))
	}
	for _, member := range []string{"5", "10", "1"} {
		equal(t, "the time for 100 names on "+member, took(member, set), took(member, calls.Call{Name: "x"}))
	}
	for _, name := range set.Names {
		took("7", calls.Call{Name: name, Verb: calls.Read})
	}
	took("7", calls.Call{Name: "x", Verb: calls.Read})
	equal(t, "the time for 100 names that were read", took("5", set), took("5", calls.Call{Name: "x"}))
}

// Every node calls without a pause, and readers overlap, so that the lock is never free.
func TestNoKindOfCallStarves(t *testing.T) {
	const inside, patience = 5 * latency, 500 * latency
	for name, crowd := range map[string][]calls.Call{
		"a writer among readers":   {{Name: "x"}, {Name: "x", Verb: calls.Read}},
		"a reader among writers":   {{Name: "x", Verb: calls.Read}, {Name: "x"}},
		"a set among locks":        {{Names: []string{"x", "y"}, Verb: calls.LockAll}, {Name: "x"}, {Name: "y"}},
		"a set among smaller sets": {{Names: []string{"x", "y", "z"}, Verb: calls.LockAll}, {Names: []string{"x", "z"}, Verb: calls.LockAll}, {Names: []string{"y", "z"}, Verb: calls.LockAll}},
	} {
		t.Run(name, func(t *testing.T) {
			c := start(t, fromEdges(figure7), 1)
			var last []time.Duration
			run := func(p *sim.Process, call calls.Call) {
				i := len(last)
				last = append(last, c.Now())
				repeat(p, call, inside+c.Between(0, latency), func(*sim.Call) { last[i] = c.Now() })
			}
			for i, p := range c.Processes() {
				run(p, crowd[1+i%(len(crowd)-1)])
				run(p, crowd[1+i%(len(crowd)-1)])
			}
			run(c.node("10"), crowd[0])
			for range 20 {
				c.RunFor(patience / 2)
				for i, at := range last {
					if c.Now()-at > patience {
						t.Fatalf("goroutine %d has waited %v", i, c.Now()-at)
					}
				}
			}
		})
	}
}
