package agent

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
)

const (
	// maxUnanswered keeps questions to a hung agent from filling the socket.
	maxUnanswered = 8

	// reasonTimeout is how long the agent has to say why a hold ran out.
	reasonTimeout = time.Second
)

var errLate = errors.New("the agent did not confirm its lease in time")

// A Hold is a lock that an agent holds for this process. It keeps asking the
// agent how long the lock is certain, and ends when that time runs out.
type Hold struct {
	conn       *conn
	environ    []string
	lease      time.Duration
	noFailover bool
	begin      *message // nil if the agent would not understand it

	questions chan question // for the monitor to send
	recalled  chan error
	done      chan struct{} // closed when the hold has ended
	explained chan struct{} // closed when err has been set
	err       error         // why the hold ended; nil if it was released intact
}

// A question is a message for the agent about the hold.
type question struct {
	kind      messageType
	asked     time.Time
	confirmed chan struct{} // if not nil, closed by an answer that is still valid when it arrives
}

func newHold(c *conn, greeting message, request Request, grant message) *Hold {
	h := &Hold{
		conn: c, environ: []string{fmt.Sprint("RAYMOND_FENCE=", grant.Fence)}, lease: greeting.Lease, noFailover: greeting.NoFailover,
		questions: make(chan question), recalled: make(chan error, 1), done: make(chan struct{}), explained: make(chan struct{}),
	}
	if request.Permits > 0 {
		h.environ = append(h.environ, fmt.Sprint("RAYMOND_PERMIT=", grant.Permit))
	}
	if greeting.Extended {
		h.begin = &message{Type: typeBegin, MinHold: request.MinHold, MaxHold: request.MaxHold}
	}
	go func() {
		now := time.Now()
		// No command runs before the first answer, so that one may take long.
		mon := monitor{Hold: h, leaseEstimate: h.lease, lastRan: now, toleratedUntil: now.Add(h.lease)}
		h.err = mon.run()
		close(h.done)
		if errors.Is(h.err, errSilent) {
			h.err = mon.explain()
		}
		close(h.explained)
	}()
	return h
}

// Environ returns the variables that tell the command about its hold, as KEY=VALUE.
func (h *Hold) Environ() []string { return h.environ }

// Begin tells the agent that the command is starting.
func (h *Hold) Begin() {
	if h.begin != nil {
		h.ask(question{kind: typeBegin})
	}
}

// Recalled yields the reason if the agent asks for the command to end. The hold
// lasts for the agent's grace period more, at most.
func (h *Hold) Recalled() <-chan error { return h.recalled }

// Done is closed when the hold has ended. The command must then be killed.
func (h *Hold) Done() <-chan struct{} { return h.done }

// Err waits for the hold to end, and returns nil if it was released intact.
func (h *Hold) Err() error {
	<-h.explained
	return h.err
}

// Confirm asks the agent afresh, and reports whether the hold still stands.
func (h *Hold) Confirm() bool {
	confirmed := make(chan struct{})
	h.ask(question{kind: typeConfirm, confirmed: confirmed})
	select {
	case <-confirmed:
		return true
	case <-h.done:
		return false
	}
}

// Release unlocks, and returns nil if the hold had lasted until then.
func (h *Hold) Release() error {
	defer h.Close()
	h.ask(question{kind: typeRelease})
	if h.noFailover {
		// Silence costs no hold here, and the agent unlocks when it wakes.
		select {
		case <-h.done:
		case <-time.After(h.lease):
			return nil
		}
	}
	return h.Err()
}

// Close ends the hold, and leaves it to the agent to kill the command and unlock.
func (h *Hold) Close() { h.conn.close() }

func (h *Hold) ask(q question) {
	select {
	case h.questions <- q:
	case <-h.done:
	}
}

// A monitor is the state of the goroutine that keeps confirming a Hold.
type monitor struct {
	*Hold
	unanswered     []question    // the agent answers in order
	leaseEstimate  time.Duration // the lease, or less if the answers suggest that it has been shortened
	validUntil     time.Time     // the agent's ValidUntil, or earlier
	lastRan        time.Time     // when this goroutine last ran
	toleratedUntil time.Time     // until then the hold lasts even if validUntil has passed
}

// run talks to the agent until the hold ends. It returns nil after a release.
func (mon *monitor) run() error {
	for {
		var tick, expiry <-chan time.Time
		if !mon.noFailover {
			left := mon.timeLeft(time.Now())
			if left <= 0 {
				return errSilent
			}
			tick = time.After(min(mon.leaseEstimate/20, 100*time.Millisecond))
			expiry = time.After(left)
		}
		questions := mon.questions
		if len(mon.unanswered) >= maxUnanswered {
			questions = nil
		}
		select {
		case <-expiry:
		case <-tick:
			if len(mon.unanswered) == 0 && !mon.validUntil.IsZero() {
				mon.send(question{kind: typeConfirm})
			}
		case q := <-questions:
			mon.send(q)
		case <-mon.conn.ended.Done():
			return mon.conn.whyEnded()
		case m := <-mon.conn.messages:
			if m.Type == typeRecall {
				select {
				case mon.recalled <- m.cause():
				default:
				}
				continue
			}
			if len(mon.unanswered) > 0 && mon.unanswered[0].kind == typeRelease {
				return m.is(typeReleased)
			}
			if err := m.is(typeValid); err != nil {
				return err
			}
			mon.handleValid(m.ValidFor)
		}
	}
}

// explain waits briefly for the agent to say why a hold ran out. The hold runs out
// here a moment before an agent that has lost its lease can say so, so silence until
// then does not show that the agent hangs.
func (mon *monitor) explain() error {
	ctx, cancel := context.WithTimeout(context.Background(), reasonTimeout)
	defer cancel()
	why := errSilent
	for {
		m, err := mon.conn.receive(ctx)
		switch {
		case err != nil:
			return why
		case m.Type == typeFailed:
			return m.cause()
		}
		why = errLate
	}
}

// timeLeft returns how long the command may run without a further answer.
//
// While this process is stopped it asks nothing, and the agent alone guards the
// command. On waking it gives the agent one moment to answer, or every Ctrl-Z
// would cost the lock. A stop too short to be noticed cannot use up a healthy
// agent's answer, which is good for about half a lease or more.
func (mon *monitor) timeLeft(now time.Time) time.Duration {
	if allowance := mon.leaseEstimate / 4; now.Sub(mon.lastRan) > allowance && mon.toleratedUntil.IsZero() {
		mon.toleratedUntil = now.Add(allowance)
	}
	mon.lastRan = now
	return max(mon.validUntil.Sub(now), mon.toleratedUntil.Sub(now))
}

func (mon *monitor) send(q question) {
	if q.kind == typeBegin {
		mon.conn.send(*mon.begin)
		return
	}
	q.asked = time.Now()
	mon.unanswered = append(mon.unanswered, q)
	mon.conn.send(message{Type: q.kind})
}

// handleValid takes the agent's answer to the oldest question. If that answer has
// expired on its way, it asks again.
func (mon *monitor) handleValid(validFor time.Duration) {
	if len(mon.unanswered) == 0 {
		return
	}
	q := mon.unanswered[0]
	mon.unanswered = mon.unanswered[1:]
	mon.validUntil = q.asked.Add(validFor)
	mon.leaseEstimate = min(mon.lease, max(2*validFor, tree.MinLease))
	if !mon.noFailover && !mon.validUntil.After(time.Now()) {
		mon.send(q)
		return
	}
	mon.toleratedUntil = time.Time{}
	if q.confirmed != nil {
		close(q.confirmed)
	}
}
