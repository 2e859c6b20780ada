package statefile

import (
	"math"
	"time"

	"github.com/raymond/raymond/internal/protocol/reconfig"
	"github.com/raymond/raymond/internal/protocol/tree"
)

// voterFile has a voter's VoterState. It is a file of its own, so that a release which
// does not know it still reads the other two.
var voterFile = jsonFormat{name: "voter", version: 1, without: "this voter forgets any change or cold start that was under way"}

// storedVoter is the JSON of a voter file.
type storedVoter struct {
	Lease    time.Duration   `json:"lease_ns"`
	First    *storedCluster  `json:"first,omitempty"`
	Pledges  []storedCluster `json:"pledges,omitempty"`
	Base     uint64          `json:"base,omitempty"`
	Promised uint64          `json:"promised,omitempty"`
	Number   uint64          `json:"number,omitempty"`
	Accepted *storedCluster  `json:"accepted,omitempty"`
}

// WriteVoter replaces the member's VoterState. After a crash the file has the old one or the new.
func (f *File) WriteVoter(s reconfig.VoterState) error {
	stored := storedVoter{Lease: s.Lease, Base: s.Base, Promised: s.Promised, Number: s.Number}
	for _, t := range s.Pledges {
		stored.Pledges = append(stored.Pledges, storedClusterOf(t))
	}
	if s.First != nil {
		stored.First = new(storedClusterOf(s.First))
	}
	if s.Accepted != nil {
		stored.Accepted = new(storedClusterOf(s.Accepted))
	}
	return writeJSON(f, voterFile, stored)
}

// ReadVoter returns the member's VoterState, or the zero one if it has none.
func (f *File) ReadVoter() (reconfig.VoterState, error) {
	return readJSON(f, voterFile, storedVoter.voterState)
}

// voterState reports false if what is stored is not valid.
func (stored storedVoter) voterState() (s reconfig.VoterState, ok bool) {
	if stored.Lease < 0 || stored.Lease > tree.MaxLease {
		return s, false
	}
	s = reconfig.VoterState{Lease: stored.Lease, Base: stored.Base, Promised: stored.Promised, Number: stored.Number}
	if stored.First != nil {
		s.First = stored.First.tree()
		if s.First == nil || s.First.Generation != 0 {
			return s, false
		}
	}
	for _, c := range stored.Pledges {
		t := c.tree()
		if t == nil {
			return s, false
		}
		s.Pledges = append(s.Pledges, t)
	}
	if stored.Accepted != nil {
		s.Accepted = stored.Accepted.tree()
	}
	return s, (s.Number != 0) == (s.Accepted != nil) && s.Number <= s.Promised && s.Promised <= math.MaxInt64
}
