package api_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/transport/memory"
)

// branching has the voters a to e, and f and g, which do not vote.
const branching = "a b:a c:b d:a e:d f:c g:f"

func (c *cluster) except(names ...string) []string {
	return slices.DeleteFunc(c.names(), func(name string) bool { return slices.Contains(names, name) })
}

// enterAtOnce has each named member take a lock of its own from the root, and
// returns how long the slowest took.
func (c *cluster) enterAtOnce(names ...string) (slowest time.Duration) {
	c.t.Helper()
	began := time.Now()
	var waiters []*waiter
	for _, name := range names {
		waiters = append(waiters, c.nodes[name].ask(fmt.Sprint(name, began)))
	}
	for _, w := range waiters {
		must(c.t, w.wait())
		wantHeld(c.t, w.Mutex)
		slowest = max(slowest, w.at.Sub(began))
	}
	return slowest
}

func TestFailover(t *testing.T) {
	for _, dead := range []string{"a", "b", "e", "f", "g", "a b", "b c", "a d", "b c f", "c f g", "b c f g"} {
		bubble(t, dead, func(t *testing.T) {
			c, dead := newCluster(t, define(branching)), strings.Fields(dead)
			c.SetFaults(memory.Faults{Delay: time.Millisecond, Jitter: time.Millisecond})
			living := c.startAll().except(dead...)
			fence := c.nodes[dead[len(dead)-1]].hold("x").Fence()
			successor := c.nodes[living[len(living)-1]].ask("x")
			var kept []*raymond.Mutex
			for _, name := range living {
				kept = append(kept, c.nodes[name].hold(name))
			}

			c.crash(dead...)
			diedAt := time.Now()
			wantAtMost(t, "a free lock", c.enterAtOnce(living...), failoverTime)
			must(t, successor.wait())
			wantAtMost(t, "the dead holder's lock", successor.at.Sub(diedAt), failoverTime)
			wantRising(t, fence, successor.Fence())
			for i, m := range kept {
				c.nodes[living[0]].wantHolder(living[i], living[i])
				wantHeld(t, m)
			}
		})
	}
}

func TestFailoverAtOtherLeases(t *testing.T) {
	for _, lease := range []time.Duration{200 * time.Millisecond, time.Second, 20 * time.Second} {
		def := define("a b c")
		def.Lease = lease
		withCluster(t, def, func(t *testing.T, c *cluster) {
			c.nodes["a"].hold("x")
			c.crash("a")
			wantAtMost(t, "failover", c.enterAtOnce("b", "c"), lease+500*time.Millisecond)
		})
	}
}

func TestFailoverAcrossALongRunOfDeadMembers(t *testing.T) {
	members, dead := "a* b:a* c:a* n0:a", []string{"n0"}
	for i := 1; i < 30; i++ {
		members, dead = fmt.Sprintf("%s n%d:n%d", members, i, i-1), append(dead, fmt.Sprint("n", i))
	}
	withCluster(t, define(members+" z:n29"), func(t *testing.T, c *cluster) {
		c.crash(dead...)
		wantAtMost(t, "failover", c.enterAtOnce("z"), failoverTime)
	})
}

func TestAStandInDiesToo(t *testing.T) {
	withCluster(t, define(branching), func(t *testing.T, c *cluster) {
		m := c.nodes["e"].hold("x")
		c.crash("b")
		time.Sleep(failoverTime)
		standIn := c.nodes["e"].Status().Seats[1].Occupant
		c.crash(standIn)
		wantAtMost(t, "the second failover", c.enterAtOnce(c.except("b", standIn)...), failoverTime)
		wantHeld(t, m)
	})
}

func TestTokensThatAvoidADeadSeatNeverStall(t *testing.T) {
	withCluster(t, define(branching), func(t *testing.T, c *cluster) {
		c.nodes["g"].enter("x")
		c.crash("a")
		for i := range 100 {
			began := time.Now()
			c.nodes[[]string{"b", "g", "c"}[i%3]].enter("x")
			wantEqual(t, "time to enter", time.Since(began), 0)
			time.Sleep(50 * time.Millisecond)
		}
	})
}

