package api_test

import (
	"errors"
	"fmt"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memory"
)

func verdictOf(err error) string {
	switch busy, unavailable := errors.Is(err, raymond.ErrBusy), errors.Is(err, raymond.ErrUnavailable); {
	case err == nil:
		return "nil"
	case busy && unavailable:
		return "both"
	case busy:
		return "busy"
	case unavailable:
		return "unavailable"
	}
	return "neither"
}

// countVerdicts starts calls some time apart, and counts their verdicts.
func countVerdicts(calls int, apart time.Duration, call func(i int) error) map[string]int {
	var mu sync.Mutex
	var all sync.WaitGroup
	verdicts := map[string]int{}
	for i := range calls {
		all.Go(func() {
			v := verdictOf(call(i))
			mu.Lock()
			defer mu.Unlock()
			verdicts[v]++
		})
		time.Sleep(apart)
	}
	all.Wait()
	return verdicts
}

// A farAway transport adds a delay to all that it sends.
type farAway struct {
	transport.Transport
	delay time.Duration
}

func (f farAway) Send(to string, lane transport.Lane, frame []byte) {
	frame = append([]byte(nil), frame...)
	time.AfterFunc(f.delay, func() { f.Transport.Send(to, lane, frame) })
}

func TestAFarHolderIsBusyAndNotUnavailable(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const roundTrip = 150 * time.Millisecond
		c := newCluster(t, define("a* b:a* c:a* d:b"))
		c.configure = func(config *raymond.Config) {
			if config.Name == "d" {
				config.Transport = farAway{config.Transport, roundTrip}
			}
		}
		c.startAll()
		holder := c.nodes["d"].hold("x")
		got := countVerdicts(100, 37*time.Millisecond, func(int) error {
			return c.nodes["c"].NewMutex("x").Lock(within(t, 5*time.Second)) // 33 of the slowest round trips
		})
		wantHeld(t, holder)
		if got["busy"] != 100 {
			t.Errorf("on a healthy cluster, with one holder throughout, the verdicts are %v", got)
		}
	})
}

func TestLongCallsOnManyNamesGetAVerdict(t *testing.T) {
	withCluster(t, withoutFailover(define("a b:a")), func(t *testing.T, c *cluster) {
		c.crash("a")
		got := countVerdicts(300, 0, func(i int) error {
			return c.nodes["b"].NewMutex(fmt.Sprint("x", i)).Lock(within(t, 30*time.Second))
		})
		if got["unavailable"] != 300 {
			t.Errorf("with the root dead, calls of 30 s have the verdicts %v", got)
		}
	})
}

func TestALongLockAllGetsAVerdict(t *testing.T) {
	withCluster(t, define("a b:a c:a"), func(t *testing.T, c *cluster) {
		first := c.nodes["b"].hold("x")
		c.nodes["b"].hold("y")
		time.AfterFunc(28*time.Second, func() { _ = first.Unlock() })
		_, err := c.nodes["c"].LockAll(within(t, 30*time.Second), "x", "y")
		wantEqual(t, fmt.Sprint(err), verdictOf(err), "busy")
	})
}

func TestAShortCallDoesNotGuessUnavailable(t *testing.T) {
	for _, idle := range []time.Duration{70 * time.Millisecond, 100 * time.Millisecond, 200 * time.Millisecond} {
		withCluster(t, define("a b:a c:a"), func(t *testing.T, c *cluster) {
			c.SetFaults(memory.Faults{Delay: time.Millisecond})
			holder, err := c.nodes["b"].NewSemaphore("s", 1).Acquire(t.Context())
			must(t, err)
			s := c.nodes["c"].NewSemaphore("s", 1)
			_, err = s.Acquire(within(t, 8*time.Second))
			wantError(t, err, raymond.ErrBusy)
			time.Sleep(time.Millisecond)
			must(t, holder.Unlock())
			time.Sleep(idle)
			_, err = s.Acquire(within(t, time.Millisecond))
			wantEqual(t, fmt.Sprint(idle, " later: ", err), verdictOf(err), "neither")
		})
	}
}

func TestAWaitForTheNodesOwnEvictedPermitIsBusy(t *testing.T) {
	for _, kind := range []string{"lock", "permit"} {
		bubble(t, kind, func(t *testing.T) {
			c := newCluster(t, define("a b:a c:a")).startAll()
			e, b := evictables[kind], c.nodes["b"]
			_, err := e.take(t.Context(), b, raymond.HoldOptions{MaxHold: time.Second})
			must(t, err)
			time.Sleep(2 * time.Second)
			_, err = e.rival(within(t, time.Second), b)
			wantEqual(t, fmt.Sprint(err), verdictOf(err), "busy")
		})
	}
}

func TestListingsAndEvictionsByIDGetAVerdict(t *testing.T) {
	withCluster(t, withoutFailover(define("a b:a")), func(t *testing.T, c *cluster) {
		a := c.nodes["a"]
		c.nodes["b"].hold("x")
		info := a.find("x")
		c.partition("b")
		err := a.Evict(within(t, 2*time.Second), info)
		wantEqual(t, fmt.Sprint("Evict: ", err), verdictOf(err), "unavailable")
		err = a.Evict(within(t, 2*time.Second), raymond.HoldInfo{ID: info.ID})
		wantEqual(t, fmt.Sprint("Evict by ID: ", err), verdictOf(err), "unavailable")
		for _, err := range a.Holds(within(t, 2*time.Second), "") {
			wantEqual(t, fmt.Sprint("Holds: ", err), verdictOf(err), "unavailable")
		}
	})
}

// The holder leaves just as the deadline passes, so the grant may be declined.
func TestALongCallThatDeclinesItsGrantGetsAVerdict(t *testing.T) {
	withCluster(t, define("a b:a"), func(t *testing.T, c *cluster) {
		got := countVerdicts(50, time.Second, func(i int) error {
			name, ctx := fmt.Sprint("x", i), within(t, 30*time.Second)
			holder := c.nodes["b"].hold(name)
			time.AfterFunc(30*time.Second, func() { _ = holder.Unlock() })
			return c.nodes["b"].NewMutex(name).Lock(ctx)
		})
		if got["neither"] > 0 {
			t.Errorf("the verdicts are %v", got)
		}
	})
}
