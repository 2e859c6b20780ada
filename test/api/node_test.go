package api_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memory"
)

func TestAColdStartTakesOneLease(t *testing.T) {
	for _, members := range []string{"a", "a b c", branching} {
		t.Run(members, func(t *testing.T) {
			inBothModes(t, members, func(t *testing.T, c *cluster) {
				began, least := time.Now(), lease
				if c.def.NoFailover {
					least = 0
				}
				c.startAll()
				if took := time.Since(began); took < least || took > least+500*time.Millisecond {
					t.Errorf("the start took %v, want %v and at most half a second more", took, least)
				}
			})
		})
	}
}

func TestReadyWaitsForARestartedVoterToVote(t *testing.T) {
	withCluster(t, define("a b c d"), func(t *testing.T, c *cluster) {
		readyAfter := func(name string) time.Duration {
			c.nodes[name].close()
			began := time.Now()
			c.start(name).awaitReady()
			return time.Since(began)
		}
		wantEqual(t, "time until a voter is ready", readyAfter("b"), lease)
		wantAtMost(t, "the start of a member that does not vote", readyAfter("d"), 500*time.Millisecond)
	})
}

func TestReadySaysWhatItWaitedFor(t *testing.T) {
	inBothModes(t, "a b c", func(t *testing.T, c *cluster) {
		a := c.start("a")
		err := a.Ready(within(t, 2*lease))
		wantError(t, err, context.DeadlineExceeded)
		wantRefusal(t, err, "b, c")
		var none context.Context
		wantRefusal(t, a.Ready(none), "nil context")
	})
}

func TestCloseEndsEveryCallAndHold(t *testing.T) {
	inBothModes(t, "a b c", func(t *testing.T, c *cluster) {
		b := c.startAll().nodes["b"]
		m := b.hold("x")
		held, fence := m.Context(), m.Fence()
		c.partition("b")
		remote := b.NewMutex("y")
		calls := []func() error{
			func() error { return m.Lock(t.Context()) },
			func() error { return remote.Lock(t.Context()) },
			func() error { _, err := remote.TryLock(t.Context()); return err },
			func() error { _, err := remote.Holder(t.Context()); return err },
			func() error { return remote.Do(t.Context(), func(context.Context, uint64) error { return nil }) },
		}
		results := make(chan error)
		for _, call := range calls {
			go func() { results <- call() }()
		}
		synctest.Wait()
		b.close()
		for _, call := range calls {
			wantError(t, <-results, raymond.ErrClosed)
			wantError(t, call(), raymond.ErrClosed)
		}
		wantError(t, b.Ready(t.Context()), raymond.ErrClosed)
		wantError(t, context.Cause(held), raymond.ErrLost)
		wantEqual(t, "Fence", m.Fence(), fence)
		wantEqual(t, "ValidUntil", m.ValidUntil(), time.Time{})
		wantError(t, m.Unlock(), raymond.ErrLost)
		wantEqual(t, "Ready", b.Status().Ready, false)
		wantText(t, b.problems(), "closed")
	})
}

func TestCloseWakesReady(t *testing.T) {
	inBothModes(t, "a b c", func(t *testing.T, c *cluster) {
		a := c.start("a")
		time.AfterFunc(lease, a.close)
		wantError(t, a.Ready(t.Context()), raymond.ErrClosed)
	})
}

func TestCloseFromInsideDo(t *testing.T) {
	withCluster(t, define("a"), func(t *testing.T, c *cluster) {
		a := c.nodes["a"]
		wantError(t, a.NewMutex("x").Do(t.Context(), func(context.Context, uint64) error { return a.Close() }), raymond.ErrLost)
	})
}

func TestCloseRacesWithCalls(t *testing.T) {
	for range 50 {
		withCluster(t, withoutFailover(define("a b")), func(t *testing.T, c *cluster) {
			var workers sync.WaitGroup
			for i := range 8 {
				n := c.nodes[c.names()[i%2]]
				workers.Go(func() {
					var err error
					for round := 0; err == nil; round++ {
						err = n.NewMutex("x").Do(t.Context(), func(context.Context, uint64) error { return nil })
						if round == 20 {
							c.nodes["a"].close()
							c.nodes["b"].close()
						}
					}
					if !errors.Is(err, raymond.ErrClosed) && !errors.Is(err, raymond.ErrLost) {
						t.Error(err)
					}
				})
			}
			workers.Wait()
		})
	}
}

func TestACleanCloseHardlyStallsTheOthers(t *testing.T) {
	for _, name := range []string{"a", "b", "c", "f", "g"} {
		bubble(t, name, func(t *testing.T) {
			c := newCluster(t, define(branching)).startAll()
			c.SetFaults(memory.Faults{Delay: time.Millisecond})
			before := c.nodes[name].enter("x")
			c.nodes[name].close()
			began := time.Now()
			wantRising(t, before, c.nodes["e"].enter("x"))
			c.enterAtOnce(c.except(name)...)
			wantAtMost(t, "the stall", time.Since(began), 200*time.Millisecond-1)
		})
	}
}

func TestACleanCloseOfAStandInHardlyStallsTheOthers(t *testing.T) {
	for range 60 { // two claimants race for a seat, and now and then split the vote
		withCluster(t, define(branching), func(t *testing.T, c *cluster) {
			c.nodes["b"].close()
			time.Sleep(time.Second)
			standIn := c.nodes["e"].Status().Seats[1].Occupant
			c.nodes[standIn].close()
			wantAtMost(t, "the stall", c.enterAtOnce(c.except("b", standIn)...), 200*time.Millisecond-1)
		})
	}
}

func TestAHoldOpenAtCloseIsNotEnteredWithinItsLease(t *testing.T) {
	for _, holder := range []string{"a", "b", "d"} {
		withCluster(t, define("a b c d"), func(t *testing.T, c *cluster) {
			m := c.nodes[holder].hold("x")
			w, until, closedAt := c.nodes["c"].ask("x"), m.ValidUntil(), time.Now()
			c.nodes[holder].close()
			wantError(t, m.Unlock(), raymond.ErrLost)
			c.start(holder)
			must(t, w.wait())
			if w.at.Before(until.Add(lease / 10)) {
				t.Errorf("%s's hold was valid until %v, and its successor entered at %v", holder, until, w.at)
			}
			wantAtMost(t, "failover", w.at.Sub(closedAt), failoverTime)
		})
	}
}

// A brokenTransport fails as told, and counts its closings.
type brokenTransport struct {
	openErr, closeErr error
	closed            int
}

func (b *brokenTransport) Open(transport.Receiver) error       { return b.openErr }
func (b *brokenTransport) Send(string, transport.Lane, []byte) {}

func (b *brokenTransport) Close() error {
	b.closed++
	return b.closeErr
}

func TestEveryCloseReturnsTheTransportsError(t *testing.T) {
	broken := &brokenTransport{closeErr: errors.New("stuck")}
	n, err := raymond.Start(raymond.Config{Name: "a", Cluster: define("a b"), Transport: broken})
	must(t, err)
	results := make(chan error)
	for range 4 {
		go func() { results <- n.Close() }()
	}
	for range 4 {
		wantError(t, <-results, broken.closeErr)
	}
	wantEqual(t, "closings of the transport", broken.closed, 1)
}
