package api_test

import (
	"fmt"
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond"
)

// uses lock and unlock "x" in the two ways that leave something behind.
var uses = map[string]func(*node){
	"token": func(n *node) { n.enter("x") },
	"share": func(n *node) {
		hold, err := n.NewMutex("x").RLock(n.t.Context())
		must(n.t, err)
		must(n.t, hold.Unlock())
	},
}

// keeps reports whether a node has the token of "x", or a share.
func (n *node) keeps() bool {
	synctest.Wait()
	return len(n.Status().Locks) > 0
}

func (n *node) lockMessages() float64 {
	return n.metric("messages_sent_total", "request") + n.metric("messages_sent_total", "home") + n.metric("messages_sent_total", "share")
}

func TestAGuestKeepsOnlyWhatItComesBackFor(t *testing.T) {
	for what, use := range uses {
		for _, oneWay := range []time.Duration{0, 100 * time.Millisecond} {
			bubble(t, fmt.Sprint(what, oneWay), func(t *testing.T) {
				c := newCluster(t, define("a b c")).startAll()
				g := c.join("g", "a")
				c.delay(oneWay)
				for range 3 {
					use(g)
					wantEqual(t, "it keeps what it uses seldom", g.keeps(), false)
					time.Sleep(101 * time.Millisecond)
				}
				use(g)
				time.Sleep(99 * time.Millisecond)
				use(g)
				before := g.lockMessages()
				for range 50 {
					time.Sleep(99 * time.Millisecond)
					use(g)
				}
				wantEqual(t, "the messages of a loop", g.lockMessages(), before)
				time.Sleep(110 * time.Millisecond)
				wantEqual(t, "it keeps what it has stopped using", g.keeps(), false)
			})
		}
	}
}

func TestTheDeathOfAnIdleGuestDelaysNobody(t *testing.T) {
	for what, use := range uses {
		bubble(t, what, func(t *testing.T) {
			c := newCluster(t, define("a b c")).startAll()
			g, other := c.join("g", "a"), c.join("other", "a")
			other.awaitReady()
			for range 10 {
				use(g)
			}
			time.Sleep(110 * time.Millisecond)
			for i := range 200 {
				g.enter(fmt.Sprint("customer", i))
			}
			synctest.Wait()
			c.crash("g")
			began := time.Now()
			other.enter("x")
			for i := range 200 {
				other.enter(fmt.Sprint("customer", i))
			}
			wantAtMost(t, "the calls", time.Since(began), 0)
		})
	}
}

func TestIdleTimeoutChangesEitherKindOfNode(t *testing.T) {
	for what, use := range uses {
		for _, guest := range []bool{false, true} {
			for _, timeout := range []time.Duration{-1, 30 * time.Millisecond, time.Minute, math.MaxInt64} {
				bubble(t, fmt.Sprint(what, guest, timeout), func(t *testing.T) {
					c := newCluster(t, define("a b c"))
					c.configure = func(config *raymond.Config) { config.IdleTimeout = timeout }
					n := c.startAll().nodes["b"]
					if guest {
						n = startNode(t, raymond.Config{Join: []string{"a"}, Transport: c.Transport("g"), IdleTimeout: timeout})
					}
					for range 3 {
						use(n)
						wantEqual(t, "it keeps it at first", n.keeps(), timeout > 0)
					}
					span := min(max(timeout, 0), 2*time.Minute)
					time.Sleep(span * 9 / 10)
					wantEqual(t, "it keeps it until the timeout", n.keeps(), timeout > 0)
					time.Sleep(span / 5)
					wantEqual(t, "it keeps it beyond", n.keeps(), timeout > time.Hour)
				})
			}
		}
	}
}

func TestASetOfAGuestStillCostsOneRoundTrip(t *testing.T) {
	const oneWay = 10 * time.Millisecond
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		g := startNode(t, raymond.Config{Join: []string{"a"}, Transport: c.Transport("g"), IdleTimeout: -1})
		c.delay(oneWay)
		began := time.Now()
		hold, err := g.LockAll(t.Context(), "v", "w", "x", "y", "z")
		must(t, err)
		wantAtMost(t, "LockAll", time.Since(began), 2*oneWay)
		must(t, hold.Unlock())
		wantEqual(t, "it keeps any", g.keeps(), false)
	})
}

func TestATightLoopOfLockAllFetchesTwice(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		g := c.join("g", "a")
		g.awaitReady()
		c.delay(60 * time.Millisecond)
		var names []string
		for i := range 30 {
			names = append(names, fmt.Sprint("shard", i))
		}
		slow := 0
		for range 50 {
			began := time.Now()
			hold, err := g.LockAll(t.Context(), names...)
			must(t, err)
			must(t, hold.Unlock())
			if time.Since(began) > 0 {
				slow++
			}
		}
		wantEqual(t, "the calls that have waited", slow, 2)
	})
}
