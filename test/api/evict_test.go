package api_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/transport/memory"
)

// held is what a Mutex and a Hold have in common.
type held interface {
	Context() context.Context
	ValidUntil() time.Time
	Fence() uint64
	Unlock() error
}

// An evictable takes a hold of one kind on "x", and a rival hold that it keeps out.
type evictable struct {
	take  func(context.Context, *node, raymond.HoldOptions) (held, error)
	rival func(context.Context, *node) (held, error)
}

func lockX(ctx context.Context, n *node, o raymond.HoldOptions) (held, error) {
	m := n.NewMutexWith("x", o)
	return m, m.Lock(ctx)
}

func acquireX(ctx context.Context, n *node, o raymond.HoldOptions) (held, error) {
	return n.NewSemaphoreWith("x", 1, o).Acquire(ctx)
}

func plain(take func(context.Context, *node, raymond.HoldOptions) (held, error)) func(context.Context, *node) (held, error) {
	return func(ctx context.Context, n *node) (held, error) { return take(ctx, n, raymond.HoldOptions{}) }
}

var evictables = map[string]evictable{
	"lock":   {lockX, plain(lockX)},
	"permit": {acquireX, plain(acquireX)},
	"reader": {func(ctx context.Context, n *node, o raymond.HoldOptions) (held, error) {
		return n.NewMutexWith("x", o).RLock(ctx)
	}, plain(lockX)},
	"set": {func(ctx context.Context, n *node, _ raymond.HoldOptions) (held, error) {
		return n.LockAll(ctx, "w", "x", "y")
	},
		func(ctx context.Context, n *node) (held, error) { return n.LockAll(ctx, "w", "y") }},
}

// entry is when a rival has entered, and with which fence.
type entry struct {
	at    time.Time
	fence uint64
}

// await has a rival wait on a node. It unlocks as soon as it has entered.
func (e evictable) await(n *node) <-chan entry {
	entered := make(chan entry, 1)
	go func() {
		if h, err := e.rival(n.t.Context(), n); err == nil {
			entered <- entry{time.Now(), h.Fence()}
			_ = h.Unlock()
		}
	}()
	synctest.Wait()
	return entered
}

func TestAnEvictedHolderHasItsTimeAndThenOthersEnter(t *testing.T) {
	for kind, e := range evictables {
		for _, holder := range []string{"a", "c", "g"} {
			bubble(t, kind+" on "+holder, func(t *testing.T) {
				c := newCluster(t, define("a b:a c:b d:a")).startAll()
				c.join("g", "a")
				n, operator := c.nodes[holder], c.join("operator", "b")
				hold, err := e.take(t.Context(), n, raymond.HoldOptions{})
				must(t, err)
				own, other := e.await(n), e.await(c.nodes["d"])
				info, fence := operator.find("x"), hold.Fence()
				wantEqual(t, "the fence", info.Fence, fence)

				evicted, began := make(chan error, 1), time.Now()
				go func() { evicted <- operator.Evict(t.Context(), info) }()
				<-hold.Context().Done()
				wantAtMost(t, "the warning", time.Since(began), 0)
				wantError(t, context.Cause(hold.Context()), raymond.ErrEvicted)
				wantError(t, context.Cause(hold.Context()), raymond.ErrLost)
				until := hold.ValidUntil()
				time.Sleep(time.Until(until) - time.Millisecond)
				wantEqual(t, "ValidUntil", hold.ValidUntil().Equal(until), true)
				wantEqual(t, "entries and returns before ValidUntil", len(other)+len(evicted), 0)

				next := <-other
				must(t, <-evicted)
				wantAtMost(t, "the wait beyond ValidUntil", next.at.Sub(until), 0)
				wantAtMost(t, "the eviction", time.Since(began), lease)
				wantRising(t, fence, next.fence)
				wantError(t, operator.Evict(t.Context(), info), raymond.ErrNotHeld)

				time.Sleep(time.Minute)
				wantEqual(t, "entries on the holder's node before its Unlock", len(own), 0)
				wantRefusal(t, hold.Unlock(), "evicted by operator (pid")
				<-own
				wantEqual(t, "evictions", n.metric("holds_evicted_total", "request"), 1)
				wantText(t, n.log.String(), `msg="a hold is evicted"`, `by="operator (pid`)
				if holder == "g" {
					wantEqual(t, "evictions of guests", c.nodes["a"].metric("guest_evictions_total"), 1)
					wantText(t, c.nodes["a"].log.String(), "a guest's hold is evicted", `by="operator (pid`)
				}
			})
		}
	}
}

