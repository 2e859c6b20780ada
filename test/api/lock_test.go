package api_test

import (
	"context"
	"errors"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond"
)

func TestGoroutinesExcludeEachOther(t *testing.T) {
	inBothModes(t, "a b c", func(t *testing.T, c *cluster) {
		c.startAll()
		shared := c.nodes["b"].NewMutex("x")
		for sharing, handle := range map[string]func(int) *raymond.Mutex{
			"a handle": func(int) *raymond.Mutex { return shared },
			"a node":   func(int) *raymond.Mutex { return c.nodes["b"].NewMutex("x") },
			"nothing":  func(i int) *raymond.Mutex { return c.nodes[c.names()[i%3]].NewMutex("x") },
		} {
			var inside, entries atomic.Int32
			var last atomic.Uint64
			var workers sync.WaitGroup
			ctx := within(t, forever)
			for i := range 50 {
				workers.Go(func() {
					for m, round := handle(i), 0; round < 10 && m.Lock(ctx) == nil; round++ {
						if inside.Add(1) != 1 || last.Swap(m.Fence()) >= m.Fence() {
							t.Errorf("sharing %s: two are inside, or the fence fell", sharing)
						}
						runtime.Gosched()
						inside.Add(-1)
						if m.Unlock() == nil {
							entries.Add(1)
						}
					}
				})
			}
			workers.Wait()
			wantEqual(t, "entries sharing "+sharing, entries.Load(), 500)
		}
	})
}

func TestLockIsNotReentrant(t *testing.T) {
	withCluster(t, define("a"), func(t *testing.T, c *cluster) {
		m := c.nodes["a"].hold("x")
		fence := m.Fence()
		wantError(t, m.Lock(within(t, lease)), context.DeadlineExceeded)
		wantEqual(t, "fence after the failed Lock", m.Fence(), fence)
		wantHeld(t, m)
	})
}

func TestNamesAreOpaqueAndIndependent(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		names := []string{"job/1", "job", "job/", "Job", "job ", "\x00", "\xff\xfe", "é", "e\u0301", strings.Repeat("n", 511), strings.Repeat("n", 512)}
		var holds []*raymond.Mutex
		for i, name := range names {
			holds = append(holds, c.nodes[c.names()[1+i%2]].hold(name))
		}
		for i, name := range names {
			wantRefusal(t, c.nodes["a"].refused(name, time.Millisecond), "the token is at or beyond "+c.names()[1+i%2])
			wantHeld(t, holds[i])
		}
	})
}

func TestBadHandlesAndArgumentsAreErrors(t *testing.T) {
	withCluster(t, define("a"), func(t *testing.T, c *cluster) {
		a := c.nodes["a"]
		for _, bad := range []struct {
			m    *raymond.Mutex
			ctx  context.Context
			want string
		}{
			{a.NewMutex(""), t.Context(), "1 to 512 bytes, not 0"},
			{a.NewMutex(strings.Repeat("n", 513)), t.Context(), "1 to 512 bytes, not 513"},
			{new(raymond.Mutex), t.Context(), "NewMutex"},
			{nil, t.Context(), "NewMutex"},
			{a.NewMutex("x"), nil, "nil context"},
		} {
			wantRefusal(t, bad.m.Lock(bad.ctx), bad.want)
			ok, err := bad.m.TryLock(bad.ctx)
			wantRefusal(t, err, bad.want)
			wantEqual(t, "TryLock", ok, false)
			_, err = bad.m.Holder(bad.ctx)
			wantRefusal(t, err, bad.want)
			wantRefusal(t, bad.m.Do(bad.ctx, func(context.Context, uint64) error { return nil }), bad.want)
			wantNothingHeld(t, bad.m)
		}
		wantRefusal(t, a.NewMutex("x").Do(t.Context(), nil), "needs a function")
		wantEqual(t, "entries", a.metric("cs_entries_total"), 0)
	})
}

func TestAContextThatIsDoneNeverAcquires(t *testing.T) {
	withCluster(t, define("a"), func(t *testing.T, c *cluster) {
		cause := errors.New("shutting down")
		ctx, cancel := context.WithCancelCause(t.Context())
		cancel(cause)
		m := c.nodes["a"].NewMutex("x")
		wantError(t, m.Lock(ctx), context.Canceled)
		wantError(t, m.Lock(ctx), cause)
		_, err := m.TryLock(ctx)
		wantError(t, err, context.Canceled)
		wantEqual(t, "entries", c.total("cs_entries_total"), 0)
	})
}