func TestAListedMemberStartsLate(t *testing.T) {
	for _, late := range []string{"a", "c", "f", "g"} {
		bubble(t, late, func(t *testing.T) {
			c := newCluster(t, define(branching))
			for _, name := range c.except(late) {
				c.start(name)
			}
			m, w := c.nodes["e"].hold("x"), c.load()
			w.wantServed(c, lease, c.except(late)...)
			w.add(c.start(late))
			c.nodes[late].awaitReady()
			w.wantServed(c, time.Second, c.names()...)
			w.wantNoLoss(c, c.names()...)
			wantEqual(t, "stand-ins", c.total("stand_ins"), 0)
			c.nodes[late].try("x", false)
			wantHeld(t, m)
		})
	}
}

func TestAMemberReturnsToItsSeat(t *testing.T) {
	withCluster(t, define(branching), func(t *testing.T, c *cluster) {
		c.crash("c")
		m := c.nodes["g"].hold("x")
		w := c.nodes["a"].ask("x")
		c.start("c").awaitReady()
		time.Sleep(time.Second)
		wantEqual(t, "stand-ins", c.total("stand_ins"), 0)
		wantEqual(t, "a waits", w.waiting(), true)
		wantHeld(t, m)
		must(t, w.wait())
	})
}

func TestRollingRestart(t *testing.T) {
	for _, members := range []string{"a b c", branching} {
		for _, stop := range []string{"Close", "crash"} {
			bubble(t, stop+" "+members, func(t *testing.T) {
				c := newCluster(t, define(members))
				c.SetFaults(memory.Faults{Delay: time.Millisecond})
				w := c.startAll().load()
				for _, name := range c.names() {
					var kept []*raymond.Mutex
					for _, other := range c.except(name) {
						kept = append(kept, c.nodes[other].hold(other))
					}
					if stop == "Close" {
						c.nodes[name].close()
					}
					c.restart(name)
					w.add(c.nodes[name])
					c.nodes[name].awaitReady()
					for _, m := range kept {
						wantHeld(t, m)
					}
					w.wantNoLoss(c, c.names()...)
				}
				w.wantServed(c, time.Second, c.names()...)
			})
		}
	}
}

func TestAHolderOutlastsTheRestartOfAllOthers(t *testing.T) {
	for _, holder := range []string{"b", "d"} {
		withCluster(t, define("a b c d"), func(t *testing.T, c *cluster) {
			m := c.nodes[holder].hold("x")
			for _, name := range slices.Repeat(c.except(holder), 2) {
				c.restart(name)
				c.nodes[name].awaitReady()
				c.nodes[name].try("x", false)
			}
			wantHeld(t, m)
		})
	}
}

func TestSplitWithTheHolderInTheMinority(t *testing.T) {
	for _, minority := range []string{"a b", "d e", "b d"} {
		bubble(t, minority, func(t *testing.T) {
			c, minority := newCluster(t, define("a b c d e")).startAll(), strings.Fields(minority)
			w, m := c.load(), c.nodes[minority[0]].hold("x")
			c.partition(minority...)
			time.Sleep(failoverTime)
			wantError(t, context.Cause(m.Context()), raymond.ErrLost)
			w.wantServed(c, lease, c.except(minority...)...)
			for _, name := range minority {
				wantText(t, c.nodes[name].problems(), "no majority of voters: "+strings.Join(c.except(minority...), ", ")+" unreachable")
				wantEqual(t, "Ready", c.nodes[name].Status().Ready, false)
			}
			c.Heal()
			w.wantServed(c, failoverTime, c.names()...)
			w.wantNoLoss(c, c.except(minority...)...)
		})
	}
}

func TestEvenSplit(t *testing.T) {
	for members, serving := range map[string][]string{"a b c d": {"a", "b"}, "a* b* c* d*": nil} {
		withCluster(t, define(members), func(t *testing.T, c *cluster) {
			w := c.load()
			c.partition("a", "b")
			time.Sleep(failoverTime)
			w.wantServed(c, lease, serving...)
			c.Heal()
			w.wantServed(c, failoverTime, c.names()...)
		})
	}
}

func TestALongPartitionHeals(t *testing.T) {
	inBothModes(t, "a b c", func(t *testing.T, c *cluster) {
		fence := c.startAll().nodes["a"].enter("x")
		c.partition("a")
		w := c.nodes["a"].ask("y")
		time.Sleep(20 * time.Minute)
		c.Heal()
		wantAtMost(t, "healing", c.enterAtOnce(c.names()...), failoverTime)
		must(t, w.wait())
		wantRising(t, fence, c.nodes["b"].enter("x"))
	})
}

