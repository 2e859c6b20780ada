package agreement

import (
	"errors"
	"fmt"
	"slices"

	"github.com/raymond/raymond/internal/protocol/reconfig/state"
	"github.com/raymond/raymond/internal/protocol/reconfig/voters"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// A Proposal is a caller's request for another definition.
type Proposal struct {
	Tree *tree.Tree

	// Done says that Tree has come into force and needs the old voters no more, or else
	// Err says why it will not.
	Done bool
	Err  error

	// Offered says that voters have been asked to accept it. It may then come into
	// force even if it is withdrawn.
	Offered bool
}

// A SupersededError says that another change has taken a Proposal's generation, or passed it.
type SupersededError struct{ error }

// Check says why one definition can never replace another, or returns nil.
func Check(current, next *tree.Tree) error {
	switch {
	case current.NoFailover:
		return errors.New("a cluster with NoFailover cannot change while it runs: stop all members, and start them with the new definition")
	case next.NoFailover:
		return errors.New("NoFailover cannot change while the cluster runs")
	case next.Cluster != current.Cluster:
		return fmt.Errorf("the cluster's name is %.80q, and cannot change to %.80q", current.Cluster, next.Cluster)
	case next.Generation == current.Generation:
		err := fmt.Errorf("generation %d is in force with other content (%s): give the new definition a higher generation",
			current.Generation, current.Difference(next.Definition))
		if current.Generation == 0 { // no change leads there
			return err
		}
		return SupersededError{err}
	case next.Generation < current.Generation:
		return SupersededError{fmt.Errorf("generation %d is stale: generation %d is in force, and only a higher one can replace it", next.Generation, current.Generation)}
	case max(wire.SpecSize(current.Spec()), wire.SpecSize(next.Spec())) > wire.MaxSpec:
		return fmt.Errorf("the members' names and addresses take more than the %d KiB that a change can carry", wire.MaxSpec>>10)
	}
	if dropped := voters.Names(current, ^voters.Staying(current, next)); len(dropped) >= current.Majority() {
		return fmt.Errorf("it drops a majority of the voters (%s): take two steps, the first of which keeps at least half of them voting", voters.Quote(dropped))
	}
	return nil
}

// A queue has the Proposals whose callers wait, the oldest first.
type queue struct {
	pending     []*Proposal // not yet in force
	unconfirmed []*Proposal // in force here
}

// first returns the definition of the oldest pending Proposal, or nil.
func (q *queue) first() *tree.Tree {
	if len(q.pending) == 0 {
		return nil
	}
	return q.pending[0].Tree
}

func (q *queue) remove(p *Proposal) {
	isIt := func(other *Proposal) bool { return other == p }
	q.pending = slices.DeleteFunc(q.pending, isIt)
	q.unconfirmed = slices.DeleteFunc(q.unconfirmed, isIt)
}

func (q *queue) finish(p *Proposal, err error) {
	p.Done, p.Err = true, err
	q.remove(p)
}

// review finishes the Proposals that the Record has settled. It reports whether one has
// come into force, and whether any has moved on at all.
func (q *queue) review(v state.View, confirmed bool) (opened, changed bool) {
	before := len(q.pending) + len(q.unconfirmed)
	for _, p := range slices.Clone(q.pending) {
		switch {
		case p.Tree.Digest() == v.Current.Digest():
			q.remove(p)
			q.unconfirmed = append(q.unconfirmed, p)
			opened = true
		case v.Current.Generation >= p.Tree.Generation && v.Previous != nil:
			err := fmt.Errorf("a rival change has won, and generation %d is in force: look at that definition, and try again with a higher generation", v.Current.Generation)
			q.finish(p, SupersededError{err})
		case v.Next == nil:
			if err := Check(v.Current, p.Tree); err != nil {
				q.finish(p, err)
			}
		}
	}
	for confirmed && len(q.unconfirmed) > 0 {
		q.finish(q.unconfirmed[0], nil)
	}
	return opened, opened || len(q.pending)+len(q.unconfirmed) < before
}

// markOffered notes that voters are being asked to accept t.
func (q *queue) markOffered(t *tree.Tree) {
	for _, p := range q.pending {
		p.Offered = p.Offered || p.Tree.Digest() == t.Digest()
	}
}

// refuse finishes the Proposals of t that no voter has been asked to accept.
func (q *queue) refuse(t *tree.Tree, err error) {
	for _, p := range slices.Clone(q.pending) {
		if p.Tree.Digest() == t.Digest() && !p.Offered {
			q.finish(p, err)
		}
	}
}
