package raymond

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/query"
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/protocol/work"
)

// Evict ends a hold on any node, and no later one. The HoldInfo comes from Holds or Observe.
// Its ID alone is enough, but may then take a listing. One name of a LockAll ends the whole set.
//
// The hold's context ends with cause ErrEvicted, and its ValidUntil stops advancing. Other nodes
// enter once it is unlocked, or else when that time and a tenth of a lease have both passed.
// With NoFailover they wait for the Unlock. So do the holder's own node's callers, as for any
// lost hold. The holder's node logs who has asked.
//
// Evict returns nil once others may enter. It returns ErrNotHeld for a hold that was over, or a
// call that only waits. It may also do so for a hold that it has ended, if a failover has cost it
// the answer. If ctx ends first, the error says whether the hold has been evicted.
func (n *Node) Evict(ctx context.Context, hold HoldInfo) error {
	what := fmt.Sprintf("the eviction of hold %.80q", hold.ID)
	id, guest, ok := parseHoldID(hold.ID)
	switch {
	case n == nil:
		return errors.New("raymond: Evict needs a Node from Start")
	case ctx == nil || ctx.Err() != nil:
		return contextError(ctx, what)
	case !ok:
		return fmt.Errorf("%w: %.80q is not the ID of a hold", ErrNotHeld, hold.ID)
	case hold.Waiting:
		return fmt.Errorf("%w: that call only waits", ErrNotHeld)
	}
	address := hold.Process.Name
	if guest {
		address = process.GuestName(id.Process)
	} else if address == "" || tree.CheckName(address) != nil {
		found, err := n.findHold(ctx, hold)
		if err != nil {
			return err
		}
		address = found.Process.Name
	}

	q := wire.Question{Topic: wire.AboutEviction, Hold: id, By: n.engine.Process()}
	evicted, err := n.ask(ctx, address, q, what, "its process may not have been told")
	if err != nil {
		return err
	}
	if !evicted.Held {
		return ErrNotHeld
	}
	q.Seen = evicted.Key()
	_, err = n.ask(ctx, address, q, what, "the hold has been evicted, but others may not enter yet")
	return err
}

// findHold looks for the hold with a HoldInfo's ID.
func (n *Node) findHold(ctx context.Context, hold HoldInfo) (HoldInfo, error) {
	var failure error
	for found, err := range n.Holds(ctx, hold.Name) {
		if err == nil && found.ID == hold.ID {
			return found, nil
		}
		failure = cmp.Or(failure, err)
	}
	return HoldInfo{}, cmp.Or(failure, ErrNotHeld)
}

// ask waits for a process's answer about an eviction. state is what an error says of that.
func (n *Node) ask(ctx context.Context, address string, q wire.Question, what, state string) (reply *wire.Reply, err error) {
	answered := newSignal()
	asker := &query.Asker{Told: func(r *wire.Reply) {
		reply = r
		answered.raise()
	}}
	now := n.enter()
	began, served := now, n.engine.View().Table().Serving() || q.Seen != wire.Unseen
	if !n.closed {
		n.engine.Query(now, func(queries token.Queries) { queries.Ask(asker, address, q) })
	}
	var end error
	for reply == nil && end == nil && !n.closed && n.refusal == nil {
		n.await(ctx, now, answered, work.Never)
		if ctx.Err() != nil {
			end = endOf(ctx)
		}
		now = n.enter()
	}
	defer n.leave(now)
	n.engine.Query(now, func(token.Queries) { asker.Cancel() })

	switch {
	case n.closed:
		return nil, ErrClosed
	case reply != nil && reply.Outdated != "":
		return nil, n.outdatedError("cannot evict a hold of "+n.describeProcess(address), reply.Outdated)
	case reply != nil:
		return reply, nil
	case n.refusal != nil && !served:
		return nil, n.refusal
	case n.refusal != nil: // it must not claim that nothing has happened
		return nil, markedError{fmt.Errorf("raymond: waiting for %s: %s: %s", what, state, n.refusal.Error()), ErrUnavailable}
	case q.Seen != wire.Unseen:
		return nil, markedError{judgedError(what, state, query.Verdict{}, end), ErrBusy}
	}
	verdict := query.Verdict{Unavailable: now-began >= n.engine.View().Patience()}
	err = judgedError(what, strings.Join(append(n.problems(), state), "; "), verdict, end)
	if served { // the question may have left, and have had its effect
		return nil, err
	}
	return nil, n.markIfTurnedAway(err)
}
