package api_test

import (
	"fmt"
	"sync"
	"testing"
	"time"
)

func TestCrowdsOfWaitersCostTheirSumAndThenNothing(t *testing.T) {
	crowds := map[string]struct{ hold, wait func(*node, int) error }{
		"writers behind readers": {
			func(n *node, _ int) error { _, err := n.NewMutex("x").RLock(n.t.Context()); return err },
			func(n *node, _ int) error { return n.NewMutex("x").Lock(n.t.Context()) },
		},
		"a full semaphore": {
			func(n *node, size int) error { _, err := n.NewSemaphore("x", size).Acquire(n.t.Context()); return err },
			func(n *node, size int) error { _, err := n.NewSemaphore("x", size).Acquire(n.t.Context()); return err },
		},
	}
	for name, crowd := range crowds {
		bubble(t, name, func(t *testing.T) {
			const size = 30
			c := newCluster(t, define("a b c")).startAll()
			for i := range size {
				must(t, crowd.hold(c.join(fmt.Sprint("holder", i), "a"), size))
			}
			for i := range size {
				go crowd.wait(c.join(fmt.Sprint("waiter", i), "a"), size) //nolint:errcheck // it waits until the test ends
			}
			time.Sleep(2*failoverTime + time.Second/8) // to between two beats, so that none races a count
			first := c.total("messages_sent_total", "probe")
			time.Sleep(5 * time.Second)
			const doubts = 5 * 4 // one in each beat
			if later := c.total("messages_sent_total", "probe") - first; first > 7*size+2*doubts || later > doubts {
				t.Errorf("%d waiters cost %v messages at first, and %v in five more seconds", size, first, later)
			}
			for _, n := range c.nodes {
				wantEqual(t, n.name+"'s problems", n.problems(), "")
			}
		})
	}
}

func TestManyWaitsForHeldLocksAreNoStall(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		c.delay(time.Millisecond)
		for i := range 30_000 {
			name := fmt.Sprint("n", i)
			must(t, c.nodes["a"].NewMutex(name).Lock(t.Context()))
			go c.nodes["b"].NewMutex(name).Lock(t.Context()) //nolint:errcheck // it waits until the test ends
		}
		for range 40 {
			time.Sleep(time.Second / 4)
			wantEqual(t, "stalled calls", c.nodes["b"].metric("stalled_calls"), 0)
		}
		wantEqual(t, "answers", c.nodes["a"].metric("messages_sent_total", "probe"), 30_000)
	})
}

func TestTriesInAChainDoNotWaitForEachOther(t *testing.T) {
	const length, oneWay = 12, time.Millisecond
	members := "n0"
	for i := 1; i < length; i++ {
		members += fmt.Sprintf(" n%d:n%d", i, i-1)
	}
	withCluster(t, define(members), func(t *testing.T, c *cluster) {
		c.nodes["n0"].hold("x")
		c.delay(oneWay)
		var group sync.WaitGroup
		for _, name := range c.names()[1:] {
			group.Go(func() {
				for range 50 {
					began := time.Now()
					ok, err := c.nodes[name].NewMutex("x").TryLock(t.Context())
					if ok || err != nil {
						t.Errorf("TryLock gives %t and %v", ok, err)
					}
					wantAtMost(t, "TryLock", time.Since(began), 2*length*2*oneWay)
				}
			})
		}
		group.Wait()
	})
}
