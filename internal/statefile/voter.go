package statefile

import (
	"encoding/json"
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

// WriteVoter replaces the member's VoterState, as Write does its ceiling.
func (f *File) WriteVoter(s reconfig.VoterState) error {
	stored := storedVoter{Lease: s.Lease, Base: s.Base, Promised: s.Promised, Number: s.Number}
	for _, t := range s.Pledges {
		stored.Pledges = append(stored.Pledges, store(t))
	}
	if s.First != nil {
		stored.First = new(store(s.First))
	}
	if s.Accepted != nil {
		stored.Accepted = new(store(s.Accepted))
	}
	return writeJSON(f, voterFile, stored)
}

// ReadVoter returns the member's VoterState, or the zero one if it has none.
func (f *File) ReadVoter() (s reconfig.VoterState, err error) {
	err = f.readJSON(voterFile, func(body []byte) (ok bool) {
		s, ok = restoreVoter(body)
		return ok
	})
	if err != nil {
		return reconfig.VoterState{}, err
	}
	return s, nil
}

func restoreVoter(body []byte) (s reconfig.VoterState, ok bool) {
	var stored storedVoter
	if json.Unmarshal(body, &stored) != nil || stored.Lease < 0 || stored.Lease > tree.MaxLease {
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
