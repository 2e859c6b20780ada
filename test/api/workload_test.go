package api_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"time"

	"github.com/raymond/raymond"
)

// A workload has goroutines contend for one lock, and judges every entry by
// exclusion and fences.
type workload struct {
	t       *testing.T
	ctx     context.Context
	cancel  context.CancelFunc
	workers sync.WaitGroup

	mu      sync.Mutex
	latest  context.Context // of the latest hold
	fence   uint64
	entries map[*node]int
	losses  map[*node]int
}

func newWorkload(t *testing.T) *workload {
	w := &workload{t: t, entries: map[*node]int{}, losses: map[*node]int{}}
	w.ctx, w.cancel = context.WithCancel(t.Context())
	t.Cleanup(w.stop)
	return w
}

// load gives every node that has been started a worker.
func (c *cluster) load() *workload {
	w := newWorkload(c.t)
	for _, n := range c.nodes {
		w.add(n)
	}
	return w
}

// add starts a worker that runs until its node is closed or removed, or the workload stops.
func (w *workload) add(n *node) {
	w.workers.Go(func() {
		m := n.NewMutex("contended")
		for {
			if err := m.Lock(w.ctx); err != nil {
				if !errors.Is(err, raymond.ErrClosed) && !errors.Is(err, raymond.ErrRemoved) && !errors.Is(err, context.Canceled) {
					w.t.Errorf("%s: %v", n.name, err)
				}
				return
			}
			w.judge(n, m)
			time.Sleep(20 * time.Millisecond)
			if m.Unlock() != nil {
				w.mu.Lock()
				w.losses[n]++
				w.mu.Unlock()
			}
		}
	})
}

func (w *workload) judge(n *node, m *raymond.Mutex) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.latest != nil && w.latest.Err() == nil {
		w.t.Errorf("%s entered beside the hold with fence %d", n.name, w.fence)
	}
	if m.Fence() <= w.fence {
		w.t.Errorf("%s entered with fence %d after %d", n.name, m.Fence(), w.fence)
	}
	w.latest, w.fence = m.Context(), m.Fence()
	w.entries[n]++
}

// entered lets time pass, and returns how often each node entered meanwhile.
func (w *workload) entered(span time.Duration) map[*node]int {
	w.mu.Lock()
	clear(w.entries)
	w.mu.Unlock()
	time.Sleep(span)
	w.mu.Lock()
	defer w.mu.Unlock()
	entries := w.entries
	w.entries = map[*node]int{}
	return entries
}

// wantServed lets time pass, in which exactly the named members must enter.
func (w *workload) wantServed(c *cluster, span time.Duration, names ...string) {
	w.t.Helper()
	entries := w.entered(span)
	for _, name := range names {
		n := c.nodes[name]
		if entries[n] == 0 {
			w.t.Errorf("%s did not enter within %v; its problems: %q", name, span, n.problems())
		}
		delete(entries, n)
	}
	for n, count := range entries {
		w.t.Errorf("%s entered %d times", n.name, count)
	}
}

// wantNoLoss checks that the latest runs of the named members lost no hold.
func (w *workload) wantNoLoss(c *cluster, names ...string) {
	w.t.Helper()
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, name := range names {
		if lost := w.losses[c.nodes[name]]; lost > 0 {
			w.t.Errorf("%s lost %d holds", name, lost)
		}
	}
}

func (w *workload) stop() {
	w.cancel()
	w.workers.Wait()
}
