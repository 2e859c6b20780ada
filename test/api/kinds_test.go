package api_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond"
)

// A taker makes one kind of hold on the name x, which a writer's hold or a permit
// on another node keeps it from.
type taker struct {
	take   func(context.Context, *node) (*raymond.Hold, error)
	block  func(*node) interface{ Unlock() error }
	awaits string
}

func writeX(n *node) interface{ Unlock() error } { return n.hold("x") }

var takers = map[string]taker{
	"shared": {
		func(ctx context.Context, n *node) (*raymond.Hold, error) { return n.NewMutex("x").RLock(ctx) },
		writeX, `a shared hold of lock "x"`,
	},
	"set": {
		func(ctx context.Context, n *node) (*raymond.Hold, error) { return n.LockAll(ctx, "y", "x", "w") },
		writeX, `lock "w" and 2 more: lock "x" is next`,
	},
	"permit": {
		func(ctx context.Context, n *node) (*raymond.Hold, error) { return n.NewSemaphore("x", 1).Acquire(ctx) },
		func(n *node) interface{ Unlock() error } { return n.acquire("x", 1) }, `a permit of semaphore "x": no permit has come free`,
	},
}

func forEachKind(t *testing.T, f func(t *testing.T, c *cluster, kind string, k taker)) {
	for kind, k := range takers {
		bubble(t, kind, func(t *testing.T) { f(t, newCluster(t, define("a b:a c:b")).startAll(), kind, k) })
	}
}

func (n *node) got(h *raymond.Hold, err error) *raymond.Hold {
	n.t.Helper()
	must(n.t, err)
	return h
}

// A pending is a call for a Hold in a goroutine of its own.
type pending struct {
	waiter
	hold *raymond.Hold
}

func (n *node) begin(take func(context.Context) (*raymond.Hold, error)) *pending {
	p, ctx := &pending{waiter: waiter{t: n.t, done: make(chan struct{})}}, within(n.t, time.Hour)
	go func() {
		defer close(p.done)
		p.hold, p.err = take(ctx)
	}()
	synctest.Wait()
	return p
}

func (n *node) beginKind(k taker) *pending {
	return n.begin(func(ctx context.Context) (*raymond.Hold, error) { return k.take(ctx, n) })
}

func TestAHoldLivesUntilItsUnlock(t *testing.T) {
	forEachKind(t, func(t *testing.T, c *cluster, kind string, k taker) {
		n := c.nodes["c"]
		h := n.got(k.take(t.Context(), n))
		ctx := h.Context()
		time.Sleep(10 * lease)
		wantRising(t, h.Fence())
		if ctx.Err() != nil || !h.ValidUntil().After(time.Now()) {
			t.Errorf("the hold has the error %v and is valid until %v", ctx.Err(), h.ValidUntil())
		}
		wantEqual(t, "holds of its kind", n.metric("holds_by_kind", kind), 1)
		wantEqual(t, "holds", n.metric("locks_held"), 1)
		wantEqual(t, "entries of its kind", n.metric("entries_by_kind_total", kind), 1)
		wantEqual(t, "entries", n.metric("cs_entries_total"), 1)
		must(t, h.Unlock())
		next := n.got(k.take(t.Context(), n))
		for _, ended := range []*raymond.Hold{h, nil, new(raymond.Hold)} {
			wantError(t, ended.Unlock(), raymond.ErrNotHeld)
			wantError(t, context.Cause(ended.Context()), raymond.ErrNotHeld)
			if ended.Fence() != 0 || !ended.ValidUntil().IsZero() || ended.Permit() != 0 {
				t.Error("a Hold that holds nothing has a fence, a time or a permit")
			}
		}
		wantError(t, context.Cause(ctx), raymond.ErrNotHeld)
		must(t, next.Unlock())
		time.Sleep(time.Minute)
		wantEqual(t, "names still known", c.total("locks_active"), 0)
	})
}

