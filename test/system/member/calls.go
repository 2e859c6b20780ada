package member

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/raymond/raymond"
)

// A handle is what a Mutex and a Hold have in common.
type handle interface {
	Unlock() error
	Context() context.Context
	Fence() uint64
	ValidUntil() time.Time
}

// A call is one attempt to hold a lock or a permit.
type call struct {
	handle // once it has entered
	Target
	id     int
	permit int
	at     time.Duration
}

func (m *member) lockUntilDone(ctx context.Context, id int, target Target) {
	c := call{Target: target, id: id, at: Now()}
	if m.enter(ctx, &c, false) {
		m.hold(ctx, c)
	}
}

func (m *member) load(ctx context.Context, target Target, impatient bool) {
	for ctx.Err() == nil {
		c := call{Target: target, id: int(m.loadID.Add(-1)), at: Now()}
		if m.acquire(ctx, &c, impatient) {
			inside, leave := context.WithTimeout(ctx, rand.N(5*time.Millisecond))
			m.hold(inside, c)
			leave()
		}
		time.Sleep(rand.N(20 * time.Millisecond))
	}
}

func (m *member) acquire(ctx context.Context, c *call, impatient bool) bool {
	dice := rand.N(4)
	if impatient && dice == 1 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, rand.N(10*time.Millisecond))
		defer cancel()
	}
	return m.enter(ctx, c, impatient && dice == 0)
}

// enter makes the call, and reports whether it holds.
func (m *member) enter(ctx context.Context, c *call, try bool) bool {
	mutex, semaphore := m.node.NewMutex(c.Lock), m.node.NewSemaphore(c.Lock, Permits)
	var hold *raymond.Hold
	var err error
	ok := true
	switch {
	case c.Way == Shared && try:
		hold, ok, err = mutex.TryRLock(ctx)
	case c.Way == Shared:
		hold, err = mutex.RLock(ctx)
	case c.Way == Permit && try:
		hold, ok, err = semaphore.TryAcquire(ctx)
	case c.Way == Permit:
		hold, err = semaphore.Acquire(ctx)
	case try:
		ok, err = mutex.TryLock(ctx)
	default:
		err = mutex.Lock(ctx)
	}
	c.handle = mutex
	if hold != nil {
		c.handle, c.permit = hold, hold.Permit()
	}
	return m.succeeded(ctx, err) && ok
}

// hold keeps the lock until ctx ends or the hold is lost, and reports all along
// how far the library vouches for it.
func (m *member) hold(ctx context.Context, c call) {
	m.emit(Event{Kind: Entered, At: Now(), ID: c.id, Target: c.Target, Permit: c.permit, Fence: c.Fence(), Called: c.at})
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
		m.fail(fmt.Errorf("unlocking %q gave %w when its context's cause was %w", c.Lock, err, cause))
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
