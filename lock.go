package raymond

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
)

// A Mutex is a handle on one named lock. [Node.NewMutex] makes one; share or
// embed the pointer, and unlock the handle that you locked.
//
// Goroutines exclude each other whether they share a handle, a node or neither.
// A Mutex is not re-entrant. As with sync.Mutex, a hold belongs to the handle
// and not to a goroutine.
type Mutex struct {
	_       noCopy
	node    *Node
	name    string
	options *HoldOptions // nil for none
	hold    *call        // guarded by node.mu
}

// noCopy makes go vet report copies.
type noCopy struct{}

func (*noCopy) Lock()   {}
func (*noCopy) Unlock() {}

// Lock waits until it holds the lock and returns nil, or returns an error and
// holds nothing. It waits through start-up, failover and recovery.
//
// If ctx ends first, the error is ctx's and says what Lock was waiting for. It is also
// [ErrBusy] or [ErrUnavailable], unless the wait was too short to tell. A ctx that has ended
// by the time the lock comes free never acquires. Once Lock has returned, ctx has no
// bearing on the hold.
//
// Writers on one node are served in order. Between nodes there is no order, but
// nobody starves: once a request has reached the token, each other node enters
// at most 16 times before it is served. [Mutex.RLock] says where readers come in.
func (m *Mutex) Lock(ctx context.Context) error {
	_, err := m.call(ctx, calls.Lock)
	return err
}

// TryLock is like Lock, but returns false if it finds the lock in use. It takes
// a free lock wherever its token is, which may need a round trip, so it returns
// false only if somebody held the lock during the call, be it a reader or a
// LockAll that waits for its other names. On its own node, a lost hold counts until
// its Unlock. While the cluster can give no answer, TryLock waits.
func (m *Mutex) TryLock(ctx context.Context) (bool, error) {
	r, err := m.call(ctx, calls.Try)
	return r.fence != 0, err
}

// Holder returns the name of the member that holds the lock, or "" if it is
// free or has only readers. The answer was true at some moment during the call: it
// is for operators, not for deciding to enter. While the cluster can give none,
// Holder waits. [Mutex.Observe] has the details of a hold.
func (m *Mutex) Holder(ctx context.Context) (string, error) {
	r, err := m.call(ctx, calls.Inquire)
	return r.holder, err
}

// Unlock ends the hold without waiting for the network. It returns ErrLost if
// the hold had been lost or evicted, and ErrNotHeld, with no effect, if m holds nothing.
func (m *Mutex) Unlock() error { return m.unlock(0) }

// Do calls f while holding the lock, and unlocks even if f panics. It returns
// the error of Lock or of f.
//
// The context given to f ends with ctx, and with cause ErrLost if the hold is
// lost. Do's error then is ErrLost too, whatever f returned.
func (m *Mutex) Do(ctx context.Context, f func(ctx context.Context, fence uint64) error) (err error) {
	if f == nil {
		return errors.New("raymond: Do needs a function")
	}
	r, err := m.call(ctx, calls.Lock)
	if err != nil {
		return err
	}
	work, stop := endingWith(ctx, m.Context())
	defer func() {
		stop()
		if lost := m.unlock(r.fence); errors.Is(lost, ErrLost) && !errors.Is(err, ErrLost) {
			err = errors.Join(lost, err)
		}
	}()
	return f(work, r.fence)
}

// A result is a new hold's fence and permit, or else the node that was found inside.
type result struct {
	fence  uint64
	permit int
	holder string
}

// call checks the handle and the context, and runs one call.
func (m *Mutex) call(ctx context.Context, verb calls.Verb) (result, error) {
	if err := m.check(ctx); err != nil {
		return result{}, err
	}
	return m.run(ctx, &request{verb: verb, options: m.options})
}