func TestOthersEnterAsSoonAsAnEvictedHoldIsUnlocked(t *testing.T) {
	for kind, e := range evictables {
		t.Run(kind, func(t *testing.T) {
			inBothModes(t, "a b c", func(t *testing.T, c *cluster) {
				c.startAll()
				hold, err := e.take(t.Context(), c.nodes["b"], raymond.HoldOptions{})
				must(t, err)
				other, began := e.await(c.nodes["c"]), time.Now()
				context.AfterFunc(hold.Context(), func() {
					time.Sleep(time.Millisecond)
					_ = hold.Unlock()
				})
				must(t, c.nodes["a"].Evict(t.Context(), raymond.HoldInfo{ID: c.nodes["a"].find("x").ID}))
				wantEqual(t, "the time that Evict took", time.Since(began), time.Millisecond)
				wantEqual(t, "the wait", (<-other).at.Sub(began), time.Millisecond)
			})
		})
	}
}

func TestWithNoFailoverAnEvictedLockWaitsForItsUnlock(t *testing.T) {
	withCluster(t, withoutFailover(define("a b")), func(t *testing.T, c *cluster) {
		m := c.nodes["b"].NewMutexWith("x", raymond.HoldOptions{MaxHold: time.Hour / 2})
		must(t, m.Lock(t.Context()))
		w := c.nodes["a"].ask("x")
		err := c.nodes["a"].Evict(within(t, 50*time.Minute), c.nodes["a"].find("x"))
		wantError(t, err, context.DeadlineExceeded)
		wantRefusal(t, err, "has been evicted, but others may not enter yet")
		wantEqual(t, "the rival waits", w.waiting(), true)
		wantError(t, m.Unlock(), raymond.ErrEvicted)
		must(t, w.wait())
	})
}

func TestEvictEndsNoLaterHoldAndNoWait(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		a, b := c.nodes["a"], c.nodes["b"]
		m := b.hold("x")
		w := c.nodes["c"].ask("x")
		holds, _ := a.list("x")
		waiting, first := holds[0], holds[1]
		wantError(t, a.Evict(t.Context(), waiting), raymond.ErrNotHeld)
		wantError(t, a.Evict(t.Context(), raymond.HoldInfo{ID: waiting.ID}), raymond.ErrNotHeld)
		must(t, m.Unlock())
		must(t, w.wait())
		waiting.Waiting = false
		wantError(t, a.Evict(t.Context(), waiting), raymond.ErrNotHeld)
		wantHeld(t, w.Mutex)

		must(t, m.Lock(t.Context()))
		wantError(t, a.Evict(t.Context(), first), raymond.ErrNotHeld)
		second := a.find("x")
		wantHeld(t, m)
		c.restart("b")
		m = c.nodes["b"].hold("x")
		for _, info := range []raymond.HoldInfo{first, second, {}, {ID: "m-1-2"}, {ID: "g-1-2-3"}, {ID: "m-1-ffffffff-3"}} {
			wantError(t, a.Evict(t.Context(), info), raymond.ErrNotHeld)
		}
		wantHeld(t, m)
	})
}

