package raymond

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/query"
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/protocol/work"
)

// A feedKey names a lock, or with permits a semaphore.
type feedKey struct {
	name    string
	permits int
}

// A feed is the one watch that all of a node's watchers of a name share. The node's mutex
// guards it.
type feed struct {
	*query.Watch
	followers int
	changed   chan struct{} // closed at the next news; nil if nobody waits
}

// Notify implements calls.Caller.
func (f *feed) Notify() {
	if f.changed != nil {
		close(f.changed)
		f.changed = nil
	}
}

// An answer is one of a feed's replies, and how long ago it came.
type answer struct {
	*wire.Reply
	age time.Duration
}

// A follower is one loop over a feed.
type follower struct {
	node *Node
	key  feedKey
	feed *feed

	round    int        // the feed's replies are new enough from this one on
	seen     []wire.Key // of the answers that it has yielded last; nil after an error
	pace     query.Pace
	restsTo  time.Duration
	failedAt time.Duration
}

// follow yields a feed's answers whenever they have changed, and an error for each failover time
// in which they are uncertain.
func (n *Node) follow(ctx context.Context, key feedKey) iter.Seq2[[]answer, error] {
	return func(yield func([]answer, error) bool) {
		f := n.newFollower(key)
		defer f.stop()
		for {
			answers, err := f.next(ctx)
			if ctx.Err() != nil || !yield(answers, err) || errors.Is(err, ErrClosed) {
				return
			}
		}
	}
}

func (n *Node) newFollower(key feedKey) *follower {
	now := n.enter()
	defer n.leave(now)
	f := &follower{node: n, key: key, feed: n.feeds[key], pace: query.NewPace()}
	n.engine.Query(now, func(q token.Queries) {
		if f.feed == nil {
			f.feed = new(feed)
			n.feeds[key] = f.feed
			if key.permits == 0 {
				f.feed.Watch = q.Watches.Lock(key.name, f.feed)
			} else {
				f.feed.Watch = q.Watches.Semaphore(key.name, key.permits, f.feed)
			}
		}
		f.round = f.feed.Refresh()
	})
	f.feed.followers++
	return f
}

func (f *follower) stop() {
	n := f.node
	now := n.enter()
	defer n.leave(now)
	f.feed.followers--
	if f.feed.followers == 0 {
		delete(n.feeds, f.key)
		n.engine.Query(now, func(token.Queries) { f.feed.Stop() })
	}
}

// next waits for something to yield. It returns nothing if ctx ends first.
func (f *follower) next(ctx context.Context) (answers []answer, err error) {
	n := f.node
	for ctx.Err() == nil {
		now := n.enter()
		n.engine.Advance(now)
		failsAt := work.Never
		if since, uncertain := f.feed.Uncertain(); uncertain {
			failsAt = max(since, f.failedAt) + n.tree.Failover()
		}
		switch {
		case n.closed:
			err = ErrClosed
		case now >= failsAt || n.refusal != nil && f.failedAt == 0:
			f.failedAt, f.seen, f.round = max(now, 1), nil, max(f.round, f.feed.Round+1)
			err = cmp.Or(n.refusal, n.markIfTurnedAway(f.silence()))
		case now < f.restsTo:
			n.await(ctx, now, nil, f.restsTo)
			continue
		case f.hasNews():
			answers, f.restsTo, f.failedAt = f.take(now), f.pace.Spend(now), 0
		default:
			if f.feed.changed == nil {
				f.feed.changed = make(chan struct{})
			}
			n.await(ctx, now, f.feed.changed, failsAt)
			continue
		}
		n.leave(now)
		break
	}
	return answers, err
}

func (f *follower) hasNews() bool {
	return f.feed.Round >= f.round && !slices.EqualFunc(f.feed.Replies, f.seen, func(r *wire.Reply, seen wire.Key) bool { return r.Key() == seen })
}

func (f *follower) take(now time.Duration) (answers []answer) {
	f.seen = f.seen[:0]
	for i, r := range f.feed.Replies {
		f.seen, answers = append(f.seen, r.Key()), append(answers, answer{r, now - f.feed.ToldAt(i)})
	}
	return answers
}

// silence says why a feed has had no answer.
func (f *follower) silence() error {
	c := calls.Call{Name: f.key.name, Verb: calls.Inquire}
	what := fmt.Sprintf("lock %q", c.Name)
	if f.key.permits > 0 {
		c.Verb, what = calls.Acquire, fmt.Sprintf("semaphore %q", c.Name)
	}
	end := fmt.Errorf("%w: no answer in %v", context.DeadlineExceeded, f.node.tree.Failover())
	return judgedError(what, f.node.engine.View().Explain().Obstacle(&c), query.Verdict{Unavailable: true}, end)
}