// run takes a request that has been checked to its outcome.
func (m *Mutex) run(ctx context.Context, q *request) (result, error) {
	n := m.node
	now := n.enter()
	c := n.calls.get(m.name, q)
	c.Outcome = calls.Withdrawn
	w := wait{began: now}
	for !n.closed {
		if c.Outcome == calls.Withdrawn {
			n.engine.Begin(now, &c.Call)
		}
		if c.Outcome == calls.Entered && c.Lost {
			// The lease ran out between the grant and this goroutine's turn to
			// run. The caller has seen nothing, so it queues again.
			n.engine.End(now, &c.Call)
			c.Outcome = calls.Withdrawn
			continue
		}
		// The outcome is judged under the mutex, so a call that gives up has no grant.
		if c.Outcome != calls.Waiting {
			break
		}
		if w.end != nil || n.refusal != nil {
			return result{}, m.giveUp(now, c, q, &w)
		}
		now = w.park(ctx, n, now, c, q)
	}

	var r result
	var err error
	switch c.Outcome {
	case calls.Entered:
		m.hold, r.fence, r.permit = c, c.Fence, c.Permit
	case calls.Answered:
		r.holder = c.Holder
		n.calls.put(c)
	case calls.Refused:
		err = sizeError(m.name, c.Permits, q.permits)
		n.calls.put(c)
	default:
		err = ErrClosed
	}
	n.leaveCall(now)
	if r.fence != 0 {
		m.debug("entered", r.fence)
		// The race between a grant and the end of ctx is settled here, after the grant.
		// If ctx ended before the release that let this call in, Err says so by now,
		// whether the call slept or had yet to queue. Err must run outside the mutex,
		// since the context of a hold takes it.
		if ctx.Err() != nil {
			return result{}, m.decline(ctx, r.fence, q, &w)
		}
	}
	return r, err
}

// decline ends a hold that its caller has not seen, and returns the error of ctx.
func (m *Mutex) decline(ctx context.Context, fence uint64, q *request, w *wait) error {
	_ = m.unlock(fence) // it does not matter if an unused hold was lost
	return judgedError(q.describe(m.name), "the context had already ended", w.verdict, endOf(ctx))
}

// giveUp ends a call that waits, leaves the node, and returns the reason.
func (m *Mutex) giveUp(now time.Duration, c *call, q *request, w *wait) error {
	n := m.node
	err := n.refusal
	if err == nil {
		obstacle := n.engine.View().Explain().Obstacle(&c.Call)
		w.judge(n, c)
		err = n.markIfTurnedAway(judgedError(q.describe(m.name), obstacle, w.verdict, w.end))
	}
	n.engine.End(now, &c.Call)
	n.calls.put(c)
	n.leaveCall(now)
	return err
}

func (m *Mutex) check(ctx context.Context) error {
	switch {
	case m == nil || m.node == nil:
		return errors.New("raymond: a Mutex must come from Node.NewMutex")
	case !isName(m.name):
		return nameError("lock", m.name)
	case ctx == nil || ctx.Err() != nil:
		return new(request).check(ctx, m.name)
	}
	return m.options.check()
}

// unlock ends the hold that has the given fence, or with 0 any hold.
func (m *Mutex) unlock(fence uint64) (err error) {
	if m == nil || m.node == nil {
		return ErrNotHeld
	}
	n := m.node
	now := n.enter()
	n.engine.Advance(now)
	c := m.hold
	if c == nil || fence != 0 && fence != c.Fence {
		n.leaveCall(now)
		return ErrNotHeld
	}
	fence, err = c.Fence, c.loss()
	m.hold = nil
	if c.cancel != nil {
		c.cancel(ErrNotHeld)
	}
	n.engine.End(now, &c.Call)
	n.calls.put(c)
	n.leaveCall(now)
	m.debug("left", fence)
	return err
}

// debug runs outside the node's mutex, because Enabled is the program's code.
func (m *Mutex) debug(message string, fence uint64) {
	if log := m.node.log; log.Enabled(slog.LevelDebug) {
		log.Add(slog.LevelDebug, message, slog.String("lock", m.name), slog.Uint64("fence", fence))
	}
}
