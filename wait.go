package raymond

import (
	"context"
	"fmt"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/query"
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/work"
)

// leastInquiryGap keeps calls with tiny limits from asking who is in their way.
const leastInquiryGap = 5 * time.Millisecond

// A wait is one goroutine's wait for a lock. Its times are the engine's.
type wait struct {
	began   time.Duration
	end     error         // why the call is to give up; nil until then
	verdict query.Verdict // the latest that has said anything

	planned  bool
	gap      time.Duration // between inquiries
	askAt    time.Duration
	giveUpAt time.Duration // by MaxWait
}

// park leaves the node until the call has news, ctx has ended or a limit is due. It enters the
// node again, and returns the time.
func (w *wait) park(ctx context.Context, n *Node, now time.Duration, c *call, q *request) time.Duration {
	n.calls.park(c)
	n.leaveCall(now)
	if !w.planned {
		w.plan(ctx, q.options)
	}
	woken := false
	select {
	case <-c.wake:
		woken = true
	case <-ctx.Done():
		w.end = endOf(ctx)
	case <-c.startTimer(min(w.askAt, w.giveUpAt), now):
	}
	c.stopTimer()

	now = n.enter()
	n.calls.unpark(c, woken)
	n.yields.Waited(now)
	n.engine.Advance(now)
	switch {
	case w.end != nil || c.Outcome != calls.Waiting:
	case now >= w.giveUpAt:
		w.end = fmt.Errorf("%w: MaxWait is %v", context.DeadlineExceeded, q.options.MaxWait)
	case now >= w.askAt:
		w.askAt = now + w.gap
		w.judge(n, c)
		n.engine.Query(now, func(q token.Queries) { q.Waits.Investigate(&c.Call) })
	}
	return now
}

// plan works out the times. It runs outside the node's mutex, since ctx is the program's code.
func (w *wait) plan(ctx context.Context, o *HoldOptions) {
	limit := work.Never
	w.planned, w.askAt, w.giveUpAt = true, work.Never, work.Never
	if o != nil && o.MaxWait != 0 && o.MaxWait < work.Never-w.began {
		limit, w.giveUpAt = o.MaxWait, w.began+o.MaxWait
	}
	if deadline, ok := ctx.Deadline(); ok {
		limit = min(limit, time.Until(deadline))
	}
	if limit != work.Never {
		w.gap = max(limit/query.InquiriesPerLimit, leastInquiryGap)
		w.askAt = w.began + w.gap
	}
}

func (w *wait) judge(n *Node, c *call) {
	if v := n.engine.View().Judge(&c.Call); v.Busy || v.Unavailable {
		w.verdict = v
	}
}

// startTimer returns a channel that delivers at a time. For work.Never it is nil.
func (c *call) startTimer(at, now time.Duration) <-chan time.Time {
	switch {
	case at == work.Never:
		return nil
	case c.timer == nil:
		c.timer = time.NewTimer(at - now)
	default:
		c.timer.Reset(at - now)
	}
	return c.timer.C
}

func (c *call) stopTimer() {
	if c.timer != nil {
		c.timer.Stop()
	}
}

// await leaves the node, and waits for a signal, the engine's next revision, Close, the end of
// ctx, or a time. The signal may be nil, and the time work.Never.
func (n *Node) await(ctx context.Context, now time.Duration, signal <-chan struct{}, until time.Duration) {
	if n.revised == nil {
		n.revised = make(chan struct{})
	}
	revised := n.revised
	n.leave(now)
	var due <-chan time.Time
	if until != work.Never {
		timer := time.NewTimer(until - now)
		defer timer.Stop()
		due = timer.C
	}
	select {
	case <-signal:
	case <-revised:
	case <-n.closing:
	case <-ctx.Done():
	case <-due:
	}
}

// A signal wakes one goroutine. It keeps one wake-up for later.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}
