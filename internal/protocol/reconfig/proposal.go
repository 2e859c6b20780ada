package reconfig

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// A Proposal is a caller's wish for another definition.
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

// Propose begins to work for a Proposal.
func (k *Keeper) Propose(now time.Duration, p *Proposal) {
	k.now = now
	if current := k.record.Current; current != nil && current.Digest() != p.Tree.Digest() {
		if err := Check(current, p.Tree); err != nil {
			k.conclude(p, err)
			return
		}
	}
	k.proposer.proposals = append(k.proposer.proposals, p)
	k.proposer.wake, k.proposer.retryAt = now, now
	k.revision++
}

// Withdraw stops working for a Proposal.
func (k *Keeper) Withdraw(p *Proposal) {
	isIt := func(other *Proposal) bool { return other == p }
	k.proposer.proposals = slices.DeleteFunc(k.proposer.proposals, isIt)
	k.proposer.opened = slices.DeleteFunc(k.proposer.opened, isIt)
	k.proposer.wake = k.now
	k.revision++
}

func (k *Keeper) conclude(p *Proposal, err error) {
	p.Done, p.Err = true, err
	k.Withdraw(p)
}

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
		return fmt.Errorf("generation %d is in force with other content (%s): give the new definition a higher generation",
			current.Generation, current.Difference(next.Definition))
	case next.Generation < current.Generation:
		return fmt.Errorf("generation %d is stale: generation %d is in force, and only a higher one can replace it", next.Generation, current.Generation)
	case max(wire.SpecSize(current.Spec()), wire.SpecSize(next.Spec())) > wire.MaxSpec:
		return fmt.Errorf("the members' names and addresses take more than the %d KiB that a change can carry", wire.MaxSpec>>10)
	}
	if dropped := voterNames(current, ^keptVoters(current, next)); len(dropped) >= current.Majority() {
		return fmt.Errorf("it drops a majority of the voters (%s): take two steps, the first of which keeps at least half of them voting", quote(dropped))
	}
	return nil
}

// keptVoters returns the set of current's voters that also vote in next.
func keptVoters(current, next *tree.Tree) (kept uint64) {
	for _, name := range voterNames(next, allVoters) {
		kept |= voterBit(current, name)
	}
	return kept
}

// review concludes the proposals that the Record has settled.
func (k *Keeper) review() {
	current := k.record.Current
	for _, p := range slices.Clone(k.proposer.proposals) {
		switch {
		case p.Tree.Digest() == current.Digest():
			k.Withdraw(p)
			k.proposer.opened, k.stale, k.beatAt = append(k.proposer.opened, p), false, k.now
		case current.Generation >= p.Tree.Generation && k.previous != nil:
			k.conclude(p, fmt.Errorf("a rival change has won, and generation %d is in force: look at that definition, and try again with a higher generation", current.Generation))
		case k.record.Next == nil:
			if err := Check(current, p.Tree); err != nil {
				k.conclude(p, err)
			}
		}
	}
	for len(k.proposer.opened) > 0 && k.isConfirmed() {
		k.conclude(k.proposer.opened[0], nil)
	}
}

// wish returns the definition that this process works for, or nil.
func (k *Keeper) wish() *tree.Tree {
	if len(k.proposer.proposals) > 0 {
		return k.proposer.proposals[0].Tree
	}
	if k.file != nil && k.file.Generation > k.record.Current.Generation {
		err := Check(k.record.Current, k.file)
		if err == nil {
			return k.file
		}
		k.noteRefusal(k.file, err)
	}
	return nil
}

// refuse ends the proposals of a definition that no voter has been asked to accept.
func (k *Keeper) refuse(t *tree.Tree, err error) {
	k.noteRefusal(t, err)
	for _, p := range slices.Clone(k.proposer.proposals) {
		if p.Tree.Digest() == t.Digest() && !p.Offered {
			k.conclude(p, err)
		}
	}
}

// noteRefusal keeps the reason for Status. A member's own file is tried again and
// again, and has no caller to tell.
func (k *Keeper) noteRefusal(t *tree.Tree, err error) {
	p := &k.proposer
	if t == k.file && p.obstacle != err.Error() {
		k.host.Log(slog.LevelWarn, "this member's definition cannot take effect yet",
			slog.Uint64("generation", t.Generation), slog.String("reason", err.Error()))
	}
	p.obstacle = err.Error()
}
