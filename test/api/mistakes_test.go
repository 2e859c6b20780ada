package api_test

import (
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/transport/memory"
)

func TestAPeerWithAnotherDefinitionIsRefused(t *testing.T) {
	longer, renamed := define("a b c"), define("a b c")
	longer.Lease, renamed.Name = 4*time.Second, "other"
	for difference, def := range map[string]raymond.Cluster{
		"the lease is":        longer,
		"the cluster name is": renamed,
		"NoFailover is":       withoutFailover(define("a b c")),
		`member "d"`:          define("a b c d"),
		"another order":       define("c b a"),
		`the parent of "c"`:   define("a b:a c:b"),
		`Voter of "a"`:        define("a b c*"),
	} {
		bubble(t, difference, func(t *testing.T) {
			c := newCluster(t, define("a b c")).startAll()
			a, m := c.nodes["a"], c.nodes["b"].hold("x")
			c.nodes["c"].close()
			odd := c.startWith("c", def)
			wantRefusal(t, odd.refused("x", 3*lease), "a runs a different cluster definition", difference)
			wantRefusal(t, a.refused("x", time.Second), "c runs a different cluster definition", difference)
			for _, n := range []*node{a, odd} {
				wantText(t, n.problems(), "different cluster definition", difference)
				wantText(t, n.log.String(), "level=WARN", "different cluster definition")
			}
			wantEqual(t, "conflicts on a", a.metric("conflicts"), 1)
			wantHeld(t, m)
			a.enter("x")

			odd.close()
			c.start("c").enter("x")
			time.Sleep(2 * lease)
			wantEqual(t, "problems after the mending", a.problems(), "")
		})
	}
}

func TestAddressesAndSpeltOutDefaultsAreNoDifference(t *testing.T) {
	withCluster(t, define("a b c d"), func(t *testing.T, c *cluster) {
		def := define("a* b:a* c:a* d:a")
		def.Lease, def.Members[0].Addr = lease, "moved"
		c.nodes["d"].close()
		c.startWith("d", def).enter("x")
		wantEqual(t, "conflicts", c.total("conflicts"), 0)
	})
}

func TestRollingOutAnotherDefinitionCostsNoExclusion(t *testing.T) {
	shorter := define("c* b a")
	shorter.Lease = 200 * time.Millisecond
	for name, def := range map[string]raymond.Cluster{
		"other voter":     define("c* b a"),
		"shorter lease":   shorter,
		"without a lease": withoutFailover(define("c b a")),
	} {
		bubble(t, name, func(t *testing.T) {
			c := newCluster(t, define("a* b c")).startAll()
			w, m := newWorkload(t), c.nodes["a"].hold("contended")
			w.judge(c.nodes["a"], m)
			for _, name := range []string{"c", "b", "a"} {
				w.wantServed(c, 2*lease)
				c.nodes[name].close()
				w.add(c.startWith(name, def))
			}
			w.wantServed(c, lease/2) // a's old hold is still open
			w.wantServed(c, 2*lease, c.names()...)
		})
	}
}

func TestOneNameRunsTwiceButHoldsOneSeat(t *testing.T) {
	withCluster(t, define("a b c d"), func(t *testing.T, c *cluster) {
		w, first := c.load(), c.nodes["d"]
		second := c.start("d")
		w.add(second)
		entries := w.entered(5 * lease)
		if entries[first] == 0 || entries[second] != 0 {
			t.Errorf("the first d entered %d times and the second %d", entries[first], entries[second])
		}
		wantRefusal(t, second.refused("x", time.Second), "name clash")
		for _, n := range []*node{c.nodes["a"], first, second} {
			wantText(t, n.problems(), "name clash: two processes run as d")
			wantText(t, n.log.String(), "level=WARN", "name clash")
		}

		first.close()
		second.enter("x")
		time.Sleep(3 * lease)
		wantEqual(t, "problems after the clash", second.problems()+c.nodes["a"].problems(), "")
	})
}

func TestEveryClashOfNamesIsReported(t *testing.T) {
	for _, twice := range []string{"a", "b", "d"} {
		t.Run(twice, func(t *testing.T) {
			inBothModes(t, "a b c d", func(t *testing.T, c *cluster) {
				first := c.startAll().nodes[twice]
				c.start(twice)
				time.Sleep(3 * lease)
				problems, log := first.problems(), first.log.String()
				for _, n := range c.nodes {
					problems, log = problems+n.problems(), log+n.log.String()
				}
				wantText(t, problems, "name clash: two processes run as "+twice)
				wantText(t, log, "name clash")
			})
		})
	}
}

func TestAVoterForgetsAClashOfItsOwnName(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		first := c.nodes["b"]
		second := c.start("b")
		time.Sleep(3 * lease)
		wantText(t, first.problems(), "name clash")
		second.close()
		time.Sleep(4 * lease)
		wantEqual(t, "problems after the clash", first.problems(), "")
	})
}

func TestLateFramesOfRestartedMembersAreNoClash(t *testing.T) {
	withCluster(t, define("a b c d"), func(t *testing.T, c *cluster) {
		c.SetFaults(memory.Faults{Jitter: 50 * time.Millisecond, Repeat: 0.3})
		for range 60 {
			time.Sleep(510 * time.Millisecond) // just after a beat, so its frames are in flight
			c.restart("d")
		}
		wantEqual(t, "a reports a clash", strings.Contains(c.nodes["a"].log.String(), "clash"), false)
	})
}

func TestQuickRestartsAreNoClash(t *testing.T) {
	inBothModes(t, "a b c d", func(t *testing.T, c *cluster) {
		c.startAll()
		for range 30 {
			c.restart("d")
			time.Sleep(100 * time.Millisecond)
		}
		c.nodes["d"].enter("x")
		for _, n := range c.nodes {
			wantEqual(t, n.name+" reports a clash", strings.Contains(n.log.String(), "clash"), false)
		}
	})
}