func TestEvictingAPartOfASetThatWaitsFreesThatName(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		y, entered := c.nodes["a"].hold("y"), make(chan error, 1)
		go func() {
			_, err := c.nodes["b"].LockAll(t.Context(), "x", "y")
			entered <- err
		}()
		synctest.Wait()
		w := c.nodes["c"].ask("x")
		must(t, c.nodes["a"].Evict(t.Context(), c.nodes["a"].find("x")))
		must(t, w.wait())
		wantHeld(t, w.Mutex)
		wantHeld(t, y)
		must(t, <-entered)
	})
}

// Whatever else befalls the holder's node, nobody enters before the time that it was given.
func TestAnEvictedHoldStaysOpen(t *testing.T) {
	for name, event := range map[string]func(*cluster){
		"Close":                func(c *cluster) { c.nodes["c"].close() },
		"a restart of its hub": func(c *cluster) { c.nodes["a"].close(); c.start("a") },
		"a change": func(c *cluster) {
			next := define("b a:b c:a")
			next.Generation = 1
			must(c.t, c.nodes["b"].Reconfigure(c.t.Context(), next))
		},
	} {
		for kind, e := range evictables {
			bubble(t, name+", "+kind, func(t *testing.T) {
				c := newCluster(t, define("a b c")).startAll()
				hold, err := e.take(t.Context(), c.nodes["c"], raymond.HoldOptions{})
				must(t, err)
				other, evicted, info := e.await(c.nodes["b"]), make(chan error, 1), c.nodes["b"].find("x")
				go func() { evicted <- c.nodes["b"].Evict(t.Context(), info) }()
				<-hold.Context().Done()
				until, began := hold.ValidUntil(), time.Now()
				synctest.Wait()
				event(c)
				next := <-other
				if next.at.Before(until) {
					t.Errorf("a rival has entered %v before ValidUntil", until.Sub(next.at))
				}
				wantAtMost(t, "the rival's wait", next.at.Sub(began), failoverTime)
				must(t, <-evicted)
			})
		}
	}
}

func TestAHoldThatIsOverNoLongerDelaysClose(t *testing.T) {
	withCluster(t, define("a b:a c:b"), func(t *testing.T, c *cluster) {
		c.nodes["b"].hold("x")
		must(t, c.nodes["a"].Evict(t.Context(), c.nodes["a"].find("x")))
		wantEqual(t, "the oldest hold", c.nodes["b"].metric("oldest_hold_age_seconds"), 0)
		began := time.Now()
		c.nodes["b"].close()
		c.nodes["c"].enter("x")
		wantAtMost(t, "the stall", time.Since(began), lease/10)
	})
}

func TestMaxHoldEvictsOnTime(t *testing.T) {
	for kind, e := range evictables {
		for _, limit := range []time.Duration{time.Millisecond, time.Second, time.Minute} {
			if kind == "set" {
				continue // it takes no options
			}
			bubble(t, fmt.Sprint(kind, limit), func(t *testing.T) {
				c := newCluster(t, define("a b c")).startAll()
				hold, err := e.take(t.Context(), c.nodes["b"], raymond.HoldOptions{MaxHold: limit})
				must(t, err)
				end, other, done := time.Now().Add(limit), e.await(c.nodes["c"]), hold.Context().Done()
				time.Sleep(limit - time.Microsecond)
				wantEqual(t, "ValidUntil is the limit", hold.ValidUntil().Equal(end), true)
				<-done
				wantEqual(t, "the delay of the warning", time.Since(end), 0)
				wantEqual(t, "the rival's entry after the limit", (<-other).at.Sub(end), lease/10)
				wantError(t, hold.Unlock(), raymond.ErrEvicted)
				wantEqual(t, "evictions", c.nodes["b"].metric("holds_evicted_total", "max_hold"), 1)
			})
		}
	}
}

func TestMaxHoldCountsForEachHoldAnew(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		m := c.nodes["b"].NewMutexWith("x", raymond.HoldOptions{MaxHold: time.Second})
		for range 5 {
			must(t, m.Lock(t.Context()))
			time.Sleep(999 * time.Millisecond)
			wantHeld(t, m)
		}
		plain := c.nodes["b"].hold("x") // it reuses the call
		time.Sleep(time.Minute)
		wantHeld(t, plain)
		wantError(t, m.Do(t.Context(), func(ctx context.Context, _ uint64) error {
			<-ctx.Done()
			return nil
		}), raymond.ErrEvicted)
	})
}

