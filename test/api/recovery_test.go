package api_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond/transport/memory"
)

func TestRestartLosesNoSurvivingRequest(t *testing.T) {
	// g is inside; a, c and e wait; b, d and f relay.
	for _, restarted := range []string{"b", "f", "c", "a", "g", "b c", "f g", "a b d", "b c f g"} {
		t.Run(restarted, func(t *testing.T) {
			inBothModes(t, "a b:a c:b d:a e:d f:c g:f v:a* w:a* x:a*", func(t *testing.T, c *cluster) {
				m := c.startAll().nodes["g"].hold("contended")
				w := newWorkload(t)
				w.judge(c.nodes["g"], m)
				var survivors []string
				for _, name := range []string{"a", "c", "e"} {
					w.add(c.nodes[name])
					if !strings.Contains(restarted, name) {
						survivors = append(survivors, name)
					}
				}
				time.Sleep(time.Second)
				c.restart(strings.Fields(restarted)...)
				if !strings.Contains(restarted, "g") {
					w.wantServed(c, 2*lease)
					wantHeld(t, m)
				}
				w.wantServed(c, 2*lease, survivors...)
			})
		})
	}
}

func TestRestartOfAnIdleTokensHolder(t *testing.T) {
	inBothModes(t, "a b:a c:b", func(t *testing.T, c *cluster) {
		before := c.startAll().nodes["c"].enter("x")
		c.restart("c")
		wantRising(t, before, c.nodes["a"].enter("x"), c.nodes["c"].enter("x"))
	})
}

func TestACrashDuringRecovery(t *testing.T) {
	inBothModes(t, "a* b:a c:b d:b", func(t *testing.T, c *cluster) {
		c.SetFaults(memory.Faults{Delay: 5 * time.Millisecond})
		m := c.startAll().nodes["c"].hold("x")
		w := c.nodes["d"].ask("x")
		// The runs end after ever more of the steps of their recovery.
		for life := time.Duration(0); life < 600*time.Millisecond; life += 7 * time.Millisecond {
			c.restart("b")
			time.Sleep(life)
		}
		c.nodes["b"].awaitReady()
		wantEqual(t, "d waits", w.waiting(), true)
		wantHeld(t, m)
		must(t, w.wait())
	})
}

func TestRestartOfTheWholeCluster(t *testing.T) {
	inBothModes(t, branching, func(t *testing.T, c *cluster) {
		c.startAll()
		var fences []uint64
		for _, holder := range c.names() {
			fences = append(fences, c.nodes[holder].hold("x").Fence())
			c.restart(c.names()...)
		}
		wantRising(t, fences...)
	})
}

func TestWithoutFailoverADeadMemberIsWaitedFor(t *testing.T) {
	withCluster(t, withoutFailover(define("a b c")), func(t *testing.T, c *cluster) {
		m := c.nodes["c"].hold("y")
		c.crash("a")
		w := c.nodes["b"].ask("x")
		wantRefusal(t, c.nodes["b"].refused("x", 5*time.Minute), "no link to a")
		c.start("a")
		must(t, w.wait())
		wantHeld(t, m)
	})
}

func TestRecoveryCostsTwoMessagesANeighbour(t *testing.T) {
	withCluster(t, withoutFailover(define("a b:a c:b d:b e:d")), func(t *testing.T, c *cluster) {
		for i := range 100 {
			c.nodes["e"].hold(fmt.Sprint(i))
		}
		advised := c.total("messages_sent_total", "advise") - c.nodes["b"].metric("messages_sent_total", "advise")
		c.restart("b")
		b := c.nodes["b"]
		b.awaitReady()
		wantEqual(t, "RESTART", b.metric("messages_sent_total", "restart"), 3)
		wantEqual(t, "ADVISE", c.total("messages_sent_total", "advise")-advised, 3)
		wantEqual(t, "recovery messages", b.metric("recovery_messages_total", "start"), 6)
	})
}
