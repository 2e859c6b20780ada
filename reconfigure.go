package raymond

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"strings"

	"github.com/raymond/raymond/internal/address"
	"github.com/raymond/raymond/internal/protocol/explain"
	"github.com/raymond/raymond/internal/protocol/query"
	"github.com/raymond/raymond/internal/protocol/reconfig"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/work"
	"github.com/raymond/raymond/transport"
)

// Cluster returns the definition in force, which may be newer than the one given
// to Start. Until a node has found that out, it returns the one given to Start.
func (n *Node) Cluster() Cluster {
	n.mu.Lock()
	defer n.mu.Unlock()
	if current := n.engine.Definitions().InForce(); current != nil && !n.alone {
		return clusterOf(current.Spec())
	}
	return n.given.clone()
}

// Reconfigure moves the running cluster to next, whose Generation must be higher,
// and returns once this node serves locks under it. Removed members may be stopped
// from then on. It may be called on any node. With the definition already in force it
// returns nil.
//
// Members, their order, parents, voters, Fanout and Lease may change, several at
// once. Name and NoFailover may not, and one change may not drop a majority of the
// voters. Holds and waiting calls on nodes that stay are kept. A removed member
// loses its holds, and its calls return ErrRemoved.
//
// Start new members first. A change gets ErrRefused, and has no effect, if it breaks
// those rules, or unless a majority of the old voters and of the new answer within a
// few seconds. Of two rival changes one wins, and the other gets ErrSuperseded. If ctx
// ends first, the error says whether the change may still complete by itself.
func (n *Node) Reconfigure(ctx context.Context, next Cluster) error {
	const what = "the change of definition"
	if ctx == nil || ctx.Err() != nil {
		return contextError(ctx, what)
	}
	proposal, err := n.newProposal(next)
	if err != nil {
		return markedError{changeError(next.Generation, err), ErrRefused}
	}
	began := n.enter()
	n.engine.Propose(began, proposal)
	n.leave(began)
	var end error // of ctx, which must be asked outside the mutex: the context of a hold takes that
	for {
		now := n.enter()
		n.engine.Advance(now)
		serves := n.engine.View().Table().Serving() || n.refusal != nil
		switch {
		case proposal.Done && proposal.Err != nil:
			err = n.failedChange(proposal)
		case proposal.Done && (serves || n.closed):
		case n.closed:
			err = ErrClosed
		case errors.Is(n.refusal, ErrRefused) && !proposal.Offered: // once offered, it may take effect
			err = n.refusal
		case end != nil:
			err = judgedError(what, n.describeChange(proposal), query.Verdict{}, end)
			if now-began >= n.engine.View().Patience() {
				err = markedError{err, ErrUnavailable}
			}
			if !proposal.Offered {
				err = n.markIfTurnedAway(err)
			}
		default:
			n.await(ctx, now, nil, work.Never)
			if ctx.Err() != nil {
				end = endOf(ctx)
			}
			continue
		}
		n.engine.Withdraw(now, proposal)
		n.leave(now)
		return err
	}
}

func (n *Node) newProposal(next Cluster) (*reconfig.Proposal, error) {
	if n.alone {
		return nil, errors.New("a cluster of one member without an address cannot grow: start it with an Addr")
	}
	t, err := tree.New(next.spec())
	if err == nil && n.needsAddrs {
		err = address.Check(t.Spec())
	}
	return &reconfig.Proposal{Tree: t}, err
}

func changeError(generation uint64, reason error) error {
	return fmt.Errorf("raymond: the change to generation %d is refused: %w", generation, reason)
}

// failedChange returns the error of a Proposal that has one. The caller must hold mu.
func (n *Node) failedChange(p *reconfig.Proposal) error {
	definitions := n.engine.Definitions()
	err := changeError(p.Tree.Generation, explain.ChangeRefusal(p.Err, definitions.InForce(), p.Tree))
	if _, superseded := errors.AsType[reconfig.SupersededError](p.Err); superseded {
		err = markedError{err, ErrSuperseded}
		// A node that was out of touch may have missed the whole life of its own change.
		if p.Offered && definitions.Record().Current.Generation > p.Tree.Generation {
			return err
		}
	}
	return markedError{err, ErrRefused}
}

func (n *Node) describeChange(p *reconfig.Proposal) string {
	problems, record := strings.Join(n.problems(), "; "), n.engine.Definitions().Record()
	switch {
	case p.Done:
		return "it is in force, but this node does not serve yet: " + problems
	case record.Current == nil:
		return problems + "; it has had no effect"
	case p.Offered || record.Next != nil || record.Current.Digest() == p.Tree.Digest():
		return cmp.Or(n.engine.View().Change(), problems) + "; it may still complete by itself"
	}
	return cmp.Or(n.engine.View().Change(), problems) + "; it has had no effect"
}

// followRevision brings the shell up to date with the engine's definitions.
func (n *Node) followRevision() {
	n.revision = n.engine.Revision()
	knownName := n.tree.Cluster
	n.tree, n.self = n.engine.View().Tree()
	if n.tree.Cluster != knownName { // a guest has learnt it
		n.log.SetAttrs(n.logAttrs(n.tree.Cluster))
	}
	if setter, ok := n.transport.(transport.PeerSetter); ok && n.outbox.Opened() {
		if peers := n.engine.Definitions().Peers(); !maps.Equal(peers, n.peers) {
			n.peers = peers
			setter.SetPeers(peers)
		}
	}
	switch refusal := n.engine.Refusal(); {
	case refusal == nil:
		n.refusal = nil
	case errors.Is(refusal, explain.ErrRemoved):
		n.refusal = ErrRemoved
	default:
		n.refusal = refusedGuest(refusal)
	}
	if n.refusal != nil {
		n.calls.wakeAll()
	}
	if n.revised != nil {
		close(n.revised)
		n.revised = nil
	}
}
