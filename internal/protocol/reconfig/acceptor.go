package reconfig

import (
	"fmt"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// An acceptor is an old voter's part in Paxos. A voter with a disk stores it before it
// replies, so no change is agreed that a majority could not store. One without is
// silent for a lease after a restart, in which those that remember finish the job.
type acceptor struct {
	base     uint64 // the digest of the definition that is to be replaced
	promised uint64
	prepared *tree.Tree // the latest proposal, kept to spare asking for it once it is agreed

	number     uint64 // at which it accepted
	accepted   *tree.Tree
	acceptedAt time.Duration

	held []heldReply
}

// A heldReply waits for a write of the VoterState.
type heldReply struct {
	to     string
	reply  wire.Ballot
	serial uint64
}

// follow forgets the agreement about any other definition than the one in force.
func (a *acceptor) follow(current *tree.Tree) {
	if a.base != current.Digest() {
		*a = acceptor{base: current.Digest()}
	}
}

// ReceiveBallot takes one step of an agreement.
func (k *Keeper) ReceiveBallot(now time.Duration, from string, b *wire.Ballot) {
	k.now = now
	if k.isFixed() {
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
		k.Tell(from)
		if r.Next != nil || r.Current != nil && r.Current.Generation >= proposal.Generation {
			return
		}
	} else if proposal.Generation <= r.Current.Generation {
		return
	}
	k.acceptor.prepared = proposal
	reply := wire.Ballot{Step: b.Step + 1, Base: b.Base, Number: b.Number, OldFile: k.file.Generation < proposal.Generation}
	standing := k.host.Standing()
	if k.votesIn(proposal) {
		reply.Reason = k.misplacement(proposal, follows)
		reply.Misplaced = reply.Reason != ""
		if !reply.Misplaced {
			reply.Reason = k.unreadiness(proposal, standing)
		}
		reply.Ready = reply.Reason == ""
	}
	if reply.Ready && b.Step == wire.Prepare {
		// It will have to store the proposal before it votes, so it tries its disk now.
		k.voterDisk.lease = max(k.voterDisk.lease, proposal.Lease)
		k.keepVoter()
	}
	if follows && k.votesIn(r.Current) {
		k.vote(b, proposal, standing, &reply)
	}
	k.reply(from, reply)
}

// reply sends an answer once all that it commits this voter to is stored.
func (k *Keeper) reply(to string, reply wire.Ballot) {
	a, serial := &k.acceptor, k.voterDisk.written
	if k.isKept(serial) || !reply.Agrees && !reply.Ready {
		k.sendBallot(to, &reply)
		return
	}
	isRepeat := func(h heldReply) bool {
		return h.to == to && h.reply.Step == reply.Step && h.reply.Number == reply.Number
	}
	if !slices.ContainsFunc(a.held, isRepeat) {
		a.held = slices.DeleteFunc(a.held, func(h heldReply) bool { return h.to == to })
		a.held = append(a.held, heldReply{to, reply, serial})
	}
}

func (k *Keeper) sendHeldReplies() {
	held := k.acceptor.held
	k.acceptor.held = slices.DeleteFunc(slices.Clone(held), func(h heldReply) bool { return k.isKept(h.serial) })
	for _, h := range held {
		if k.isKept(h.serial) {
			k.sendBallot(h.to, &h.reply)
		}
	}
}

func (k *Keeper) vote(b *wire.Ballot, proposal *tree.Tree, standing Standing, reply *wire.Ballot) {
	a := &k.acceptor
	reply.Highest = a.promised
	if reason := k.unreadiness(k.record.Current, standing); reason != "" {
		reply.Reason = reason
		return
	}
	// The VoterState has room for one agreement, and a restart may go back to the last.
	if !k.isStored() {
		reply.Reason = fmt.Sprintf("%.80q is still storing the definition in force", k.name)
		return
	}
	// An Accept for which this run has made no promise may rest on one that it has forgotten.
	if b.Number < a.promised || b.Step == wire.Accept && b.Number != a.promised {
		return
	}
	isNews := b.Number != a.promised || b.Step == wire.Accept && b.Number != a.number
	a.promised, reply.Agrees = b.Number, true
	if b.Step == wire.Accept {
		a.number, a.accepted, a.acceptedAt = b.Number, proposal, k.now
		k.revision++
	} else {
		reply.Prior = a.number
		if a.accepted != nil && a.accepted.Digest() != proposal.Digest() {
			reply.Specs = []tree.Spec{a.accepted.Spec()}
		}
	}
	if isNews {
		k.keepVoter()
	}
}

// unreadiness says why this process cannot vote under a definition yet.
func (k *Keeper) unreadiness(t *tree.Tree, standing Standing) string {
	switch {
	case standing.DiskErr != nil:
		return fmt.Sprintf("%.80q cannot write its state file: %.200v", k.name, standing.DiskErr)
	case k.now < t.Lease:
		return fmt.Sprintf("%.80q has run for less than the lease of %v", k.name, t.Lease)
	case k.mayHaveLeft(t):
		return fmt.Sprintf("%.80q abstains, because a later generation than %d may have started", k.name, t.Generation)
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
