package raymond

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/raymond/raymond/internal/protocol/explain"
	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/query"
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

const (
	// A listing has so many questions under way at most, and they ask for so many bytes in all.
	// That is as much as it ever puts ahead of a lock's messages.
	listingWidth = 16
	listingBytes = 16 << 10

	// servingPoll is how often a listing looks whether its node has begun to serve.
	servingPoll = 10 * time.Millisecond
)

// Holds yields the holds and the waiting calls of the whole cluster whose names have a prefix,
// in no order. It works on any node. Each that lasts through the listing is yielded once.
//
// It asks for more only as the caller reads on, so a million holds cost little memory and
// delay nobody. A LockAll has one hold for each name, and waits for one name at a time.
//
// For each part of the tree that does not answer within the failover time, which is the lease
// and half a second, it yields an error that names that part and is ErrUnavailable, and goes on.
// It does the same at once for a node whose release is too old, with [errors.ErrUnsupported].
// Close and the end of ctx yield an error, and end the sequence.
func (n *Node) Holds(ctx context.Context, prefix string) iter.Seq2[HoldInfo, error] {
	return func(yield func(HoldInfo, error) bool) {
		switch {
		case n == nil:
			yield(HoldInfo{}, errors.New("raymond: Holds needs a Node from Start"))
		case len(prefix) > wire.MaxName:
			yield(HoldInfo{}, fmt.Errorf("%w: a prefix has up to %d bytes, not %d", ErrBadName, wire.MaxName, len(prefix)))
		case ctx == nil:
			yield(HoldInfo{}, errNilContext)
		default:
			l := &listing{node: n, prefix: prefix, answered: newSignal()}
			defer l.stop()
			l.run(ctx, yield)
		}
	}
}

// A listing asks each process for its calls, page by page. It goes outward from its own seat,
// and asks beyond a seat only once that has answered. So a part that is cut off gives one error.
//
// Its methods but run, interrupted and stop need the node's mutex.
type listing struct {
	node     *Node
	prefix   string
	answered signal

	begun    bool
	began    time.Duration
	tree     *tree.Tree // nil until the node serves, and so knows the definition in force
	upcoming []*page
	underWay []*page
}

// A page is one question of a listing.
type page struct {
	query.Asker
	address string // of the process
	topic   wire.Topic
	from    uint64

	// A member's first page also leads to the seats beyond it. Others have tree.None.
	seat, nearer int

	askedAt time.Duration
	reply   *wire.Reply
}

func callsOf(address string) *page {
	return &page{address: address, topic: wire.AboutCalls, seat: tree.None}
}

func (l *listing) run(ctx context.Context, yield func(HoldInfo, error) bool) {
	n := l.node
	for ctx.Err() == nil {
		now := n.enter()
		n.engine.Advance(now)
		if !l.begun {
			l.begun, l.began, l.upcoming = true, now, []*page{callsOf(n.engine.Name())}
		}
		replies, failures, done := l.step(now)
		if len(replies) == 0 && len(failures) == 0 && !done {
			n.await(ctx, now, l.answered, l.wake(now))
			continue
		}
		n.leave(now)
		for _, r := range replies {
			for _, info := range holdsOf(r, 0) {
				if !yield(info, nil) {
					return
				}
			}
		}
		for _, err := range failures {
			if !yield(HoldInfo{}, err) {
				return
			}
		}
		if done {
			return
		}
	}
	yield(HoldInfo{}, l.interrupted(endOf(ctx)))
}

// interrupted returns the error of a listing whose context has ended.
func (l *listing) interrupted(end error) error {
	n := l.node
	now := n.enter()
	defer n.leave(now)
	obstacle, silent := "it is not complete", l.begun && l.tree == nil && !n.engine.View().Table().Serving()
	for _, p := range l.underWay {
		if p.reply == nil && now-p.askedAt >= n.engine.View().Patience() {
			obstacle, silent = "it lacks "+l.describe(p), true
		}
	}
	return judgedError("the list of holds", obstacle, query.Verdict{Unavailable: silent}, end)
}

// step takes in the pages that have come or are overdue, and asks for the next.
func (l *listing) step(now time.Duration) (replies []*wire.Reply, failures []error, done bool) {
	n := l.node
	if n.closed {
		return nil, []error{ErrClosed}, true
	}
	l.underWay = slices.DeleteFunc(l.underWay, func(p *page) bool {
		switch {
		case p.reply == nil && now < p.askedAt+n.tree.Failover():
			return false
		case p.reply == nil:
			n.engine.Query(now, func(token.Queries) { p.Cancel() })
			failures = append(failures, l.silence(l.describe(p)+" gave no answer"))
		case p.reply.Outdated != "":
			failures = append(failures, n.outdatedError("cannot list the holds of "+l.describe(p), p.reply.Outdated))
		default:
			replies = append(replies, p.reply)
			l.follow(p)
		}
		return true
	})
	if l.tree == nil && n.engine.View().Table().Serving() {
		l.start()
	}
	l.ask(now)
	switch {
	case len(l.underWay) > 0:
		return replies, failures, false
	case l.tree != nil:
	case n.refusal != nil:
		failures = append(failures, n.refusal)
	case now >= l.began+n.tree.Failover():
		failures = append(failures, n.markIfTurnedAway(l.silence("no other node could be asked")))
	default:
		return replies, failures, false
	}
	return replies, failures, true
}