func TestCutsThatLeaveEveryoneAMajority(t *testing.T) {
	for _, cuts := range []string{"ab ba", "ab", "ba", "fg gf", "gf", "cf fc", "ab ba bc cb", "ab bc ca de", "ga gb gf"} {
		bubble(t, cuts, func(t *testing.T) {
			c := newCluster(t, define(branching)).startAll()
			w := c.load()
			for cut := range strings.FieldsSeq(cuts) {
				c.Cut(cut[:1], cut[1:])
			}
			wantAtMost(t, "a free lock", c.enterAtOnce(c.names()...), failoverTime)
			w.wantServed(c, lease, c.names()...)
			c.Heal()
			w.wantServed(c, lease, c.names()...)
			w.wantNoLoss(c, c.names()...)
		})
	}
}

func TestAClusterFormsAcrossACutEdge(t *testing.T) {
	bubble(t, "a-b", func(t *testing.T) {
		c := newCluster(t, define("a b c"))
		c.sever("a", "b")
		c.startAll().load().wantServed(c, time.Second, c.names()...)
	})
}

func TestADeafOrMuteMemberIsStoodInFor(t *testing.T) {
	for name, cut := range map[string]func(*cluster, string){
		"deaf": func(c *cluster, other string) { c.Cut(other, "a") },
		"mute": func(c *cluster, other string) { c.Cut("a", other) },
	} {
		bubble(t, name, func(t *testing.T) {
			c := newCluster(t, define("a b c d e")).startAll()
			m := c.nodes["a"].hold("x")
			for _, other := range c.except("a") {
				cut(c, other)
			}
			wantAtMost(t, "failover", c.enterAtOnce(c.except("a")...), failoverTime)
			wantError(t, m.Unlock(), raymond.ErrLost)
			c.load().wantServed(c, 3*lease, c.except("a")...)
		})
	}
}

func TestTwoMembersDependOnTheFirst(t *testing.T) {
	withCluster(t, define("a b"), func(t *testing.T, c *cluster) {
		c.nodes["b"].hold("x")
		c.crash("b")
		c.nodes["a"].enter("x")
		c.start("b").awaitReady()
		c.crash("a")
		wantRefusal(t, c.nodes["b"].refused("x", forever), "no majority of voters: a unreachable")
	})
}

func TestOnABadNetwork(t *testing.T) {
	inBothModes(t, branching, func(t *testing.T, c *cluster) {
		c.SetFaults(memory.Faults{Drop: 0.2, Repeat: 0.2, Delay: time.Millisecond, Jitter: 30 * time.Millisecond})
		w := c.startAll().load()
		for _, name := range []string{"a", "c", "g"} {
			w.wantServed(c, 30*time.Second, c.names()...)
			c.restart(name)
			w.add(c.nodes[name])
		}
		w.wantServed(c, 30*time.Second, c.names()...)
	})
}

func TestOnASlowNetwork(t *testing.T) {
	for _, delay := range []time.Duration{20 * time.Millisecond, 150 * time.Millisecond, 400 * time.Millisecond} {
		bubble(t, delay.String(), func(t *testing.T) {
			c := newCluster(t, define(branching))
			c.SetFaults(memory.Faults{Delay: delay, Jitter: delay / 10})
			w := c.startAll().load()
			c.crash("b")
			w.wantServed(c, 30*time.Second, c.except("b")...)
			w.add(c.start("b"))
			w.wantServed(c, 30*time.Second, c.names()...)
			w.wantNoLoss(c, c.names()...)
		})
	}
}

// m hears from a majority, but one of them is silent. Those that vote are a
// majority too, and must stand in for m.
func TestAReturningVoterKeepsNoSeatVacant(t *testing.T) {
	withCluster(t, define("a* b:a* c:a* m:a x:m"), func(t *testing.T, c *cluster) {
		c.crash("b")
		time.Sleep(3 * lease)
		c.sever("m", "c")
		failed := time.Now()
		time.Sleep(2 * time.Second)
		c.start("b")
		time.Sleep(600 * time.Millisecond)
		c.nodes["x"].enter("free")
		wantAtMost(t, "failover", time.Since(failed), failoverTime)
	})
}
