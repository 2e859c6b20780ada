package sim_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/sim"
	"github.com/raymond/raymond/internal/stats"
)

const failover = tree.DefaultLease + 500*time.Millisecond

// holdAll gives each member a hold on a lock of its own name.
func (c *cluster) holdAll() map[*sim.Process]*sim.Call {
	holds := map[*sim.Process]*sim.Call{}
	for _, p := range c.Processes() {
		holds[p] = c.lock(p.String(), p.String())
	}
	return holds
}

// everyoneLocks requires that each of some processes enters a lock within limit.
func (c *cluster) everyoneLocks(processes []*sim.Process, lock string, limit time.Duration) {
	c.t.Helper()
	waiting := len(processes)
	for _, p := range processes {
		p.Begin(lock, calls.Lock, func(call *sim.Call) {
			waiting--
			call.End()
		})
	}
	c.await("everyone locks "+lock, limit, func() bool { return waiting == 0 })
}

func randomTree(seed uint64) tree.Spec {
	spec := balanced(3 + int(seed%10))
	if seed%3 != 0 { // a line, or a binary tree
		for i := 1; i < len(spec.Members); i++ {
			spec.Members[i].Parent = spec.Members[(i-1)/int(seed%3)].Name
		}
	}
	return spec
}

// Whoever fails, and however, the rest lock again in time and lose nothing.
func TestFailoverTime(t *testing.T) {
	for seed := range uint64(300) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			c := start(t, randomTree(seed), seed)
			c.Network.Jitter = latency
			holds := c.holdAll()
			c.RunFor(c.Between(0, time.Second))
			var failed, survivors []*sim.Process
			spareVoters := len(c.tree.Voters()) - c.tree.Majority()
			for _, member := range c.Rand.Perm(c.tree.Len()) {
				votes := c.tree.VoterIndex(member) != tree.None
				if len(failed) > 0 && c.Rand.IntN(2) == 0 || votes && spareVoters == 0 {
					survivors = append(survivors, c.Process(member))
					continue
				}
				failed = append(failed, c.Process(member))
				if votes {
					spareVoters--
				}
			}
			for _, p := range failed {
				c.fail(p)
			}
			c.everyoneLocks(survivors, failed[0].String(), failover)
			for _, p := range survivors {
				equal(t, p.String()+" keeps its hold", holds[p].Holds(), true)
			}
		})
	}
}

func (c *cluster) fail(p *sim.Process) {
	switch mode := c.Rand.IntN(5); mode {
	case 0:
		p.Crash()
	case 1:
		p.Pause(time.Hour)
	default: // it cannot send, cannot hear, or neither
		for other := range c.tree.Len() {
			if mode != 2 {
				c.Cut(p.Member, other)
			}
			if mode != 3 {
				c.Cut(other, p.Member)
			}
		}
	}
}

func TestCleanCloseAndReturn(t *testing.T) {
	for seed := range uint64(60) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			c := start(t, randomTree(seed), seed)
			holds := c.holdAll()
			leaver := c.Process(c.Rand.IntN(c.tree.Len()))
			holds[leaver].End()
			delete(holds, leaver)
			leaver.Close()
			c.RunFor(0)
			c.everyoneLocks(c.Processes(), leaver.String(), 200*time.Millisecond)
			c.Start(leaver.Member)
			c.awaitReady()
			c.everyoneLocks(c.Processes(), leaver.String(), 200*time.Millisecond)
			equal(t, "stand-ins", c.sum(func(s stats.Snapshot) uint64 { return uint64(s.StandIns) }), 0)
			for p, hold := range holds {
				equal(t, p.String()+" keeps its hold", hold.Holds(), true)
			}
		})
	}
}

func TestCutEdgeIsRelayed(t *testing.T) {
	for name, cuts := range map[string][][2]int{"both ways": {{1, 5}, {5, 1}}, "down": {{1, 5}}, "up": {{5, 1}}} {
		t.Run(name, func(t *testing.T) {
			c := start(t, balanced(7), 1)
			holds := c.holdAll()
			for _, cut := range cuts {
				c.Cut(cut[0], cut[1])
			}
			for range 5 {
				c.everyoneLocks(c.Processes(), "x", 1500*time.Millisecond)
				c.RunFor(tree.DefaultLease)
			}
			for p, hold := range holds {
				equal(t, p.String()+" keeps its hold", hold.Holds(), true)
			}
			equal(t, "clashes reported", c.sum(func(s stats.Snapshot) uint64 { return uint64(s.Conflicts) }), 0)
			c.Heal()
			c.RunFor(time.Second)
			relayed := func(s stats.Snapshot) uint64 { return s.Sent[stats.Relay] }
			before := c.sum(relayed)
			c.everyoneLocks(c.Processes(), "x", time.Second)
			equal(t, "frames relayed after healing", c.sum(relayed)-before, 0)
		})
	}
}

