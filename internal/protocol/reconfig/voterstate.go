package reconfig

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
)

// A VoterState is what a voter has given its word on, beside its Record. A voter with
// a disk stores it before anybody can rely on it.
type VoterState struct {
	// Serial tells the writes of one run apart, and is not stored.
	Serial uint64

	// Lease is the longest that the voter has ever been ready to vote for. The promises
	// of an earlier run have ended that long after a start.
	Lease time.Duration

	// First is the definition of generation 0 that it was last ready to vote under, or
	// nil. No Record has that one.
	First *tree.Tree

	// Pledges are the definitions whose cold start it has backed.
	Pledges []*tree.Tree

	// These are its part in agreeing on the change of the definition with the digest Base.
	Base     uint64
	Promised uint64     // the highest ballot that it has promised
	Number   uint64     // the ballot at which it accepted, or 0
	Accepted *tree.Tree // nil if Number is 0
}

// voterDisk follows the writes of the VoterState.
type voterDisk struct {
	lease   time.Duration // for the next write
	first   *tree.Tree    // likewise
	written uint64        // the Serial of the latest write that has begun
	kept    VoterState    // the latest that has ended
}

// keepVoter begins to store the VoterState as it is now, and returns that write's Serial.
func (k *Keeper) keepVoter() uint64 {
	d, a := &k.voterDisk, &k.acceptor
	d.written++
	if current := k.record.Current; current != nil && current.Generation > 0 && k.isStored() {
		d.first = nil
	}
	s := VoterState{
		Serial: d.written, Lease: d.lease, First: d.first, Pledges: k.Pledges(),
		Base: a.base, Promised: a.promised, Number: a.number, Accepted: a.accepted,
	}
	if k.durable {
		k.host.KeepVoter(s)
	} else {
		d.kept = s
	}
	return s.Serial
}

// KeptVoter reports that a VoterState given to [Host.KeepVoter] is on disk.
func (k *Keeper) KeptVoter(now time.Duration, s VoterState) {
	k.now, k.voterDisk.kept = now, s
	k.revision++
	k.sendHeldReplies()
}

func (k *Keeper) isKept(serial uint64) bool { return serial <= k.voterDisk.kept.Serial }

// prepareToVote stores what a later run must know if this process votes under t, which
// may be nil.
func (k *Keeper) prepareToVote(t *tree.Tree) {
	d := &k.voterDisk
	if !k.votesIn(t) || (VoterState{Lease: d.lease, First: d.first}).covers(t) {
		return
	}
	d.lease = max(d.lease, t.Lease)
	if t.Generation == 0 {
		d.first = t
	}
	k.keepVoter()
}

// covers reports whether a voter that has stored s may vote under t.
func (s VoterState) covers(t *tree.Tree) bool {
	return t.Lease <= s.Lease && (t.Generation > 0 || s.First != nil && s.First.Digest() == t.Digest())
}

// restoreVoter takes over what an earlier run has stored.
func (k *Keeper) restoreVoter(s VoterState) {
	s.Serial = 0
	k.voterDisk = voterDisk{lease: s.Lease, first: s.First, kept: s}
	k.acceptor = acceptor{base: s.Base, promised: s.Promised, number: s.Number, accepted: s.Accepted}
	k.cold.earlierLease = s.Lease
	for _, t := range s.Pledges {
		k.cold.pledges = append(k.cold.pledges, pledge{tree: t})
	}
}
