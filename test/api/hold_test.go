package api_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/raymond/raymond"
)

func wantNothingHeld(t *testing.T, m *raymond.Mutex) {
	t.Helper()
	wantEqual(t, "Fence", m.Fence(), 0)
	wantEqual(t, "ValidUntil", m.ValidUntil(), time.Time{})
	wantError(t, m.Context().Err(), context.Canceled)
	wantError(t, m.Unlock(), raymond.ErrNotHeld)
}

func TestAHoldFromLockToUnlock(t *testing.T) {
	inBothModes(t, "a b c", func(t *testing.T, c *cluster) {
		m := c.startAll().nodes["b"].NewMutex("x")
		wantNothingHeld(t, m)
		must(t, m.Lock(t.Context()))
		first, fence := m.Context(), m.Fence()
		time.Sleep(forever)
		must(t, first.Err())
		wantEqual(t, "Fence", m.Fence(), fence)
		must(t, m.Unlock())
		wantNothingHeld(t, m)

		must(t, m.Lock(t.Context()))
		wantError(t, context.Cause(first), raymond.ErrNotHeld)
		wantRising(t, fence, m.Fence())
		wantHeld(t, m)
	})
}

func TestFencesRiseAfterATokenWasForgotten(t *testing.T) {
	inBothModes(t, "a b:a c:b d:a", func(t *testing.T, c *cluster) {
		c.startAll()
		for range 1000 {
			c.nodes["c"].enter("other")
		}
		before := c.nodes["c"].enter("x")
		time.Sleep(forever)
		wantEqual(t, "active locks", c.total("locks_active"), 0)
		wantRising(t, before, c.nodes["d"].enter("x"))
	})
}

func TestFencesRiseThroughManyReservations(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		m := c.nodes["b"].NewMutex("x")
		var last uint64
		for range 600_000 {
			if err := m.Lock(t.Context()); err != nil || m.Fence() <= last {
				t.Fatalf("fence %d follows %d: %v", m.Fence(), last, err)
			}
			last = m.Fence()
			if err := m.Unlock(); err != nil {
				t.Fatal(err)
			}
		}
		c.crash("b")
		wantRising(t, last, c.nodes["c"].enter("x"))
	})
}

func TestValidUntil(t *testing.T) {
	inBothModes(t, "a b c", func(t *testing.T, c *cluster) {
		m := c.startAll().nodes["b"].hold("x")
		if c.def.NoFailover {
			wantEqual(t, "ValidUntil", m.ValidUntil(), time.Time{})
			return
		}
		var until time.Time
		for range 5 {
			time.Sleep(time.Second)
			next := m.ValidUntil()
			if left := time.Until(next); !next.After(until) || left <= 0 || left >= lease {
				t.Fatalf("at %v, ValidUntil went from %v to %v", time.Now(), until, next)
			}
			until = next
		}
		c.partition("b")
		until = m.ValidUntil()
		<-m.Context().Done()
		wantEqual(t, "time from ValidUntil to the loss", time.Since(until), 0)
		wantEqual(t, "ValidUntil of a lost hold", m.ValidUntil(), time.Time{})
	})
}

func TestACutOffHolderLearnsOfItsLossFirst(t *testing.T) {
	for _, holder := range []string{"a", "b", "d"} {
		bubble(t, holder, func(t *testing.T) {
			c := newCluster(t, define("a b c d")).startAll()
			m := c.nodes[holder].hold("x")
			fence, successor := m.Fence(), c.nodes["c"].ask("x")
			c.partition(holder)
			<-m.Context().Done()
			lostAt := time.Now()
			must(t, successor.wait())
			if warning := successor.at.Sub(lostAt); warning < lease/10 {
				t.Errorf("the holder had %v to stop, less than a tenth of a lease", warning)
			}
			wantError(t, context.Cause(m.Context()), raymond.ErrLost)
			wantEqual(t, "Fence of the lost hold", m.Fence(), fence)
			wantRising(t, fence, successor.Fence())
			wantError(t, m.Unlock(), raymond.ErrLost)
			wantNothingHeld(t, m)
			wantHeld(t, successor.Mutex)
		})
	}
}

func TestALostHoldBlocksOnlyItsOwnNode(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		b := c.nodes["b"]
		lost := b.hold("x")
		local := b.ask("x")
		c.partition("b")
		time.Sleep(2 * lease)
		c.Heal()
		b.enter("other")
		remote := c.nodes["c"].enter("x")
		time.Sleep(lease)
		if !local.waiting() {
			t.Fatal("a goroutine entered beside the lost hold of its own node")
		}
		wantError(t, context.Cause(lost.Context()), raymond.ErrLost)
		wantError(t, lost.Unlock(), raymond.ErrLost)
		must(t, local.wait())
		wantRising(t, remote, local.Fence())
	})
}

