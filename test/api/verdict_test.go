package api_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"testing"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/transport/memory"
)

// waits has a call of each kind that a hold of "x" by holdX keeps waiting.
var waits = map[string]func(context.Context, *node) error{
	"Lock":    func(ctx context.Context, n *node) error { return n.NewMutex("x").Lock(ctx) },
	"RLock":   func(ctx context.Context, n *node) error { _, err := n.NewMutex("x").RLock(ctx); return err },
	"Acquire": func(ctx context.Context, n *node) error { _, err := n.NewSemaphore("x", 1).Acquire(ctx); return err },
	"LockAll": func(ctx context.Context, n *node) error { _, err := n.LockAll(ctx, "w", "x"); return err },
}

// questions has the calls that wait only for an answer.
var questions = map[string]func(context.Context, *node) error{
	"Holder":   func(ctx context.Context, n *node) error { _, err := n.NewMutex("x").Holder(ctx); return err },
	"TryLock":  func(ctx context.Context, n *node) error { _, err := n.NewMutex("x").TryLock(ctx); return err },
	"TryRLock": func(ctx context.Context, n *node) error { _, _, err := n.NewMutex("x").TryRLock(ctx); return err },
	"TryAcquire": func(ctx context.Context, n *node) error {
		_, _, err := n.NewSemaphore("x", 1).TryAcquire(ctx)
		return err
	},
}

// holdX takes both the lock and the one permit of that name.
func (n *node) holdX() {
	n.t.Helper()
	o := raymond.HoldOptions{Note: "nightly"}
	must(n.t, n.NewMutexWith("x", o).Lock(n.t.Context()))
	_, err := n.NewSemaphoreWith("x", 1, o).Acquire(n.t.Context())
	must(n.t, err)
}

// wantVerdict checks that a deadline has passed, and which of the two errors is wrapped, if any.
func wantVerdict(t *testing.T, err, want error) {
	t.Helper()
	wantError(t, err, context.DeadlineExceeded)
	for _, verdict := range []error{raymond.ErrBusy, raymond.ErrUnavailable} {
		if errors.Is(err, verdict) != errors.Is(want, verdict) {
			t.Errorf("got the error %q, want the verdict %v", err, want)
		}
	}
}

// limits are latencies, each with the shortest limit that must give a verdict, and a longer one.
var limits = map[time.Duration][]time.Duration{
	0:                     {100 * time.Millisecond, time.Second},
	5 * time.Millisecond:  {100 * time.Millisecond},
	25 * time.Millisecond: {500 * time.Millisecond, 2 * time.Second},
}

func TestAWaitForAHolderIsBusyAndNamesIt(t *testing.T) {
	for kind, wait := range waits {
		for oneWay, limits := range limits {
			bubble(t, fmt.Sprint(kind, oneWay), func(t *testing.T) {
				c := newCluster(t, define("a b:a c:a d:c")).startAll()
				c.join("g", "a")
				c.nodes["d"].holdX()
				c.delay(oneWay)
				for _, limit := range append(limits, time.Minute) {
					for _, n := range c.nodes {
						err := wait(within(t, limit), n)
						wantVerdict(t, err, raymond.ErrBusy)
						wantRefusal(t, err, "held by d (pid ", `"nightly"`)
					}
				}
			})
		}
	}
}

func TestAWaitForTheClusterIsUnavailable(t *testing.T) {
	faults := map[string]func(*cluster){
		"the holder has crashed": func(c *cluster) { c.crash("c") },
		"the root has crashed":   func(c *cluster) { c.crash("a") },
		"the caller is cut off":  func(c *cluster) { c.partition("b") },
	}
	all := maps.Clone(waits)
	maps.Copy(all, questions)
	for fault, inflict := range faults {
		for kind, wait := range all {
			for oneWay, limits := range limits {
				bubble(t, fmt.Sprint(fault, kind, oneWay), func(t *testing.T) {
					c := newCluster(t, define("a b c")).startAll()
					c.nodes["c"].holdX()
					c.delay(oneWay)
					_ = wait(within(t, limits[0]), c.nodes["b"]) // what that call has seen must not count for the next
					time.Sleep(time.Millisecond)
					inflict(c)
					for _, limit := range limits {
						wantVerdict(t, wait(within(t, limit), c.nodes["b"]), raymond.ErrUnavailable)
					}
				})
			}
		}
	}
}

func TestAShortCallDoesNotGuess(t *testing.T) {
	all := maps.Clone(waits)
	maps.Copy(all, questions)
	for kind, wait := range all {
		t.Run(kind, func(t *testing.T) {
			inBothModes(t, "a b c", func(t *testing.T, c *cluster) {
				c.SetFaults(memory.Faults{Delay: 100 * time.Millisecond})
				c.startAll()
				c.nodes["c"].holdX()
				c.nodes["b"].enter("other")
				wantVerdict(t, wait(within(t, 150*time.Millisecond), c.nodes["b"]), nil)
			})
		})
	}
}

func TestReadersAndQueuesMakeALockBusy(t *testing.T) {
	withCluster(t, define("a b:a c:a d:c"), func(t *testing.T, c *cluster) {
		c.delay(time.Millisecond)
		_, err := c.nodes["d"].NewMutex("x").RLock(t.Context())
		must(t, err)
		err = c.nodes["b"].refused("x", 100*time.Millisecond)
		wantVerdict(t, err, raymond.ErrBusy)
		wantRefusal(t, err, "being read by d")
		c.nodes["b"].ask("x")
		time.Sleep(time.Second)
		wantVerdict(t, waits["RLock"](within(t, 100*time.Millisecond), c.nodes["a"]), raymond.ErrBusy)

		for i := range 40 { // none of them holds for long
			c.join(fmt.Sprint("g", i), "a").spin("y", 5*time.Millisecond)
		}
		time.Sleep(lease)
		for range 10 {
			wantVerdict(t, c.nodes["d"].refused("y", 100*time.Millisecond), raymond.ErrBusy)
			time.Sleep(time.Second)
		}
	})
}

func TestMaxWaitLimitsTheWaitAndNotTheHold(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		m := c.nodes["b"].NewMutexWith("x", raymond.HoldOptions{MaxWait: time.Second})
		rival, began := c.nodes["c"].hold("x"), time.Now()
		wantVerdict(t, m.Lock(context.Background()), raymond.ErrBusy)
		wantEqual(t, "the wait", time.Since(began), time.Second)
		must(t, rival.Unlock())
		must(t, m.Do(t.Context(), func(ctx context.Context, _ uint64) error {
			time.Sleep(time.Minute)
			return ctx.Err()
		}))
		c.crash("b")
		_, err := c.nodes["c"].NewMutexWith("x", raymond.HoldOptions{MaxWait: time.Second}).RLock(context.Background())
		wantVerdict(t, err, raymond.ErrUnavailable)
	})
}

func TestACallThatGetsItsLockSoonAsksNothing(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		rival := c.nodes["c"].hold("x")
		time.AfterFunc(100*time.Millisecond, func() { _ = rival.Unlock() })
		must(t, c.nodes["b"].NewMutex("x").Lock(within(t, time.Second)))
		wantEqual(t, "questions", c.total("messages_sent_total", "probe"), 0)
	})
}
