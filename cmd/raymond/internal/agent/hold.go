package agent

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
)

const (
	// maxOpen keeps questions to a hung agent from filling the socket.
	maxOpen = 8

	// lastWord is how long the agent has to say why a hold ran out.
	lastWord = time.Second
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

	questions chan question
	recalled  chan error
	done      chan struct{}
	explained chan struct{}
	err       error // set before explained is closed
}

type question struct {
	kind    messageType
	asked   time.Time
	settled chan struct{} // if not nil, closed by an answer that holds when it arrives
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
		w := watch{Hold: h, pace: h.lease, awake: now, excused: now.Add(h.lease)}
		h.err = w.run()
		close(h.done)
		if errors.Is(h.err, errSilent) {
			h.err = w.explain()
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
	settled := make(chan struct{})
	h.ask(question{kind: typeConfirm, settled: settled})
	select {
	case <-settled:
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

// A watch is the state of the goroutine behind a Hold.
type watch struct {
	*Hold
	open    []question    // the agent answers in order
	pace    time.Duration // the lease, or less if the answers suggest that it has been shortened
	certain time.Time     // the agent's ValidUntil, or earlier
	awake   time.Time     // when this goroutine last ran
	excused time.Time     // before this, not being certain is no fault of the agent
}

func (w *watch) run() error {
	for {
		var tick, expiry <-chan time.Time
		if !w.noFailover {
			left := w.timeLeft(time.Now())
			if left <= 0 {
				return errSilent
			}
			tick, expiry = time.After(min(w.pace/20, 100*time.Millisecond)), time.After(left)
		}
		questions := w.questions
		if len(w.open) >= maxOpen {
			questions = nil
		}
		select {
		case <-expiry:
		case <-tick:
			if len(w.open) == 0 && !w.certain.IsZero() {
				w.send(question{kind: typeConfirm})
			}
		case q := <-questions:
			w.send(q)
		case <-w.conn.ended.Done():
			return w.conn.whyEnded()
		case m := <-w.conn.messages:
			if m.Type == typeRecall {
				select {
				case w.recalled <- m.cause():
				default:
				}
				continue
			}
			if len(w.open) > 0 && w.open[0].kind == typeRelease {
				return m.is(typeReleased)
			}
			if err := m.is(typeValid); err != nil {
				return err
			}
			w.settle(m.ValidFor)
		}
	}
}

// explain follows a hold that ran out. That happens here a moment before an
// agent that has lost its lease can say so, and does not show that it hangs.
func (w *watch) explain() error {
	ctx, cancel := context.WithTimeout(context.Background(), lastWord)
	defer cancel()
	why := errSilent
	for {
		m, err := w.conn.receive(ctx)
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
func (w *watch) timeLeft(now time.Time) time.Duration {
	if moment := w.pace / 4; now.Sub(w.awake) > moment && w.excused.IsZero() {
		w.excused = now.Add(moment)
	}
	w.awake = now
	return max(w.certain.Sub(now), w.excused.Sub(now))
}

func (w *watch) send(q question) {
	if q.kind == typeBegin {
		w.conn.send(*w.begin)
		return
	}
	q.asked = time.Now()
	w.open = append(w.open, q)
	w.conn.send(message{Type: q.kind})
}

func (w *watch) settle(validFor time.Duration) {
	if len(w.open) == 0 {
		return
	}
	q := w.open[0]
	w.open = w.open[1:]
	w.certain, w.pace = q.asked.Add(validFor), min(w.lease, max(2*validFor, tree.MinLease))
	if !w.noFailover && !w.certain.After(time.Now()) {
		w.send(q)
		return
	}
	w.excused = time.Time{}
	if q.settled != nil {
		close(q.settled)
	}
}
