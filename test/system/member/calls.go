package member

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/raymond/raymond"
)

// A call is one attempt to hold a lock.
type call struct {
	*raymond.Mutex
	id   int
	lock string
	at   time.Duration
}

func (m *member) newCall(id int, lock string) call {
	return call{Mutex: m.node.NewMutex(lock), id: id, lock: lock, at: Now()}
}

func (m *member) lockUntilDone(ctx context.Context, id int, lock string) {
	c := m.newCall(id, lock)
	if m.acquired(ctx, c.Lock(ctx)) {
		m.hold(ctx, c)
	}
}

func (m *member) load(ctx context.Context, lock string, impatient bool) {
	for ctx.Err() == nil {
		c := m.newCall(int(m.loadID.Add(-1)), lock)
		if m.acquire(ctx, c, impatient) {
			inside, leave := context.WithTimeout(ctx, rand.N(5*time.Millisecond))
			m.hold(inside, c)
			leave()
		}
		time.Sleep(rand.N(20 * time.Millisecond))
	}
}

func (m *member) acquire(ctx context.Context, c call, impatient bool) bool {
	switch dice := rand.N(4); {
	case impatient && dice == 0:
		held, err := c.TryLock(ctx)
		return m.acquired(ctx, err) && held
	case impatient && dice == 1:
		ctx, cancel := context.WithTimeout(ctx, rand.N(10*time.Millisecond))
		defer cancel()
		return m.acquired(ctx, c.Lock(ctx))
	}
	return m.acquired(ctx, c.Lock(ctx))
}

// acquired reports whether err is nil. A call may fail only for its context.
func (m *member) acquired(ctx context.Context, err error) bool {
	if err != nil && !errors.Is(err, ctx.Err()) {
		m.fail(fmt.Errorf("locking: %w", err))
	}
	return err == nil
}

// hold keeps the lock until ctx ends or the hold is lost, and reports all along
// how far the library vouches for it.
func (m *member) hold(ctx context.Context, c call) {
	m.emit(Event{Kind: Entered, At: Now(), ID: c.id, Lock: c.lock, Fence: c.Fence(), Called: c.at})
	for m.confirm(c) && ctx.Err() == nil {
		select {
		case <-ctx.Done():
		case <-c.Context().Done():
		case <-time.After(10 * time.Millisecond):
		}
	}

	cause := context.Cause(c.Context())
	m.emit(Event{Kind: Leaving, At: Now(), ID: c.id})
	before := Now()
	switch err := c.Unlock(); {
	case err == nil && cause == nil:
		m.emit(Event{Kind: Released, At: before, ID: c.id})
	case errors.Is(err, raymond.ErrLost) && (cause == nil || errors.Is(cause, raymond.ErrLost)):
		m.emit(Event{Kind: Lost, At: Now(), ID: c.id})
	default:
		m.fail(fmt.Errorf("unlocking %q gave %w when its context's cause was %w", c.lock, err, cause))
	}
}

// confirm reports whether the hold stands. It reads the clock first, so that a
// pause at any point makes it claim less, never more.
func (m *member) confirm(c call) bool {
	e := Event{Kind: Holding, At: Now(), ID: c.id}
	if until := c.ValidUntil(); !until.IsZero() {
		e.ValidUntil = e.At + time.Until(until)
	}
	if c.Context().Err() != nil {
		return false
	}
	m.emit(e)
	return true
}