// start adds the neighbours of a node that serves.
func (l *listing) start() {
	l.tree = l.node.tree
	l.spread(l.node.self, tree.None)
}

// spread adds the neighbours of a seat but the nearer one, and for the root its guests.
func (l *listing) spread(seat, nearer int) {
	for _, next := range l.beyond(seat, nearer) {
		p := callsOf(l.tree.Name(next))
		p.seat, p.nearer = next, seat
		l.upcoming = append(l.upcoming, p)
	}
	if seat == l.tree.Root() && !l.tree.NoFailover {
		l.upcoming = append(l.upcoming, &page{address: l.tree.Name(seat), topic: wire.AboutGuests, seat: tree.None})
	}
}

func (l *listing) beyond(seat, nearer int) []int {
	return slices.DeleteFunc(slices.Clone(l.tree.Neighbours(seat)), func(next int) bool { return next == nearer })
}

// follow adds the pages that a reply leads to.
func (l *listing) follow(p *page) {
	if next := p.reply.Next; next > p.from {
		l.upcoming = append(l.upcoming, &page{address: p.address, topic: p.topic, from: next, seat: tree.None})
	}
	if p.seat != tree.None {
		l.spread(p.seat, p.nearer)
	}
	for _, id := range p.reply.Guests {
		if address := process.GuestName(id); address != l.node.engine.Name() {
			l.upcoming = append(l.upcoming, callsOf(address))
		}
	}
}

func (l *listing) ask(now time.Duration) {
	width := min(len(l.underWay)+len(l.upcoming), listingWidth)
	for len(l.underWay) < width {
		p := l.upcoming[0]
		l.upcoming, l.underWay = l.upcoming[1:], append(l.underWay, p)
		p.askedAt = now
		p.Told = func(r *wire.Reply) {
			p.reply = r
			l.answered.raise()
		}
		q := wire.Question{Topic: p.topic, From: p.from}
		if p.topic == wire.AboutCalls {
			q.Prefix, q.Limit = l.prefix, listingBytes/width
		}
		l.node.engine.Query(now, func(queries token.Queries) { queries.Ask(&p.Asker, p.address, q) })
	}
}

// wake returns when step has work although no page has come.
func (l *listing) wake(now time.Duration) time.Duration {
	if l.tree == nil {
		return now + servingPoll
	}
	return l.underWay[0].askedAt + l.node.tree.Failover()
}

func (l *listing) stop() {
	now := l.node.enter()
	defer l.node.leave(now)
	l.node.engine.Query(now, func(token.Queries) {
		for _, p := range l.underWay {
			p.Cancel()
		}
	})
}

// describe names the part of the cluster that a page stands for.
func (l *listing) describe(p *page) string {
	if p.topic == wire.AboutGuests {
		return "the guests"
	}
	who := l.node.describeProcess(p.address)
	if p.seat == tree.None {
		return who
	}
	var beyond []int
	hasGuests := false
	for seat := range l.tree.GuestSeat() {
		if l.tree.Distance(seat, p.seat) < l.tree.Distance(seat, p.nearer) {
			beyond, hasGuests = append(beyond, seat), hasGuests || seat == l.tree.Root() && !l.tree.NoFailover
		}
	}
	beyond = slices.DeleteFunc(beyond, func(seat int) bool { return seat == p.seat })
	switch {
	case len(beyond) > 0 && hasGuests:
		return fmt.Sprintf("%s (and beyond it %s, and the guests)", who, explain.List(l.tree, beyond))
	case len(beyond) > 0:
		return fmt.Sprintf("%s (and beyond it %s)", who, explain.List(l.tree, beyond))
	case hasGuests:
		return who + " (and beyond it the guests)"
	}
	return who
}

func (l *listing) silence(what string) error {
	text := fmt.Sprintf("raymond: the list of holds is not complete: %s in %v", what, l.node.tree.Failover())
	if problems := l.node.problems(); len(problems) > 0 {
		text += ": " + strings.Join(problems, "; ")
	}
	return markedError{errors.New(text), ErrUnavailable}
}
