package api_test

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/transport/memory"
)

func (n *node) acquire(name string, permits int) *raymond.Hold {
	n.t.Helper()
	return n.got(n.NewSemaphore(name, permits).Acquire(within(n.t, forever)))
}

func TestEveryPermitHasOneHolder(t *testing.T) {
	for _, size := range []int{1, 3, 1024} {
		withCluster(t, define("a b:a c:b"), func(t *testing.T, c *cluster) {
			c.nodes["a"].hold("x")
			holds := make([]*raymond.Hold, size)
			for i := range size {
				h := c.nodes[c.names()[i%3]].acquire("x", size)
				if holds[h.Permit()] != nil {
					t.Fatalf("permit %d has two holders", h.Permit())
				}
				holds[h.Permit()] = h
			}
			want := raymond.SemaphoreStatus{Name: "x", Seat: "a", Permits: size, Taken: size, Held: (size + 2) / 3}
			wantEqual(t, "the root's status", c.nodes["a"].Status().Semaphores[0], want)

			s, last := c.nodes["c"].NewSemaphore("x", size), holds[size-1]
			if h, ok, err := s.TryAcquire(t.Context()); h != nil || ok || err != nil {
				t.Fatalf("with none free, TryAcquire gave %t, %v", ok, err)
			}
			p, fence := c.nodes["c"].begin(s.Acquire), last.Fence()
			must(t, last.Unlock())
			must(t, p.wait())
			wantEqual(t, "the permit", p.hold.Permit(), size-1)
			wantRising(t, fence, p.hold.Fence())
		})
	}
}

func TestTryAcquireFindsAPermitThatWasJustReleased(t *testing.T) {
	everyPlacing(t, func(t *testing.T, name string, holder, turnedAway, next *node) {
		h := holder.acquire(name, 1)
		if _, ok, err := turnedAway.NewSemaphore(name, 1).TryAcquire(t.Context()); ok || err != nil {
			t.Fatalf("%s: with none free, TryAcquire gave %t, %v", name, ok, err)
		}
		synctest.Wait()
		must(t, h.Unlock())
		if _, ok, err := next.NewSemaphore(name, 1).TryAcquire(t.Context()); !ok {
			t.Fatalf("%s: TryAcquire failed: %v", name, err)
		}
	})
}

func TestCallersThatDisagreeOnTheSizeAreTold(t *testing.T) {
	everyPlacing(t, func(t *testing.T, name string, first, second, third *node) {
		h := first.acquire(name, 2)
		_, err := second.NewSemaphore(name, 5).Acquire(t.Context())
		wantRefusal(t, err, "in use with 2 permits", "gives it 5")
		wantMarks(t, err, raymond.ErrSizeMismatch)
		must(t, h.Unlock())
		synctest.Wait()
		third.acquire(name, 5)
	})
}

func TestAWaitForAPermitThatCannotComeIsAStall(t *testing.T) {
	withCluster(t, withoutFailover(define("a b:a c:b")), func(t *testing.T, c *cluster) {
		n := c.nodes["c"]
		c.crash("a")
		p := n.begin(n.NewSemaphore("s", 2).Acquire)
		time.Sleep(time.Minute)
		wantText(t, n.problems(), `for semaphore "s", whose permits are not known to be held`)
		wantText(t, n.log.String(), "calls are stalled")
		c.start("a")
		must(t, p.wait())
	})
}

// burst has some goroutines take a permit once each, and returns when all have unlocked.
func (n *node) burst(name string, permits, goroutines int) {
	var all sync.WaitGroup
	for range goroutines {
		all.Go(func() {
			h := n.acquire(name, permits)
			time.Sleep(10 * time.Millisecond)
			must(n.t, h.Unlock())
		})
	}
	all.Wait()
}

func (n *node) tryAcquire(name string, permits int, want bool) *raymond.Hold {
	n.t.Helper()
	h, got, err := n.NewSemaphore(name, permits).TryAcquire(within(n.t, 100*time.Millisecond))
	if got != want || err != nil {
		n.t.Fatalf("%s: TryAcquire of %s = %t, %v; want %t", n.name, name, got, err, want)
	}
	return h
}

func TestABurstLeavesNoRequestBehind(t *testing.T) {
	withCluster(t, withoutFailover(define("a b:a c:b d:a")), func(t *testing.T, c *cluster) {
		c.SetFaults(memory.Faults{Delay: 5 * time.Millisecond})
		for range 3 {
			c.nodes["a"].acquire("s", 4)
		}
		for _, n := range c.nodes {
			for goroutines := 1; goroutines <= 5; goroutines++ {
				for _, next := range c.nodes {
					n.burst("s", 4, goroutines)
					must(t, next.tryAcquire("s", 4, true).Unlock())
				}
				n.burst(n.name, 1, goroutines)
				must(t, n.acquire(n.name, 2).Unlock())
			}
		}
	})
}

func TestAWrongSizeGetsNobodyElseRefused(t *testing.T) {
	for _, name := range []string{"b", "c", "d"} {
		for head := range 5 {
			withCluster(t, withoutFailover(define("a b:a c:b d:b")), func(t *testing.T, c *cluster) {
				c.SetFaults(memory.Faults{Delay: time.Millisecond})
				c.nodes["a"].acquire("s", 2)
				last := c.nodes["a"].acquire("s", 2)
				wrong := c.nodes["c"].NewSemaphore("s", 5)
				earlier := c.nodes["c"].begin(wrong.Acquire)
				time.Sleep(time.Duration(head) * time.Millisecond)
				right := c.nodes[name].begin(c.nodes[name].NewSemaphore("s", 2).Acquire)
				wantRefusal(t, earlier.wait(), "in use with 2 permits")
				wantMarks(t, earlier.wait(), raymond.ErrSizeMismatch)
				_, err := wrong.Acquire(within(t, time.Second))
				wantRefusal(t, err, "in use with 2 permits")
				must(t, last.Unlock())
				must(t, right.wait())
			})
		}
	}
}

func TestALostPermitKeepsItsNodeOnlyFromThatPermit(t *testing.T) {
	for _, name := range []string{"a", "b", "c"} {
		withCluster(t, define("a b:a c:b d:a e:a"), func(t *testing.T, c *cluster) {
			n, other := c.nodes[name], c.nodes["d"]
			lost := n.acquire("s", 2)
			c.partition(name)
			time.Sleep(2 * lease)
			c.Heal()
			time.Sleep(2 * lease)
			wantError(t, lost.Context().Err(), context.Canceled)

			second := n.tryAcquire("s", 2, true)
			wantEqual(t, "the other permit", second.Permit(), 1-lost.Permit())
			n.tryAcquire("s", 2, false)
			before, p := c.total("messages_sent_total", "permit"), n.begin(n.NewSemaphore("s", 2).Acquire)
			time.Sleep(time.Second)
			if sent := c.total("messages_sent_total", "permit") - before; !p.waiting() || sent > 5*12 {
				t.Fatalf("%s has the lost permit again, or asking for another took %v messages in five rounds", name, sent)
			}
			must(t, other.tryAcquire("s", 2, true).Unlock())

			began := time.Now()
			must(t, second.Unlock())
			must(t, p.wait())
			wantAtMost(t, "the other permit", time.Since(began), 250*time.Millisecond)
			wantEqual(t, "the other permit", p.hold.Permit(), 1-lost.Permit())
			wantError(t, lost.Unlock(), raymond.ErrLost)
			n.tryAcquire("s", 2, true)
		})
	}
}
