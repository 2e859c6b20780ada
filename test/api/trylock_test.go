package api_test

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/transport/memory"
)

// try returns a handle on which TryLock has given the wanted answer.
func (n *node) try(lock string, want bool) *raymond.Mutex {
	n.t.Helper()
	m := n.NewMutex(lock)
	if got, err := m.TryLock(within(n.t, forever)); err != nil || got != want {
		n.t.Fatalf("%s: TryLock = %t, %v; want %t", n.name, got, err, want)
	}
	return m
}

func (n *node) wantHolder(lock, want string) {
	n.t.Helper()
	if got, err := n.NewMutex(lock).Holder(within(n.t, forever)); err != nil || got != want {
		n.t.Fatalf("%s: Holder = %q, %v; want %q", n.name, got, err, want)
	}
}

func TestTryLockBetweenEveryTwoNodes(t *testing.T) {
	inBothModes(t, "a b:a c:b d:a", func(t *testing.T, c *cluster) {
		c.startAll()
		began := time.Now()
		for _, holder := range c.names() {
			for _, other := range c.names() {
				m := c.nodes[holder].try("x", true)
				wantNothingHeld(t, c.nodes[other].try("x", false))
				wantHeld(t, m)
			}
		}
		wantEqual(t, "time that calls stalled", time.Since(began), 0)
		wantEqual(t, "waiters", c.total("waiters"), 0)
	})
}

func TestOneOfSimultaneousTriesSucceeds(t *testing.T) {
	for name, faults := range map[string]memory.Faults{
		"sound network": {},
		"bad network":   {Drop: 0.1, Repeat: 0.1, Jitter: 10 * time.Millisecond},
	} {
		bubble(t, name, func(t *testing.T) {
			c := newCluster(t, withoutFailover(define("a b:a c:b d:a e:d"))).startAll()
			c.SetFaults(faults)
			for range 50 {
				var winner atomic.Pointer[raymond.Mutex]
				var tries sync.WaitGroup
				ctx := within(t, forever)
				for i := range 10 {
					m := c.nodes[c.names()[i%5]].NewMutex("x")
					tries.Go(func() {
						if ok, err := m.TryLock(ctx); err != nil || ok && winner.Swap(m) != nil {
							t.Errorf("TryLock = %t, %v", ok, err)
						}
					})
				}
				tries.Wait()
				wantHeld(t, winner.Load())
			}
		})
	}
}

func TestALateAnswerFoolsNoLaterTry(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		m := c.nodes["a"].hold("x")
		c.SetFaults(memory.Faults{Delay: 50 * time.Millisecond})
		_, err := c.nodes["b"].NewMutex("x").TryLock(within(t, 70*time.Millisecond))
		wantError(t, err, context.DeadlineExceeded)
		must(t, m.Unlock()) // "busy" is on its way to b
		c.nodes["b"].try("x", true)
	})
}

func TestTryLockAndHolderWaitWhenNoAnswerCanBeHad(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		c.partition("b")
		m := c.nodes["b"].NewMutex("x")
		ok, err := m.TryLock(within(t, 2*lease))
		wantEqual(t, "TryLock", ok, false)
		wantError(t, err, context.DeadlineExceeded)
		wantRefusal(t, err, "no majority of voters")
		_, err = m.Holder(within(t, lease))
		wantError(t, err, context.DeadlineExceeded)
		time.AfterFunc(lease, c.Heal)
		c.nodes["b"].wantHolder("x", "")
		c.nodes["b"].try("x", true)
	})
}

func TestTryLockAloneOutlivesADeadHolder(t *testing.T) {
	for _, holder := range []string{"a", "b"} {
		withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
			fence := c.nodes[holder].hold("x").Fence()
			c.nodes["c"].try("x", false)
			c.crash(holder)
			began, m := time.Now(), c.nodes["c"].NewMutex("x")
			for held := false; !held && time.Since(began) < forever; {
				var err error
				if held, err = m.TryLock(within(t, 100*time.Millisecond)); !held {
					wantError(t, err, context.DeadlineExceeded)
				}
			}
			wantAtMost(t, "failover", time.Since(began), failoverTime)
			wantRising(t, fence, m.Fence())
		})
	}
}

func TestALostHoldIsNotBusy(t *testing.T) {
	for _, holder := range []string{"a", "b"} {
		withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
			lost := c.nodes[holder].hold("x")
			c.partition(holder)
			<-lost.Context().Done()
			c.Heal()
			c.nodes[holder].awaitReady()
			c.nodes["c"].wantHolder("x", "")
			wantHeld(t, c.nodes["c"].try("x", true))
		})
	}
}

func TestHolderNamesTheMemberInsideAndMovesNoToken(t *testing.T) {
	inBothModes(t, "a b:a c:b d:a", func(t *testing.T, c *cluster) {
		c.startAll()
		everyoneSees := func(holder string) {
			t.Helper()
			before := c.total("messages_sent_total", "privilege") + c.total("cs_entries_total")
			for _, n := range c.nodes {
				n.wantHolder("x", holder)
			}
			wantEqual(t, "entries and tokens sent", c.total("messages_sent_total", "privilege")+c.total("cs_entries_total"), before)
		}
		everyoneSees("")
		wantEqual(t, "active locks", c.total("locks_active"), 0)
		for _, holder := range c.names() {
			m := c.nodes[holder].hold("x")
			everyoneSees(holder)
			wantHeld(t, m)
			everyoneSees("")
		}
	})
}

func TestNoTryWaitsForTheUnlockOfALostHold(t *testing.T) {
	for _, holder := range []string{"a", "b"} {
		withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
			n := c.nodes[holder]
			n.hold("written")
			n.read("read")
			n.acquire("s", 1)
			c.partition(holder)
			for range 2 { // while it is cut off, and when it is back
				time.Sleep(2 * lease)
				n.try("written", false)
				n.try("read", false)
				wantEqual(t, "TryRLock beside a lost writer", n.tryRead("written"), false)
				n.tryAcquire("s", 1, false)
				c.Heal()
			}
			wantEqual(t, "TryRLock beside a lost reader", n.tryRead("read"), true)
		})
	}
}

func TestTryLockFindsAReaderThatIsInReach(t *testing.T) {
	withCluster(t, withoutFailover(define("a b:a c:b d:a")), func(t *testing.T, c *cluster) {
		idle, err := c.nodes["c"].NewMutex("x").RLock(t.Context())
		must(t, err)
		must(t, idle.Unlock())
		_, err = c.nodes["d"].NewMutex("x").RLock(t.Context())
		must(t, err)
		c.crash("c")
		ok, err := c.nodes["a"].NewMutex("x").TryLock(within(t, time.Minute))
		if ok || err != nil {
			t.Errorf("d reads, and is in reach, but TryLock gives %t, %v", ok, err)
		}
	})
}
