package state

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
	// nil. No stored Record has that one.
	First *tree.Tree

	// Pledges are the definitions whose cold start it is pledged to.
	Pledges []*tree.Tree

	// These are its part in agreeing on the change of the definition with the digest Base.
	Base     uint64
	Promised uint64     // the highest ballot that it has promised
	Number   uint64     // the ballot at which it accepted, or 0
	Accepted *tree.Tree // nil if Number is 0
}

// covers reports whether s has what a voter must store before its first vote under t.
func (s *VoterState) covers(t *tree.Tree) bool {
	return t.Lease <= s.Lease && (t.Generation > 0 || isSame(s.First, t))
}

func isSame(stored, t *tree.Tree) bool { return stored != nil && stored.Digest() == t.Digest() }

// A Writer begins writes to a StateDir, and does not wait for them.
type Writer interface {
	StoreRecord(r Record)
	StoreVoter(s VoterState)
}

// A Disk begins the writes of one process, and knows which have ended.
type Disk struct {
	writer Writer
	voter  VoterState // for the next write, with the Serial of the latest that has begun

	storedRecord Record
	storedVoter  VoterState
}

// NewDisk returns a Disk on which an earlier run has left a VoterState. The Writer is nil
// for a process without a StateDir, and then everything counts as stored at once.
func NewDisk(w Writer, stored VoterState) *Disk {
	stored.Serial = 0
	return &Disk{writer: w, voter: stored, storedVoter: stored}
}

// StoreRecord begins to store r, and reports whether there is a write to wait for.
// Generation 0 is not stored, so its file may be edited while the cluster is stopped.
func (d *Disk) StoreRecord(r Record) (pending bool) {
	if d.writer == nil || r.Current.Generation == 0 && r.Next == nil {
		return false
	}
	d.writer.StoreRecord(r)
	return true
}

// RecordStored and VoterStored note that a write has ended.
func (d *Disk) RecordStored(r Record)    { d.storedRecord = r }
func (d *Disk) VoterStored(s VoterState) { d.storedVoter = s }

// StoreVoter begins to store the VoterState as it is now.
func (d *Disk) StoreVoter(v View) {
	d.voter.Serial++
	if v.Current != nil && v.Current.Generation > 0 && v.Stored {
		d.voter.First = nil
	}
	if d.writer == nil {
		d.storedVoter = d.voter
		return
	}
	d.writer.StoreVoter(d.voter)
}

// Serial returns that of the latest write of the VoterState that has begun.
func (d *Disk) Serial() uint64 { return d.voter.Serial }

// HasStored reports whether the write of the VoterState with a Serial has ended.
func (d *Disk) HasStored(serial uint64) bool { return serial <= d.storedVoter.Serial }

// SetAgreement puts the voter's part in an agreement into the next write.
func (d *Disk) SetAgreement(base, promised, number uint64, accepted *tree.Tree) {
	d.voter.Base, d.voter.Promised, d.voter.Number, d.voter.Accepted = base, promised, number, accepted
}

// StorePledges begins to store the voter's pledges. The caller must not change the slice.
func (d *Disk) StorePledges(v View, pledges []*tree.Tree) {
	d.voter.Pledges = pledges
	d.StoreVoter(v)
}

// StoreLease begins to store that the voter is ready to vote for a lease of some length.
func (d *Disk) StoreLease(v View, lease time.Duration) {
	d.voter.Lease = max(d.voter.Lease, lease)
	d.StoreVoter(v)
}

// PrepareToVote stores what a later run must know if this one votes under the Record's
// definitions.
func (d *Disk) PrepareToVote(v View) {
	for _, t := range []*tree.Tree{v.Current, v.Next} {
		if !v.VotesIn(t) || d.voter.covers(t) {
			continue
		}
		if t.Generation == 0 {
			d.voter.First = t
		}
		d.StoreLease(v, t.Lease)
	}
}

// WouldRemember reports whether a later run would know that this one has voted under t,
// as far as the process has a StateDir.
func (d *Disk) WouldRemember(t *tree.Tree) bool {
	return d.storedVoter.covers(t) && d.hasStoredDefinition(t)
}

func (d *Disk) hasStoredDefinition(t *tree.Tree) bool {
	needsNoRecord := d.writer == nil || t.Generation == 0
	return needsNoRecord || isSame(d.storedRecord.Current, t) || isSame(d.storedRecord.Next, t)
}

// First returns [VoterState.First], or nil for a process without a StateDir.
func (d *Disk) First() *tree.Tree {
	if d.writer == nil {
		return nil
	}
	return d.voter.First
}