func TestTheContextEndsTheWaitAndNotTheHold(t *testing.T) {
	inBothModes(t, "a b c", func(t *testing.T, c *cluster) {
		m := c.startAll().nodes["b"].NewMutex("x")
		must(t, m.Lock(within(t, 200*time.Millisecond)))
		wantRefusal(t, c.nodes["c"].refused("x", 3*lease), `lock "x"`)
		wantHeld(t, m)
	})
}

func TestACutOffWaiterReturnsAtItsDeadline(t *testing.T) {
	inBothModes(t, "a b c", func(t *testing.T, c *cluster) {
		c.startAll().partition("b")
		b, began := c.nodes["b"], time.Now()
		err := b.refused("x", 2*lease)
		if c.def.NoFailover {
			wantRefusal(t, err, "no link to a")
		} else {
			wantRefusal(t, err, "no majority of voters: a, c unreachable")
		}
		w := b.ask("x")
		b.close()
		wantError(t, w.wait(), raymond.ErrClosed)
		wantEqual(t, "time for Lock and Close", time.Since(began), 2*lease)
	})
}

func TestATimeoutSaysWhatItWaitedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCluster(t, define("a b c"))
		a := c.start("a")
		wantRefusal(t, a.refused("x", time.Second), "b, c unreachable", "a still starting")
		c.start("b")
		c.start("c").hold("remote")
		m := a.hold("local")
		time.Sleep(lease)
		wantRefusal(t, a.refused("remote", time.Second), `lock "remote"`, "the token is at or beyond c")
		wantRefusal(t, a.refused("local", time.Second), "another goroutine of this node")
		c.partition("a")
		<-m.Context().Done()
		wantRefusal(t, a.refused("local", time.Second), "a lost hold on this node has not been unlocked")
	})
}

func TestAFailedLockLeavesNothingBehind(t *testing.T) {
	inBothModes(t, "a b:a c:b", func(t *testing.T, c *cluster) {
		m := c.startAll().nodes["a"].hold("x")
		wantRefusal(t, c.nodes["c"].refused("x", time.Second), "beyond b")
		wantEqual(t, "waiters", c.total("waiters"), 0)
		must(t, m.Unlock())
		time.Sleep(forever)
		wantEqual(t, "entries", c.total("cs_entries_total"), 1)
		wantEqual(t, "active locks", c.total("locks_active"), 0)
		c.nodes["b"].enter("x")
	})
}

func TestCancelRacesWithTheGrant(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		began := time.Now()
		for round := range 4000 {
			first := c.nodes["b"].hold("x")
			ctx, cancel := context.WithCancel(t.Context())
			m, result := c.nodes[c.names()[round%3]].NewMutex("x"), make(chan error)
			go func() { result <- m.Lock(ctx) }()
			synctest.Wait()
			go func() {
				for range round % 7 {
					runtime.Gosched()
				}
				cancel()
			}()
			if round%5 == 0 {
				runtime.Gosched()
			}
			must(t, first.Unlock())
			if err := <-result; err == nil {
				wantHeld(t, m)
			} else {
				wantError(t, err, context.Canceled)
				wantNothingHeld(t, m)
			}
		}
		wantEqual(t, "time that callers stalled", time.Since(began), 0)
	})
}

func TestCallsOnOneNodeAreServedInOrder(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		m := c.nodes["a"].hold("x")
		var waiters []*waiter
		for range 40 {
			waiters = append(waiters, c.nodes["b"].ask("x"))
		}
		for i, w := range waiters {
			must(t, m.Unlock())
			if w.waiting() {
				t.Fatalf("call %d was overtaken", i)
			}
			m = w.Mutex
		}
	})
}

