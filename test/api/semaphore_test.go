package api_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond"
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