func TestAnEvictedLeaderCampaignsAgain(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		terms := make(chan uint64)
		go c.nodes["b"].NewMutex("x").Lead(t.Context(), func(ctx context.Context, fence uint64) error { //nolint:errcheck // it leads until the test ends
			terms <- fence
			<-ctx.Done()
			return ctx.Err()
		})
		first := <-terms
		must(t, c.nodes["a"].Evict(t.Context(), c.nodes["a"].find("x")))
		wantRising(t, first, <-terms)
	})
}

func TestEvictSaysWhenTheHolderCannotBeReached(t *testing.T) {
	withCluster(t, withoutFailover(define("a b")), func(t *testing.T, c *cluster) {
		c.nodes["b"].hold("x")
		info := c.nodes["a"].find("x")
		c.partition("b")
		err := c.nodes["a"].Evict(within(t, 2*time.Second), info)
		wantError(t, err, raymond.ErrUnavailable)
		wantRefusal(t, err, "no link to b", "may not have been told")
	})
}

func TestBadOptionsAreRefused(t *testing.T) {
	withCluster(t, define("a"), func(t *testing.T, c *cluster) {
		for phrase, o := range map[string]raymond.HoldOptions{
			"up to 1024 bytes, not 1025": {Note: strings.Repeat("n", 1025)}, "-1ns and 0s": {MaxWait: -1}, "0s and -1ns": {MaxHold: -1},
		} {
			for _, kind := range []string{"lock", "reader", "permit"} {
				_, err := evictables[kind].take(t.Context(), c.nodes["a"], o)
				wantRefusal(t, err, phrase)
			}
		}
	})
}

// The eviction comes at each moment of a change of definition.
func TestAnEvictionDuringAChangeKeepsValidUntil(t *testing.T) {
	changes := map[string]func(from, to *raymond.Cluster){
		"tree":          func(_, _ *raymond.Cluster) {},
		"shorter lease": func(from, _ *raymond.Cluster) { from.Lease = 10 * time.Second },
		"longer lease":  func(_, to *raymond.Cluster) { to.Lease = 10 * time.Second },
	}
	for name, change := range changes {
		for _, holder := range []string{"c", "g"} {
			for after := time.Duration(0); after < 12*time.Second; after += 10*time.Millisecond + after/4 {
				bubble(t, fmt.Sprint(name, "/", holder, "/", after), func(t *testing.T) {
					from, to := define("a b:a c:b"), define("a b:a c:a")
					change(&from, &to)
					to.Generation = 1
					c := newCluster(t, from).startAll()
					if holder == "g" {
						c.join("g", "a")
					}
					hold := c.nodes[holder].hold("x")
					info, other := c.nodes[holder].find("x"), evictables["lock"].await(c.nodes["b"])
					c.SetFaults(memory.Faults{Delay: 5 * time.Millisecond})
					time.Sleep(time.Second)
					promised := hold.ValidUntil()
					changed := make(chan error, 1)
					go func() { changed <- c.nodes["a"].Reconfigure(within(t, forever), to) }()
					time.Sleep(after)
					warned, atEviction := time.Now(), hold.ValidUntil()
					err := c.nodes[holder].Evict(within(t, forever), info)
					must(t, <-changed)
					must(t, err)
					next := <-other
					if next.at.Before(promised) || next.at.Before(atEviction) || next.at.Sub(warned) < lease/10 {
						t.Errorf("a successor enters %v after the warning, and %v before a ValidUntil that was given; at the eviction that was %v ahead",
							next.at.Sub(warned), promised.Sub(next.at), atEviction.Sub(warned))
					}
					wantRising(t, info.Fence, next.fence)
				})
			}
		}
	}
}