func TestAShortOutageCostsNoHold(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		m := c.nodes["b"].hold("x")
		for range 7 {
			c.partition("b")
			time.Sleep(lease / 2)
			c.Heal()
			time.Sleep(time.Second + 40*time.Millisecond)
		}
		wantHeld(t, m)
	})
}

func TestDoRunsUnderTheLock(t *testing.T) {
	withCluster(t, define("a b"), func(t *testing.T, c *cluster) {
		type key struct{}
		m, failure := c.nodes["b"].NewMutex("x"), errors.New("disk full")
		for _, result := range []error{nil, failure} {
			var given context.Context
			err := m.Do(context.WithValue(t.Context(), key{}, "value"), func(ctx context.Context, fence uint64) error {
				given = ctx
				wantRising(t, fence)
				wantEqual(t, "fence", fence, m.Fence())
				wantEqual(t, "the context's value", ctx.Value(key{}), any("value"))
				wantRefusal(t, c.nodes["a"].refused("x", 2*lease), "beyond b")
				must(t, ctx.Err())
				return result
			})
			wantEqual(t, "Do's error", err, result)
			wantError(t, given.Err(), context.Canceled)
			wantNothingHeld(t, m)
		}
	})
}

func TestDoUnlocksOnPanic(t *testing.T) {
	withCluster(t, define("a b"), func(t *testing.T, c *cluster) {
		defer func() {
			wantEqual(t, "the panic", recover(), any("boom"))
			c.nodes["a"].enter("x")
		}()
		must(t, c.nodes["b"].NewMutex("x").Do(t.Context(), func(context.Context, uint64) error { panic("boom") }))
	})
}

func TestDoDoesNotRunWithoutTheLock(t *testing.T) {
	withCluster(t, define("a b"), func(t *testing.T, c *cluster) {
		m := c.nodes["a"].hold("x")
		wantError(t, m.Do(within(t, lease), func(context.Context, uint64) error { return nil }), context.DeadlineExceeded)
		wantHeld(t, m)
	})
}

func TestDoKeepsTheLockAfterItsContextEnds(t *testing.T) {
	withCluster(t, define("a b"), func(t *testing.T, c *cluster) {
		must(t, c.nodes["b"].NewMutex("x").Do(within(t, time.Second), func(ctx context.Context, _ uint64) error {
			<-ctx.Done()
			wantError(t, ctx.Err(), context.DeadlineExceeded)
			wantRefusal(t, c.nodes["a"].refused("x", 2*lease), "beyond b")
			return nil
		}))
	})
}

func TestDoReportsLoss(t *testing.T) {
	for _, result := range []error{nil, errors.New("aborted"), raymond.ErrLost} {
		withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
			err := c.nodes["b"].NewMutex("x").Do(within(t, forever), func(ctx context.Context, _ uint64) error {
				derived, cancel := context.WithCancel(ctx)
				defer cancel()
				c.partition("b")
				<-derived.Done()
				wantError(t, context.Cause(ctx), raymond.ErrLost)
				wantError(t, context.Cause(derived), raymond.ErrLost)
				return result
			})
			wantError(t, err, raymond.ErrLost)
			if result != nil {
				wantError(t, err, result)
			}
		})
	}
}

func TestDoDoesNotEndAnotherHoldOfItsHandle(t *testing.T) {
	withCluster(t, define("a"), func(t *testing.T, c *cluster) {
		m := c.nodes["a"].NewMutex("x")
		must(t, m.Do(t.Context(), func(context.Context, uint64) error {
			return errors.Join(m.Unlock(), m.Lock(t.Context()))
		}))
		wantHeld(t, m)
	})
}

func TestAHoldsContextBoundsTheWaitForAnotherLock(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		b := c.nodes["b"]
		err := b.NewMutex("outer").Do(t.Context(), func(ctx context.Context, _ uint64) error {
			return b.NewMutex("inner").Do(ctx, func(ctx context.Context, _ uint64) error {
				c.partition("b")
				wantError(t, b.NewMutex("out of reach").Lock(ctx), raymond.ErrLost)
				return nil
			})
		})
		wantError(t, err, raymond.ErrLost)
	})
}
