package charter

import (
	"fmt"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// An acceptor is an old voter's part in Paxos. It lives in memory: a voter that
// has restarted is silent for a lease, in which those that remember finish the job.
type acceptor struct {
	promised uint64
	prepared *tree.Tree // the latest proposal, kept to spare asking for it once it is agreed

	number     uint64 // at which it accepted
	accepted   *tree.Tree
	acceptedAt time.Duration
}

// ReceiveBallot takes one step of an agreement.
func (k *Keeper) ReceiveBallot(now time.Duration, from string, b *wire.Ballot) {
	if k.now = now; k.isFixed() {
		return
	}
	switch b.Step {
	case wire.Prepare, wire.Accept:
		k.consider(from, b)
	default:
		k.hearVoter(from, b)
	}
}

func (k *Keeper) sendBallot(to string, b *wire.Ballot) {
	if to == k.name {
		k.ReceiveBallot(k.now, to, b)
	} else {
		k.host.SendBallot(to, b)
	}
}

// consider answers a Prepare or an Accept, as an old voter, a new one or both.
func (k *Keeper) consider(from string, b *wire.Ballot) {
	if k.isGuest() || len(b.Specs) != 1 || b.Specs[0].Name != k.cluster || b.Specs[0].NoFailover {
		return
	}
	proposal, err := tree.New(b.Specs[0])
	if err != nil {
		return
	}
	r := k.record
	follows := r.Current != nil && r.Current.Digest() == b.Base
	if !follows || r.Next != nil {
		if k.Tell(from); r.Next != nil || r.Current != nil && r.Current.Generation >= proposal.Generation {
			return
		}
	} else if proposal.Generation <= r.Current.Generation {
		return
	}
	k.acceptor.prepared = proposal
	reply := wire.Ballot{Step: b.Step + 1, Base: b.Base, Number: b.Number}
	standing := k.host.Standing()
	if k.votesIn(proposal) {
		reply.Reason = k.misplacement(proposal, follows)
		if reply.Misplaced = reply.Reason != ""; !reply.Misplaced {
			reply.Reason = k.unreadiness(proposal, standing)
		}
		reply.Ready = reply.Reason == ""
	}
	if follows && k.votesIn(r.Current) {
		k.vote(b, proposal, standing, &reply)
	}
	k.sendBallot(from, &reply)
}

func (k *Keeper) vote(b *wire.Ballot, proposal *tree.Tree, standing Standing, reply *wire.Ballot) {
	a := &k.acceptor
	reply.Highest = a.promised
	if standing.FirstRelease != "" && b.Step == wire.Prepare {
		reply.Reason, reply.Veto = firstReleaseReason(standing.FirstRelease), true
		return
	}
	if reason := k.unreadiness(k.record.Current, standing); reason != "" {
		reply.Reason = reason
		return
	}
	// An Accept for which this run has made no promise may rest on one that it has forgotten.
	if b.Number < a.promised || b.Step == wire.Accept && b.Number != a.promised {
		return
	}
	a.promised, reply.Agrees = b.Number, true
	if b.Step == wire.Accept {
		a.number, a.accepted, a.acceptedAt = b.Number, proposal, k.now
		k.revision++
	} else if reply.Prior = a.number; a.accepted != nil && a.accepted.Digest() != proposal.Digest() {
		reply.Specs = []tree.Spec{a.accepted.Spec()}
	}
}

func firstReleaseReason(member string) string {
	return fmt.Sprintf("member %.80q runs the first release of raymond, which cannot follow a change: upgrade it first", member)
}

// unreadiness says why this process cannot vote under a definition yet.
func (k *Keeper) unreadiness(t *tree.Tree, standing Standing) string {
	switch {
	case standing.DiskErr != nil:
		return fmt.Sprintf("%.80q cannot write its state file: %.200v", k.name, standing.DiskErr)
	case k.now < t.Lease:
		return fmt.Sprintf("%.80q has run for less than the lease of %v", k.name, t.Lease)
	}
	return ""
}

// misplacement says why this process is not the voter that a proposal means, or "".
func (k *Keeper) misplacement(proposal *tree.Tree, follows bool) string {
	if !follows {
		return fmt.Sprintf("%.80q does not go by the running definition: restart it with the new one", k.name)
	}
	addr, own, current := proposal.Addr(k.name), k.file.Addr(k.name), k.record.Current
	if current.Index(k.name) == tree.None || addr == own || addr == current.Addr(k.name) {
		return ""
	}
	return fmt.Sprintf("%.80q runs at %.100q, not at %.100q: restart it with the new definition first", k.name, own, addr)
}
