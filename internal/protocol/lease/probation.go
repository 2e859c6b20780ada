package lease

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
)

const (
	freeFailures = 2  // in a row, which earn no probation
	maxProbation = 8  // leases
	steadyTenure = 10 // leases in its seat that clear a member's record
)

// A conduct is how a member has lately left its seat. Every failure there stalls
// the others for a lease, so one that keeps failing is asked to leave its seat to
// a stand-in for a while. That is advice: nothing here bears on safety.
type conduct struct {
	failures  int
	fallen    bool          // it has not sat since the last
	since     time.Duration // it has run without a failure from then on
	probation time.Duration // how long it must have done so
	headStart bool          // a stand-in goes first in any case
}

// lapsed notes that a member has let the lease on its own seat run out.
func (v *Voter) lapsed(now time.Duration, member int) {
	c, p, lease := &v.members[member].conduct, &v.seats[member], v.tree.Lease
	if p.abandoned { // it has closed with a hold open
		return
	}
	if p.until-p.since > steadyTenure*lease {
		c.failures, c.probation = 0, 0
	}
	c.failures++
	if c.fallen = true; c.failures > freeFailures {
		c.probation = min(max(lease, 2*c.probation), maxProbation*lease)
	}
	if p.process == v.members[member].process {
		c.since = now
	}
	// A neighbour that came too late for the member's advice has waited a lease
	// already. A stand-in can advise it now; the member might fail again first.
	lastWord := p.until - lease
	c.headStart = false
	for _, neighbour := range v.tree.Neighbours(member) {
		if n := &v.seats[neighbour]; n.by != tree.None && n.since > lastWord-lease/3 {
			c.headStart = true
		}
	}
}

// wait returns for how long a member should not ask for its seat. It need not
// wait for a stand-in that does not come.
func (v *Voter) wait(now time.Duration, member int) time.Duration {
	c, p := &v.members[member].conduct, &v.seats[member]
	left := c.since + c.probation - now
	if c.headStart {
		left = max(left, v.tree.Beat())
	}
	seated := p.by == member && p.process == v.members[member].process
	if left <= 0 || seated || p.by == tree.None && (now-p.since >= v.tree.Lease/2 || !v.hasNeighbour(member)) {
		return 0
	}
	return left
}

func (v *Voter) hasNeighbour(seat int) bool {
	for _, neighbour := range v.tree.Neighbours(seat) {
		if v.seats[neighbour].by != tree.None {
			return true
		}
	}
	return false
}