func TestARemoteRequestIsOvertakenAtMost16Times(t *testing.T) {
	for _, goroutines := range []int{1, 8, 50} {
		withCluster(t, define("a b"), func(t *testing.T, c *cluster) {
			a := c.nodes["a"]
			ctx, stop := context.WithCancel(t.Context())
			var overtakes, entries atomic.Int32
			var workers sync.WaitGroup
			busy := make(chan struct{})
			for range goroutines {
				workers.Go(func() {
					for m := a.NewMutex("x"); m.Lock(ctx) == nil; {
						if entries.Add(1) == 200 {
							close(busy)
						}
						if slices.Contains(a.Status().Locks[0].Queue, "b") {
							overtakes.Add(1)
						}
						if err := m.Unlock(); err != nil {
							t.Error(err)
						}
					}
				})
			}
			<-busy
			c.nodes["b"].enter("x")
			stop()
			workers.Wait()
			if overtakes.Load() > 16 {
				t.Errorf("%d goroutines entered %d times while b was queued", goroutines, overtakes.Load())
			}
		})
	}
}

func TestNobodyStarves(t *testing.T) {
	inBothModes(t, "a b:a c:b d:c e:a f:a", func(t *testing.T, c *cluster) {
		w := c.startAll().load()
		for range 30 {
			w.add(c.nodes["a"])
		}
		// A round is 16 entries of a and one of each other node.
		for range 5 {
			w.wantServed(c, time.Second, c.names()...)
		}
	})
}

func TestLockBeforeTheClusterHasFormed(t *testing.T) {
	for _, order := range []string{"abcd", "dcba", "cadb", "bdac"} {
		t.Run(order, func(t *testing.T) {
			inBothModes(t, "a b:a c:b d:b", func(t *testing.T, c *cluster) {
				w := newWorkload(t)
				for name := range strings.SplitSeq(order, "") {
					w.add(c.start(name))
					time.Sleep(2 * time.Second)
				}
				time.Sleep(lease)
				w.wantServed(c, time.Second, c.names()...)
				w.wantNoLoss(c, c.names()...)
			})
		})
	}
}

func TestAnyTreeServes(t *testing.T) {
	for _, members := range []string{"a", "a b", "a:b b", "a b c d e f g h i j k l", "a:b b:c c:d d:e e:f f", "a:g b:g c:g d:g e:g f:g g*"} {
		t.Run(members, func(t *testing.T) {
			inBothModes(t, members, func(t *testing.T, c *cluster) {
				c.startAll().load().wantServed(c, time.Second, c.names()...)
			})
		})
	}
}

func TestUnlockOfAHandleThatDoesNotHold(t *testing.T) {
	withCluster(t, define("a b"), func(t *testing.T, c *cluster) {
		first := c.nodes["a"].hold("x")
		wantError(t, c.nodes["a"].NewMutex("x").Unlock(), raymond.ErrNotHeld)
		wantHeld(t, first)
		second := c.nodes["a"].hold("x")
		wantError(t, first.Unlock(), raymond.ErrNotHeld)
		wantRefusal(t, c.nodes["b"].refused("x", lease), "beyond a")
		wantHeld(t, second)
	})
}

func TestUnlockDoesNotWaitForTheNetwork(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		m := c.nodes["b"].hold("x")
		w := c.nodes["c"].ask("x")
		c.partition("b")
		began := time.Now()
		must(t, m.Unlock())
		wantEqual(t, "time for Unlock", time.Since(began), 0)
		must(t, w.wait())
	})
}

func TestRelockingAllocatesAndSendsNothing(t *testing.T) {
	inBothModes(t, "a b c", func(t *testing.T, c *cluster) {
		c.startAll()
		for _, name := range []string{"a", "b"} {
			c.nodes[name].enter("x")
			synctest.Wait()
			ctx, sent := t.Context(), c.total("messages_sent_total")
			options := raymond.HoldOptions{Note: "note", MaxWait: time.Second, MaxHold: time.Second}
			for _, m := range []*raymond.Mutex{c.nodes[name].NewMutex("x"), c.nodes[name].NewMutexWith("x", options)} {
				allocations := testing.AllocsPerRun(1000, func() {
					if m.Lock(ctx) != nil || m.Fence() == 0 || m.Unlock() != nil {
						t.Error("cannot lock again")
					}
				})
				wantEqual(t, "allocations on "+name, allocations, 0)
			}
			wantEqual(t, "messages sent", c.total("messages_sent_total"), sent)
		}
	})
}
