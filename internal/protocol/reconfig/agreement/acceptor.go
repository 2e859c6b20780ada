// Package agreement is the first step of a change: the old voters agree on the next
// definition by Paxos. Each process has a [Proposer] and an [Acceptor].
//
// Exclusion does not rest on the agreement. It only keeps rival changes from splitting
// the voters.
package agreement

import (
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/reconfig/state"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// A Host is the process that takes part in an agreement.
type Host interface {
	SendBallot(to string, b *wire.Ballot)
	State() state.HostState
	Random() uint64
	Log(level slog.Level, message string, attrs ...slog.Attr)
}

// An Abstention says whether a cold start of a later definition keeps the voter out of t.
type Abstention interface {
	LaterPledge(t *tree.Tree) *tree.Tree
	IsPledgedOrUnsure(v state.View, t *tree.Tree) bool
}

// An Acceptor answers proposers. As an old voter it promises and accepts, and as a new
// voter it says whether it could take over.
//
// A voter with a disk stores its word before it replies, so no change is agreed that a
// majority could not store. One without is silent for a lease after a restart, in which
// those that remember finish the job.
type Acceptor struct {
	host       Host
	disk       *state.Disk
	abstention Abstention
	revision   uint64

	base     uint64 // the digest of the definition that is to be replaced
	promised uint64
	number   uint64 // of the ballot in which it accepted
	accepted *tree.Tree

	acceptedAt time.Duration
	prepared   *tree.Tree
	delayed    []Reply
	retries    Retries
}

// A Reply is an answer that has had to wait for the disk.
type Reply struct {
	To     string
	Ballot wire.Ballot
	serial uint64 // of the write that it waits for
}

// NewAcceptor returns an Acceptor that is bound by what an earlier run has stored.
func NewAcceptor(host Host, disk *state.Disk, abstention Abstention, stored state.VoterState) *Acceptor {
	return &Acceptor{
		host: host, disk: disk, abstention: abstention,
		base: stored.Base, promised: stored.Promised, number: stored.Number, accepted: stored.Accepted,
	}
}

// Follow forgets the agreement about any other definition than the one in force.
func (a *Acceptor) Follow(current *tree.Tree) {
	if a.base != current.Digest() {
		*a = Acceptor{host: a.host, disk: a.disk, abstention: a.abstention, revision: a.revision, base: current.Digest()}
		a.copyToDisk()
	}
}

func (a *Acceptor) copyToDisk() { a.disk.SetAgreement(a.base, a.promised, a.number, a.accepted) }

// Accepted returns the definition that the voter has accepted, or nil.
func (a *Acceptor) Accepted() *tree.Tree { return a.accepted }

// Prepared returns the latest proposal, or nil. It spares asking for that once it is agreed.
func (a *Acceptor) Prepared() *tree.Tree { return a.prepared }

// Retries returns what the voter has seen of another process's attempts.
func (a *Acceptor) Retries() Retries { return a.retries }

// Revision rises whenever the voter accepts a proposal.
func (a *Acceptor) Revision() uint64 { return a.revision }

// Receive takes a Prepare or an Accept, and returns the reply to send now, if any. If
// outOfStep is set, the sender goes by another Record and should first be told this one.
func (a *Acceptor) Receive(v state.View, from string, b *wire.Ballot) (reply *wire.Ballot, outOfStep bool) {
	// The number 0 stands for no ballot, and a VoterState that has accepted one is unreadable.
	if v.IsGuest() || b.Number == 0 || len(b.Specs) != 1 || b.Specs[0].Name != v.Cluster || b.Specs[0].NoFailover {
		return nil, false
	}
	proposal, err := tree.New(b.Specs[0])
	if err != nil {
		return nil, false
	}
	sameBase := v.Current != nil && v.Current.Digest() == b.Base
	isStale := v.Current != nil && v.Current.Generation >= proposal.Generation
	outOfStep = !sameBase || v.Next != nil
	if isStale || v.Next != nil {
		return nil, outOfStep
	}
	a.prepared = proposal
	if sameBase && from != v.Name {
		a.retries.note(v, from, proposal)
	}
	reply = &wire.Ballot{Step: b.Step + 1, Base: b.Base, Number: b.Number, OldFile: v.File.Generation < proposal.Generation}
	if v.VotesIn(proposal) {
		reply.Reason = whyMisplaced(v, proposal, sameBase)
		reply.Misplaced = reply.Reason != ""
		if !reply.Misplaced {
			reply.Reason = a.whyNotReady(v, proposal)
		}
		reply.Ready = reply.Reason == ""
	}
	if reply.Ready && b.Step == wire.Prepare {
		// It will have to store the proposal before it votes, so it tries its disk now.
		a.disk.StoreLease(v, proposal.Lease)
	}
	if sameBase && v.VotesIn(v.Current) {
		a.vote(v, b, proposal, reply)
	}
	if a.mustWaitForDisk(reply) {
		a.delay(from, reply)
		return nil, outOfStep
	}
	return reply, outOfStep
}

// vote promises or accepts if the voter may, and completes the reply.
func (a *Acceptor) vote(v state.View, b *wire.Ballot, proposal *tree.Tree, reply *wire.Ballot) {
	reply.Highest = a.promised
	if reason := a.whyNotReady(v, v.Current); reason != "" {
		reply.Reason = reason
		return
	}
	// The VoterState has room for one agreement, and a restart may go back to the last.
	if !v.Stored {
		reply.Reason = fmt.Sprintf("%.80q is still storing the definition in force", v.Name)
		return
	}
	isAccept := b.Step == wire.Accept
	isOutbid := b.Number < a.promised
	// An Accept for which this run has made no promise may rest on one that it has forgotten.
	lacksPromise := isAccept && b.Number != a.promised
	if isOutbid || lacksPromise {
		return
	}
	isRepeat := b.Number == a.promised && (!isAccept || b.Number == a.number)
	a.promised = b.Number
	reply.Agrees = true
	if isAccept {
		a.number, a.accepted, a.acceptedAt = b.Number, proposal, v.Now
		a.revision++
	} else {
		reply.Prior = a.number
		if a.accepted != nil && a.accepted.Digest() != proposal.Digest() {
			reply.Specs = []tree.Spec{a.accepted.Spec()}
		}
	}
	a.copyToDisk()
	if !isRepeat {
		a.disk.StoreVoter(v)
	}
}

// dropAccepted forgets what the voter accepted before a ballot, whose promises have shown
// that no majority did.
func (a *Acceptor) dropAccepted(v state.View, ballot uint64) {
	if a.accepted != nil && a.number < ballot {
		a.number, a.accepted = 0, nil
		a.copyToDisk()
		a.disk.StoreVoter(v)
	}
}

// mustWaitForDisk reports whether a reply commits the voter to something not yet stored.
func (a *Acceptor) mustWaitForDisk(reply *wire.Ballot) bool {
	return (reply.Agrees || reply.Ready) && !a.disk.HasStored(a.disk.Serial())
}

// delay holds back a reply, in place of any earlier one to the same proposer. A repeat
// leaves the first in place, which waits for an earlier write.
func (a *Acceptor) delay(to string, reply *wire.Ballot) {
	isRepeat := func(r Reply) bool {
		return r.To == to && r.Ballot.Step == reply.Step && r.Ballot.Number == reply.Number
	}
	if !slices.ContainsFunc(a.delayed, isRepeat) {
		a.delayed = slices.DeleteFunc(a.delayed, func(r Reply) bool { return r.To == to })
		a.delayed = append(a.delayed, Reply{to, *reply, a.disk.Serial()})
	}
}

// TakeStored returns the replies whose writes have ended, and forgets them.
func (a *Acceptor) TakeStored() []Reply {
	stored := slices.DeleteFunc(slices.Clone(a.delayed), func(r Reply) bool { return !a.disk.HasStored(r.serial) })
	a.delayed = slices.DeleteFunc(a.delayed, func(r Reply) bool { return a.disk.HasStored(r.serial) })
	return stored
}

// whyNotReady says why the process cannot vote under t yet, or returns "".
func (a *Acceptor) whyNotReady(v state.View, t *tree.Tree) string {
	switch diskErr := a.host.State().DiskErr; {
	case diskErr != nil:
		return fmt.Sprintf("%.80q cannot write its state file: %.200v", v.Name, diskErr)
	case v.Now < t.Lease:
		return fmt.Sprintf("%.80q has run for less than the lease of %v", v.Name, t.Lease)
	case a.abstention.IsPledgedOrUnsure(v, t):
		return fmt.Sprintf("%.80q abstains, because a later generation than %d may have started", v.Name, t.Generation)
	}
	return ""
}

// whyMisplaced says why the process is not the voter that a proposal means, or returns "".
func whyMisplaced(v state.View, proposal *tree.Tree, sameBase bool) string {
	if !sameBase {
		return fmt.Sprintf("%.80q does not go by the running definition: restart it with the new one", v.Name)
	}
	proposed, own := proposal.Addr(v.Name), v.File.Addr(v.Name)
	if v.Current.Index(v.Name) == tree.None || proposed == own || proposed == v.Current.Addr(v.Name) {
		return ""
	}
	return fmt.Sprintf("%.80q runs at %.100q, not at %.100q: restart it with the new definition first", v.Name, own, proposed)
}
