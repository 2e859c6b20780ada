package api_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond"
)

func TestLockAllHoldsAllOrNone(t *testing.T) {
	inBothModes(t, "a b:a c:b", func(t *testing.T, c *cluster) {
		a, b, n := c.startAll().nodes["a"], c.nodes["b"], c.nodes["c"]
		names := []string{"z", "x", "y", "x"}
		y := a.hold("y")
		_, err := n.LockAll(within(t, time.Second), names...)
		wantError(t, err, context.DeadlineExceeded)
		before := max(b.enter("x"), b.enter("z"), y.Fence())
		must(t, y.Unlock())

		h := n.got(n.LockAll(t.Context(), names...))
		wantEqual(t, "the caller's names", strings.Join(names, ""), "zxyx")
		for _, name := range names {
			wantRefusal(t, b.refused(name, time.Second), "at or beyond c")
		}
		fence := h.Fence()
		must(t, h.Unlock())
		for _, name := range names {
			wantRising(t, before, fence, a.enter(name))
		}
	})
}

func TestALockAllThatLosesItsLeaseWhileItWaitsStartsAgain(t *testing.T) {
	withCluster(t, define("a b:a c:a"), func(t *testing.T, c *cluster) {
		y := c.nodes["a"].hold("y")
		p := c.nodes["c"].beginKind(takers["set"])
		c.partition("c")
		w := c.nodes["b"].hold("w")
		c.Heal()
		must(t, y.Unlock())
		time.Sleep(3 * lease)
		if !p.waiting() {
			t.Fatal("it entered on a name that it had lost")
		}
		must(t, w.Unlock())
		must(t, p.wait())
		wantEqual(t, "lost holds", c.total("locks_lost_total"), 0)
	})
}

func TestBadSetsAndSemaphoresAreRefused(t *testing.T) {
	withCluster(t, withoutFailover(define("a")), func(t *testing.T, c *cluster) {
		n, ctx := c.nodes["a"], t.Context()
		failure := func(_ *raymond.Hold, err error) error { return err }
		var names []string
		for i := range 1025 {
			names = append(names, fmt.Sprint(i))
		}
		wantRefusal(t, failure(n.LockAll(ctx)), "1 to 1024 names, not 0")
		wantRefusal(t, failure(n.LockAll(ctx, names...)), "not 1025")
		wantRefusal(t, failure((*raymond.Node)(nil).LockAll(ctx, "x")), "needs a Node")
		names[0] = names[1]
		must(t, failure(n.LockAll(ctx, names...)))
		for _, size := range []int{-1, 0, 1025} {
			wantRefusal(t, failure(n.NewSemaphore("s", size).Acquire(ctx)), fmt.Sprint("1 to 1024 permits, not ", size))
		}
		wantRefusal(t, failure(new(raymond.Semaphore).Acquire(ctx)), "NewSemaphore")
		for _, name := range []string{"", strings.Repeat("n", 513)} {
			for _, err := range []error{
				failure(n.LockAll(ctx, "x", name)), failure(n.NewSemaphore(name, 1).Acquire(ctx)), failure(n.NewMutex(name).RLock(ctx)),
			} {
				if !errors.Is(err, raymond.ErrBadName) {
					t.Errorf("a name of %d bytes gave %v", len(name), err)
				}
			}
		}
	})
}
