package api_test

import (
	"errors"
	"fmt"
	"runtime"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/raymond/raymond"
)

// inParallel calls f for each number below count, from enough goroutines for
// their messages to share frames.
func inParallel(t *testing.T, count int, f func(i int) error) {
	t.Helper()
	const goroutines = 250
	var workers sync.WaitGroup
	for first := range goroutines {
		workers.Go(func() {
			for i := first; i < count; i += goroutines {
				if err := f(i); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	workers.Wait()
}

func liveHeap() int64 {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestAMillionNamesAreForgotten(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		nodes, ctx := []*node{c.nodes["a"], c.nodes["b"], c.nodes["c"]}, within(t, forever)
		series, heap := seriesByMember(t, nodes[1].registry), liveHeap()
		inParallel(t, 1_000_000, func(i int) error {
			m := nodes[i%3].NewMutex(strconv.Itoa(i))
			if err := m.Lock(ctx); err != nil {
				return err
			}
			return m.Unlock()
		})
		time.Sleep(15 * time.Second)
		wantEqual(t, "entries", c.total("cs_entries_total"), 1_000_000)
		wantEqual(t, "active locks", c.total("locks_active"), 0)
		wantSame(t, "series", seriesByMember(t, nodes[1].registry), series)
		if grown := liveHeap() - heap; grown > 3<<20 {
			t.Errorf("the heap of the three nodes has grown by %d bytes", grown)
		}
	})
}

func TestAdviceAbout100000LocksGetsThrough(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		b, ctx, holds := c.nodes["b"], within(t, forever), make([]*raymond.Mutex, 100_000)
		name := func(i int) string { return fmt.Sprintf("%0200d", i) } // together more than a transport queues
		inParallel(t, len(holds), func(i int) error {
			holds[i] = b.NewMutex(name(i))
			return holds[i].Lock(ctx)
		})
		c.crash("a")
		wantAtMost(t, "failover", c.enterAtOnce("c"), failoverTime)
		inParallel(t, len(holds), func(i int) error {
			if holder, err := c.nodes["c"].NewMutex(name(i)).Holder(ctx); holder != "b" {
				return errors.Join(fmt.Errorf("lock %d is held by %q", i, holder), err)
			}
			return nil
		})
		inParallel(t, len(holds), func(i int) error { return holds[i].Unlock() })
	})
}

// holdMany takes locks that are named by their numbers.
func (n *node) holdMany(t *testing.T, count int) []*raymond.Mutex {
	t.Helper()
	ctx, holds := within(t, forever), make([]*raymond.Mutex, count)
	inParallel(t, count, func(i int) error {
		holds[i] = n.NewMutex(strconv.Itoa(i))
		return holds[i].Lock(ctx)
	})
	return holds
}

func TestAGuestThatClosesWithManyHoldsLeavesThemFree(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		const count = 20_000
		guest, own := c.join("g", "a"), c.nodes["a"].hold("own")
		guest.holdMany(t, count)
		guest.close()
		c.nodes["b"].holdMany(t, count)
		must(t, own.Unlock())
	})
}

func TestStatusListsOnceEachLockThatLastsWhileOthersComeAndGo(t *testing.T) {
	withCluster(t, define("a"), func(t *testing.T, c *cluster) {
		const count = 20_000
		a := c.nodes["a"]
		holds := a.holdMany(t, count)
		var churn sync.WaitGroup
		churn.Go(func() {
			for i := 1; i < count; i += 2 {
				if err := errors.Join(holds[i].Unlock(), holds[i].Lock(t.Context())); err != nil {
					t.Error(err)
				}
			}
		})
		listed := make(map[string]int)
		for _, l := range a.Status().Locks {
			listed[l.Name]++
		}
		churn.Wait()
		for i := range count {
			if times := listed[strconv.Itoa(i)]; times > 1 || times == 0 && i%2 == 0 {
				t.Fatalf("lock %d is listed %d times", i, times)
			}
		}
	})
}
