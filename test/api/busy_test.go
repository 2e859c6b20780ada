package api_test

import (
	"context"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memory"
)

// The tests of this file are about one call on a node that is busy with others.

// A tapped transport calls tap before it sends.
type tapped struct {
	transport.Transport
	tap func()
}

func (t tapped) Send(to string, lane transport.Lane, frame []byte) {
	t.tap()
	t.Transport.Send(to, lane, frame)
}

// startTapped starts the members a and b, and taps b's transport.
func startTapped(t *testing.T, tap func()) (a, b *node) {
	c := newCluster(t, withoutFailover(define("a b")))
	c.configure = func(config *raymond.Config) {
		if config.Name == "b" {
			config.Transport = tapped{config.Transport, tap}
		}
	}
	c.startAll()
	return c.nodes["a"], c.nodes["b"]
}

func TestAWokenCallThatHasYetToRunHoldsNoTokenBack(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1)) // it cannot run while this goroutine does
	synctest.Test(t, func(t *testing.T) {
		var sent atomic.Int64
		a, b := startTapped(t, func() { sent.Add(1) })
		b.enter("local")
		wanted, shared := b.hold("wanted"), b.hold("shared")
		a.ask("wanted")
		b.ask("shared")
		before := sent.Load()
		must(t, shared.Unlock())
		must(t, wanted.Unlock())
		for range 50 {
			b.enter("local")
		}
		wantEqual(t, "frames sent", sent.Load()-before, 1)
	})
}

func TestACallerIsNotKeptSendingForOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var slow atomic.Bool
		a, b := startTapped(t, func() {
			if slow.Load() {
				time.Sleep(200 * time.Microsecond)
			}
		})
		a.hold("taken")
		slow.Store(true)
		began := time.Now()
		var workers sync.WaitGroup
		for worker := range 8 {
			workers.Go(func() {
				time.Sleep(50 * time.Microsecond) // until the caller below is sending
				for i := 0; time.Since(began) < 200*time.Millisecond; i++ {
					_ = b.NewMutex(fmt.Sprint(worker, "/", i)).Do(t.Context(), func(context.Context, uint64) error { return nil })
				}
			})
		}
		wantRefusal(t, b.refused("taken", 10*time.Millisecond), "at or beyond a")
		wantAtMost(t, "a Lock with 10 ms to wait", time.Since(began), 20*time.Millisecond)
		workers.Wait()
	})
}

func TestLaterCallsDoNotTakeTheRoomThatOneWaitsFor(t *testing.T) {
	withCluster(t, withoutFailover(define("a b")), func(t *testing.T, c *cluster) {
		c.SetFaults(memory.Faults{Delay: 100 * time.Millisecond})
		b := c.nodes["b"]
		asked := 0
		// Calls that give up leave their requests on the edge.
		burst := func(calls int) {
			ctx, giveUp := context.WithCancel(t.Context())
			for range calls {
				asked++
				m := b.NewMutex(fmt.Sprint(asked))
				go func() { _ = m.Lock(ctx) }()
			}
			synctest.Wait()
			giveUp()
		}
		for range 17 { // more than the edge queues
			burst(1000)
		}
		w, began := b.ask("free"), time.Now()
		for w.waiting() && time.Since(began) < 2*time.Second {
			time.Sleep(10 * time.Millisecond)
			burst(220) // a little more than the edge carries
		}
		if w.waiting() {
			t.Error("a call on a free lock still waits")
		}
	})
}

func TestMembersThatTakeTurnsFindTheTokenAtTheRoot(t *testing.T) {
	withCluster(t, define("a b c d"), func(t *testing.T, c *cluster) {
		takeTurns := func(rounds int) {
			for range rounds {
				for _, name := range []string{"b", "c", "d"} {
					c.nodes[name].enter("x")
					time.Sleep(20 * time.Millisecond)
				}
			}
		}
		sent := func(class string) float64 { return c.total("messages_sent_total", class) }
		takeTurns(3)
		requests, privileges, homes := sent("request"), sent("privilege"), sent("home")
		takeTurns(10)
		wantEqual(t, "requests for 30 turns", sent("request")-requests, 30)
		wantEqual(t, "privileges", sent("privilege")-privileges, 30)
		wantEqual(t, "ways home", sent("home")-homes, 30)
	})
}
