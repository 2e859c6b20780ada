package raymond

import (
	"context"
	"time"
)

// Fence returns the number of the current hold, or 0 if there is none. It is
// above that of every earlier hold of this name on any node and below 2^63, and
// it stays until Unlock, even if the hold is lost.
//
// Pass it with each write, and have the resource refuse a number lower than one
// it has seen: only that stops a holder that was paused past its lease.
func (m *Mutex) Fence() (fence uint64) {
	m.withHold(func(c *call) { fence = c.Fence })
	return fence
}

// Context returns a context that lives as long as the current hold. It ends
// with cause ErrLost if the hold is lost, at least a tenth of a lease before a
// successor enters unless this process is paused. For an eviction, the cause is
// also ErrEvicted. The context is done after Unlock, and if nothing is held.
//
// After a pause, its Err and Done check the lease before they answer. Those of a
// context derived from it do not: it ends a moment later, once timers have run.
//
// A lost hold still needs its Unlock: other nodes do not wait for that, but the
// other goroutines of this node do. A lost permit keeps them only from that permit.
func (m *Mutex) Context() (ctx context.Context) {
	m.withHold(func(c *call) {
		if c.ctx == nil {
			inner, cancel := context.WithCancelCause(context.Background())
			c.ctx, c.cancel = &checkedContext{inner, m.node.checkLease}, cancel
			c.Notify() // it may be lost already
		}
		ctx = c.ctx
	})
	if ctx != nil {
		return ctx
	}
	ctx, cancel := context.WithCancelCause(context.Background())
	cancel(ErrNotHeld)
	return ctx
}

// ValidUntil returns the time up to which the current hold is certain. It moves
// forward with each renewal of the lease, until the hold is evicted or up to its
// MaxHold. It is zero if nothing is held or others may have entered, and with
// NoFailover, where no hold depends on time.
func (m *Mutex) ValidUntil() (until time.Time) {
	m.withHold(func(c *call) {
		if deadline := c.ValidUntil(m.node.engine.View().Deadline()); deadline != 0 {
			until = m.node.clock.Time(deadline)
		}
	})
	return until
}

// A Hold is one acquisition by RLock, LockAll or a Semaphore. Its methods mean what
// those of Mutex do, and are safe for concurrent use. A nil Hold holds nothing.
type Hold struct {
	m      Mutex // a handle of its own
	permit int
}

// Unlock ends the hold without waiting for the network. It returns ErrLost if the
// hold had been lost, and ErrNotHeld, with no effect, if it has been called before.
func (h *Hold) Unlock() error { return h.handle().Unlock() }

// Context returns a context that lives as long as the hold; see [Mutex.Context].
func (h *Hold) Context() context.Context { return h.handle().Context() }

// Fence returns the hold's number, or 0 after Unlock; see [Mutex.Fence]. The call
// that made the Hold says how its fences are ordered.
func (h *Hold) Fence() uint64 { return h.handle().Fence() }

// ValidUntil returns the time up to which the hold is certain; see [Mutex.ValidUntil].
func (h *Hold) ValidUntil() time.Time { return h.handle().ValidUntil() }

// Permit returns which permit of a semaphore this is, from 0. For other holds it is 0.
func (h *Hold) Permit() int {
	if h == nil {
		return 0
	}
	return h.permit
}

func (h *Hold) handle() *Mutex {
	if h == nil {
		return nil
	}
	return &h.m
}

// withHold calls f under the node's mutex if m has a hold, lost or not.
func (m *Mutex) withHold(f func(*call)) {
	if m == nil || m.node == nil {
		return
	}
	now := m.node.enter()
	defer m.node.leaveCall(now)
	m.node.engine.Advance(now)
	if m.hold != nil {
		f(m.hold)
	}
}

// A checkedContext runs check before it answers, so that a process resuming
// from a pause sees its loss at once rather than when timers have caught up.
type checkedContext struct {
	context.Context
	check func()
}

func (c *checkedContext) Err() error {
	c.check()
	return c.Context.Err()
}

func (c *checkedContext) Done() <-chan struct{} {
	c.check()
	return c.Context.Done()
}

// endingWith returns a context that ends with parent or with a hold.
func endingWith(parent, hold context.Context) (ctx context.Context, stop func()) {
	inner, cancel := context.WithCancelCause(parent)
	check := func() {
		if hold.Err() != nil {
			cancel(context.Cause(hold))
		}
	}
	unwatch := context.AfterFunc(hold, check)
	return &checkedContext{inner, check}, func() {
		unwatch()
		check()
		cancel(ErrNotHeld)
	}
}
