package api_test

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/transport/memory"
)

// An attempt makes one call on the name x, and runs inside if it enters.
type attempt func(ctx context.Context, n *node, inside func()) error

func withHold(inside func(), h *raymond.Hold, err error) error {
	if h == nil {
		return err
	}
	inside()
	return h.Unlock()
}

var attempts = map[string]attempt{
	"Lock": func(ctx context.Context, n *node, inside func()) error {
		m := n.NewMutex("x")
		if err := m.Lock(ctx); err != nil {
			return err
		}
		inside()
		return m.Unlock()
	},
	"TryLock": func(ctx context.Context, n *node, inside func()) error {
		m := n.NewMutex("x")
		if ok, err := m.TryLock(ctx); !ok {
			return err
		}
		inside()
		return m.Unlock()
	},
	"Do": func(ctx context.Context, n *node, inside func()) error {
		return n.NewMutex("x").Do(ctx, func(context.Context, uint64) error { inside(); return nil })
	},
	"Lead": func(ctx context.Context, n *node, inside func()) error {
		return n.NewMutex("x").Lead(ctx, func(context.Context, uint64) error { inside(); return nil })
	},
	"RLock": func(ctx context.Context, n *node, inside func()) error {
		h, err := n.NewMutex("x").RLock(ctx)
		return withHold(inside, h, err)
	},
	"TryRLock": func(ctx context.Context, n *node, inside func()) error {
		h, _, err := n.NewMutex("x").TryRLock(ctx)
		return withHold(inside, h, err)
	},
	"LockAll": func(ctx context.Context, n *node, inside func()) error {
		h, err := n.LockAll(ctx, "w", "x")
		return withHold(inside, h, err)
	},
	"Acquire": func(ctx context.Context, n *node, inside func()) error {
		h, err := n.NewSemaphore("x", 1).Acquire(ctx)
		return withHold(inside, h, err)
	},
}

func TestACallWhoseContextEndedBeforeTheReleaseDoesNotEnter(t *testing.T) {
	for _, kind := range []string{"Lock", "Do", "Lead", "RLock", "LockAll", "Acquire"} {
		withCluster(t, withoutFailover(define("a")), func(t *testing.T, c *cluster) {
			n, result := c.nodes["a"], make(chan error)
			for round := range 200 {
				m, h := n.hold("x"), n.acquire("x", 1)
				ctx, cancel := context.WithCancel(t.Context())
				go func() { result <- attempts[kind](ctx, n, func() { t.Errorf("%s has entered", kind) }) }()
				if round%2 == 0 { // else the call may have yet to queue
					synctest.Wait()
				}
				cancel()
				must(t, m.Unlock())
				must(t, h.Unlock())
				wantError(t, <-result, context.Canceled)
			}
			wantEqual(t, "holds", n.metric("locks_held"), 0)
		})
	}
}

func TestTheOrderOfOneNodesCalls(t *testing.T) {
	kinds := map[byte]string{'W': "Lock", 'R': "RLock", 'P': "Acquire"}
	for _, test := range []struct{ holder, ask, enter string }{
		{"a", "W1 W2 W3", "W1 W2 W3"},
		{"a", "P1 P2 P3", "P1 P2 P3"},
		{"a", "W1 R W2", "W1 W2 R"},
		{"a", "R W1 R", "R R W1"},
		{"b", "W1 R W2", "R W1 W2"},
		{"a", "W R" + strings.Repeat(" W", 16), strings.Repeat("W ", 16) + "R W"},
	} {
		withCluster(t, withoutFailover(define("a b:a")), func(t *testing.T, c *cluster) {
			m, h := c.nodes[test.holder].hold("x"), c.nodes[test.holder].acquire("x", 1)
			calls := strings.Fields(test.ask)
			entries := make(chan string, len(calls))
			var all sync.WaitGroup
			for _, call := range calls {
				all.Go(func() { must(t, attempts[kinds[call[0]]](t.Context(), c.nodes["b"], func() { entries <- call })) })
				time.Sleep(100 * time.Millisecond)
			}
			must(t, m.Unlock())
			must(t, h.Unlock())
			all.Wait()
			for i := range calls {
				calls[i] = <-entries
			}
			wantEqual(t, test.ask+" behind a hold on "+test.holder, strings.Join(calls, " "), test.enter)
		})
	}
}

// keepAttempting runs loops on some nodes, a fraction of the limit apart, until stop.
// Each attempt has the limit, and stays inside for a fifth of it.
func (c *cluster) keepAttempting(kind, nodes string, limit time.Duration) (stop func()) {
	running, cancel := context.WithCancel(c.t.Context())
	var all sync.WaitGroup
	names := strings.Fields(nodes)
	for i, name := range names {
		all.Go(func() {
			time.Sleep(limit * time.Duration(i) / time.Duration(7*len(names)))
			for running.Err() == nil {
				ctx, cancel := context.WithTimeout(running, limit)
				_ = attempts[kind](ctx, c.nodes[name], func() { time.Sleep(limit / 5) }) // most are meant to fail
				cancel()
				time.Sleep(time.Millisecond)
			}
		})
	}
	return func() {
		cancel()
		all.Wait()
	}
}

// amongImpatient runs f for each kind of loop, and each of various places for the loops.
func amongImpatient(t *testing.T, kinds []string, f func(t *testing.T, c *cluster, kind, nodes string)) {
	for _, kind := range kinds {
		for _, nodes := range []string{"a", "c", "c c c", "c d", "c e", "a b c d e"} {
			bubble(t, fmt.Sprint(kind, " on ", nodes), func(t *testing.T) {
				c := newCluster(t, withoutFailover(define("a b:a c:b d:b e:a"))).startAll()
				c.SetFaults(memory.Faults{Delay: 5 * time.Millisecond})
				f(t, c, kind, nodes)
			})
		}
	}
}

func TestWritersThatRetryOrPollStarveNoReader(t *testing.T) {
	const limit, beat, trips = 500 * time.Millisecond, 250 * time.Millisecond, 150 * time.Millisecond
	amongImpatient(t, []string{"Lock", "TryLock", "LockAll"}, func(t *testing.T, c *cluster, kind, nodes string) {
		c.nodes["d"].read("x")
		defer c.keepAttempting(kind, nodes, limit)()
		for _, name := range c.names() {
			time.Sleep(limit / 3)
			n := c.nodes[name]
			must(t, n.got(n.NewMutex("x").RLock(within(t, limit+beat+trips))).Unlock())
		}
	})
}

func TestReadersThatRetryOrPollStarveNoWriter(t *testing.T) {
	const limit, stay, trips = 100 * time.Millisecond, 20 * time.Millisecond, 100 * time.Millisecond
	amongImpatient(t, []string{"RLock", "TryRLock"}, func(t *testing.T, c *cluster, kind, nodes string) {
		defer c.keepAttempting(kind, nodes, limit)()
		for _, name := range c.names() {
			time.Sleep(limit)
			m := c.nodes[name].NewMutex("x")
			must(t, m.Lock(within(t, stay+trips)))
			time.Sleep(2 * limit)
			must(t, m.Unlock())
		}
	})
}
