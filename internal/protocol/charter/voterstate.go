package charter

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
	written uint64        // the Serial of the latest write that has begun
	kept    VoterState    // the latest that has ended
}

// keepVoter begins to store the VoterState as it is now, and returns that write's Serial.
func (k *Keeper) keepVoter() uint64 {
	d, a := &k.voterDisk, &k.acceptor
	d.written++
	s := VoterState{Serial: d.written, Lease: d.lease, Pledges: k.Pledges(), Base: a.base, Promised: a.promised, Number: a.number, Accepted: a.accepted}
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

// keepLease stores the length of a definition's lease, if this process votes in it.
// The definition may be nil.
func (k *Keeper) keepLease(t *tree.Tree) {
	if k.votesIn(t) && t.Lease > k.voterDisk.lease {
		k.voterDisk.lease = t.Lease
		k.keepVoter()
	}
}

// restoreVoter takes over what an earlier run has stored.
func (k *Keeper) restoreVoter(s VoterState) {
	s.Serial = 0
	k.voterDisk = voterDisk{lease: s.Lease, kept: s}
	k.acceptor = acceptor{base: s.Base, promised: s.Promised, number: s.Number, accepted: s.Accepted}
	k.cold.earlierLease = s.Lease
	for _, t := range s.Pledges {
		k.cold.pledges = append(k.cold.pledges, pledge{tree: t})
	}
}
