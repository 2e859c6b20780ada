package raymond

import (
	"context"
	"fmt"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/engine"
	"github.com/raymond/raymond/internal/stats"
)

// A request is what a call wants, beside a name.
type request struct {
	verb    calls.Verb
	permits int          // of a semaphore
	names   []string     // of a LockAll, sorted
	options *HoldOptions // nil for none
}

func (q *request) describe(name string) string {
	switch q.verb.Kind() {
	case stats.Shared:
		return fmt.Sprintf("a shared hold of lock %q", name)
	case stats.Semaphore:
		return fmt.Sprintf("a permit of semaphore %q", name)
	case stats.Set:
		if len(q.names) > 1 {
			return fmt.Sprintf("lock %q and %d more", name, len(q.names)-1)
		}
	}
	return fmt.Sprintf("lock %q", name)
}

// check refuses a context that cannot be waited with.
func (q *request) check(ctx context.Context, name string) error {
	if ctx == nil || ctx.Err() != nil {
		return contextError(ctx, q.describe(name))
	}
	return nil
}

// A call is one goroutine's wait for a lock, and then its hold.
type call struct {
	calls.Call
	set *callSet

	wake   chan struct{} // has room for the one signal
	timer  *time.Timer   // made on demand, and stopped between waits
	index  int           // in set.parked, or -1
	woken  bool
	ctx    context.Context // of the hold; made on demand
	cancel context.CancelCauseFunc
}

// Notify implements calls.Caller.
func (c *call) Notify() {
	if c.cancel != nil && (c.Lost || c.Eviction != nil) {
		c.cancel(c.loss())
	}
	if c.index >= 0 && !c.woken {
		c.woken = true
		c.set.woken++
		c.wake <- struct{}{}
	}
}

// loss returns why a hold has ended before its Unlock, or nil if it has not.
func (c *call) loss() error {
	switch {
	case c.Eviction != nil && c.Eviction.By != nil:
		return fmt.Errorf("%w by %s", ErrEvicted, c.Eviction.By)
	case c.Eviction != nil:
		return fmt.Errorf("%w at its MaxHold of %v", ErrEvicted, c.MaxHold)
	case c.Lost:
		return ErrLost
	}
	return nil
}

// A callSet keeps a node's calls. It reuses them, so that locking allocates nothing.
type callSet struct {
	parked []*call // their goroutines are away from the node's mutex
	woken  int     // how many parked calls have been signalled
	spare  []*call
}

const maxSpareCalls = 256

func (s *callSet) get(name string, q *request) (c *call) {
	if last := len(s.spare) - 1; last >= 0 {
		c, s.spare = s.spare[last], s.spare[:last]
	} else {
		c = &call{set: s, wake: make(chan struct{}, 1), index: -1}
		c.Caller = c
	}
	c.Name, c.Verb, c.Permits, c.Names = name, q.verb, q.permits, q.names
	if o := q.options; o != nil {
		c.Note, c.MaxHold = o.Note, o.MaxHold
	}
	return c
}

func (s *callSet) put(c *call) {
	c.Name, c.Names, c.ctx, c.cancel = "", nil, nil, nil
	c.Note, c.MaxHold = "", 0
	if len(s.spare) < maxSpareCalls {
		s.spare = append(s.spare, c)
	}
}

func (s *callSet) park(c *call) {
	c.index = len(s.parked)
	s.parked = append(s.parked, c)
}

// unpark follows a wait, which the signal may or may not have ended.
func (s *callSet) unpark(c *call, signalTaken bool) {
	last := len(s.parked) - 1
	moved := s.parked[last]
	s.parked[c.index], moved.index = moved, c.index
	s.parked[last] = nil
	s.parked = s.parked[:last]
	c.index = -1
	if c.woken {
		c.woken = false
		s.woken--
		if !signalTaken {
			<-c.wake
		}
	}
}

// wakeAll wakes every parked call, to look at its node again.
func (s *callSet) wakeAll() {
	for _, c := range s.parked {
		c.Notify()
	}
}

// endAll ends and wakes every call that has not returned to its caller, so
// that a grant nobody has seen does not count as an open hold at Close.
func (s *callSet) endAll(e *engine.Engine, now time.Duration) {
	// Waiting calls go first, or each release would admit another.
	for _, outcome := range []calls.Outcome{calls.Waiting, calls.Entered} {
		for _, c := range s.parked {
			if c.Outcome == outcome {
				e.End(now, &c.Call)
				c.Outcome = calls.Withdrawn
				c.Notify()
			}
		}
	}
}