func TestColdStartNeedsNoStandIn(t *testing.T) {
	for seed := range uint64(30) {
		c := start(t, randomTree(seed), seed)
		equal(t, "stand-in messages", c.sum(func(s stats.Snapshot) uint64 { return s.Recoveries[stats.StandIn].Messages }), 0)
		if c.Now() > tree.DefaultLease+2*quiet {
			t.Errorf("seed %d: the start took %v", seed, c.Now())
		}
	}
}

func TestRecoveryCostIsLocal(t *testing.T) {
	c := start(t, balanced(1000), 1)
	messages := func(s stats.Snapshot) uint64 { return s.Sent[stats.Restart] + s.Sent[stats.Advise] }
	for _, dead := range []string{"n999", "n100", "n0"} {
		c.lock(dead, dead)
		c.node(dead).Crash()
		before := c.sum(messages)
		c.everyoneLocks([]*sim.Process{c.node("n500")}, dead, failover)
		c.RunFor(quiet)
		neighbours := len(c.tree.Neighbours(c.tree.Index(dead)))
		equal(t, fmt.Sprintf("messages for %s with %d neighbours", dead, neighbours), c.sum(messages)-before, uint64(2*neighbours))
	}
}

func TestWallClockStepsChangeNothing(t *testing.T) {
	c := start(t, balanced(5), 1)
	holds := c.holdAll()
	for _, step := range []time.Duration{time.Hour, -time.Hour, 0} {
		for _, p := range c.Processes()[:3] {
			p.WallError = step
		}
		c.RunFor(2 * tree.DefaultLease)
		c.everyoneLocks(c.Processes(), "x", quiet)
	}
	for p, hold := range holds {
		equal(t, p.String()+" keeps its hold", hold.Holds(), true)
	}
}

func TestPausedHolderIsFenced(t *testing.T) {
	c := start(t, balanced(3), 1)
	stale := c.lock("n1", "x")
	c.node("n1").Pause(2 * tree.DefaultLease)
	successor := c.lock("n2", "x")
	c.RunFor(2 * tree.DefaultLease)
	equal(t, "the paused hold is lost", stale.Lost, true)
	equal(t, "its fence is lower", stale.Fence < successor.Fence, true)
	equal(t, "the successor still holds", successor.Holds(), true)
	equal(t, "recoveries after a lost lease", c.node("n1").Engine.View().Snapshot().Recoveries[stats.LeaseLost].Completed, 1)
}

// A member whose answers come too late to keep a lease is as good as dead.
func TestDistantMemberDoesNotBlockItsSeat(t *testing.T) {
	for roundTrip := time.Second; roundTrip < 6*time.Second; roundTrip += 150 * time.Millisecond {
		c := start(t, balanced(5), 1)
		c.node("n0").Crash()
		c.RunFor(failover)
		near := c.Processes()
		c.Network.Far = map[int]time.Duration{0: roundTrip / 2}
		c.Start(0)
		c.RunFor(5 * tree.DefaultLease)
		c.everyoneLocks(near, "x", 6*roundTrip)
	}
}

// Claimants wait long enough to hear of each other, so the vote is not split.
func TestFailoverOnSlowNetworks(t *testing.T) {
	for _, oneWay := range []time.Duration{10 * latency, 40 * latency, 150 * latency} {
		for seed := range uint64(20) {
			c := start(t, balanced(3+2*int(seed%2)), seed)
			c.Network = sim.Network{Latency: oneWay, Jitter: oneWay / 20}
			c.RunFor(c.Between(time.Second, 2*time.Second))
			c.node("n0").Crash()
			c.everyoneLocks([]*sim.Process{c.node("n1")}, "x", failover+14*oneWay)
		}
	}
}

// The host wakes with a lease that looks valid and a token that has been born
// again elsewhere. Its neighbours have restarted, and so do not remember it.
func TestSuspendedHostMisleadsNobody(t *testing.T) {
	const sleep = time.Minute
	for seed := range uint64(100) {
		c := start(t, balanced(5), seed)
		c.RunFor(c.Between(0, time.Second))
		for other := range c.tree.Len() {
			c.Cut(other, 0)
		}
		c.RunFor(quiet)
		c.node("n0").Suspend(sleep)
		wakesAt := c.Now() + sleep
		c.After(sleep, c.Heal)
		for _, name := range []string{"n1", "n2", "n3"} {
			c.RunFor(2 * failover)
			c.node(name).Crash()
			c.Start(c.tree.Index(name))
		}
		inside := c.lock("n2", "x")
		// n4 takes its seat at about the time that n0 wakes.
		c.RunFor(wakesAt - c.Now() - 2*failover)
		c.node("n4").Crash()
		c.RunFor(wakesAt - c.Now() - c.Between(0, 20*latency))
		c.Start(4)
		var rivals []*sim.Call
		for _, name := range []string{"n1", "n3", "n4"} {
			rivals = append(rivals, c.node(name).Begin("x", calls.Lock, (*sim.Call).End))
		}
		c.RunFor(2 * failover)
		equal(t, "n2 keeps its hold", inside.Holds(), true)
		inside.End()
		c.everyoneLocks(c.Processes(), "x", time.Second)
		for _, rival := range rivals {
			equal(t, "a rival's outcome", rival.Outcome, calls.Entered)
		}
	}
}