func TestEveryKindSaysWhatItWaitedFor(t *testing.T) {
	forEachKind(t, func(t *testing.T, c *cluster, kind string, k taker) {
		n := c.nodes["c"]
		done, cancel := context.WithCancel(t.Context())
		cancel()
		_, err := k.take(done, n)
		wantError(t, err, context.Canceled)
		_, err = k.take(nil, n)
		wantRefusal(t, err, "nil context")

		blocker := k.block(c.nodes["a"])
		h, err := k.take(within(t, time.Minute), n)
		wantError(t, err, context.DeadlineExceeded)
		wantRefusal(t, err, k.awaits)
		wantEqual(t, "the hold of a call that failed", h, nil)
		wantEqual(t, "problems", n.problems(), "")

		p := n.beginKind(k)
		wantEqual(t, "waiters of its kind", n.metric("waiters_by_kind", kind), 1)
		must(t, blocker.Unlock())
		must(t, p.wait())
	})
}

func TestCloseEndsCallsAndHoldsOfEveryKind(t *testing.T) {
	forEachKind(t, func(t *testing.T, c *cluster, _ string, k taker) {
		blocker := k.block(c.nodes["a"])
		p := c.nodes["c"].beginKind(k)
		c.nodes["c"].close()
		wantError(t, p.wait(), raymond.ErrClosed)
		must(t, blocker.Unlock())

		b := c.nodes["b"]
		h := b.got(k.take(t.Context(), b))
		b.close()
		wantError(t, context.Cause(h.Context()), raymond.ErrLost)
		wantError(t, h.Unlock(), raymond.ErrLost)
	})
}

func TestAHolderThatIsCutOffIsWarnedBeforeItsSuccessor(t *testing.T) {
	forEachKind(t, func(t *testing.T, c *cluster, _ string, k taker) {
		n := c.nodes["c"]
		h := n.got(k.take(t.Context(), n))
		var warned time.Time
		context.AfterFunc(h.Context(), func() { warned = time.Now() })
		c.partition("c")
		successor := k.block(c.nodes["a"]).(interface{ Fence() uint64 })
		synctest.Wait()
		if warned.IsZero() || time.Since(warned) < lease/10 {
			t.Errorf("the warning came at %v, and the successor at %v", warned, time.Now())
		}
		wantRising(t, h.Fence(), successor.Fence())
		wantEqual(t, "lost holds", n.metric("locks_lost_total"), 1)
		wantError(t, h.Unlock(), raymond.ErrLost)
	})
}

func TestHoldsOfEveryKindOutliveTheSeatsAboveThem(t *testing.T) {
	for kind, k := range takers {
		t.Run(kind, func(t *testing.T) {
			inBothModes(t, "a b:a c:b* d:a* e:a*", func(t *testing.T, c *cluster) {
				n := c.startAll().nodes["c"]
				h := n.got(k.take(t.Context(), n))
				c.restart("a", "b")
				blocked := make(chan struct{})
				go func() {
					defer close(blocked)
					k.block(c.nodes["d"])
				}()
				select {
				case <-blocked:
					t.Fatal("another node entered")
				case <-time.After(5 * lease):
				}
				must(t, h.Unlock())
				<-blocked
			})
		})
	}
}

func TestAGuestsHoldsOutliveTheRootAndAChangeButNotTheGuest(t *testing.T) {
	forEachKind(t, func(t *testing.T, c *cluster, _ string, k taker) {
		g := c.join("g", "b")
		h := g.got(k.take(within(t, forever), g))
		fence, entered := h.Fence(), make(chan uint64, 1)
		go func() { entered <- k.block(c.nodes["b"]).(interface{ Fence() uint64 }).Fence() }()
		synctest.Wait()
		c.restart("a")
		c.nodes["a"].awaitReady()
		c.change("b", generation(1, "c a:c b:c"))
		time.Sleep(2 * lease)
		if len(entered) > 0 || h.Context().Err() != nil {
			t.Fatalf("another node entered, or the hold has ended: %v", context.Cause(h.Context()))
		}
		crashed := time.Now()
		c.crash("g")
		wantRising(t, fence, <-entered)
		wantAtMost(t, "the successor", time.Since(crashed), lease+500*time.Millisecond)
	})
}
