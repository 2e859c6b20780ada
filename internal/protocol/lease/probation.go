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
	yieldAt   time.Duration // and then has time to serve the calls that have waited
}

// seated notes that the member's seat has been promised, to it or to a stand-in.
func (c *conduct) seated(now, lease time.Duration, standIn bool) {
	if c.headStart && standIn && c.failures > 1 { // a first crash costs its member no more than the failover time
		c.yieldAt = now + lease/3
	}
	c.fallen, c.headStart = c.fallen && standIn, false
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
	c.fallen = true
	if c.failures > freeFailures {
		c.probation = min(max(lease, 2*c.probation), maxProbation*lease)
	}
	if p.process == v.members[member].process {
		c.since = now
	}
	// A neighbour that came too late for the member's advice has waited a lease
	// already. A stand-in can advise it now; the member might fail again first.
	lastWord := p.until - lease
	c.headStart = c.failures > 1
	for _, neighbour := range v.tree.Neighbours(member) {
		if v.attended(now, neighbour) && v.seats[neighbour].since > lastWord-lease/3 {
			c.headStart = true
		}
	}
}

// wait returns for how long a member should not ask for its seat. It need not
// wait for a stand-in that does not come.
func (v *Voter) wait(now time.Duration, member int) time.Duration {
	c, p := &v.members[member].conduct, &v.seats[member]
	left := max(c.since+c.probation, c.yieldAt) - now
	if c.headStart {
		left = max(left, v.tree.Beat())
	}
	seated := p.by == member && p.process == v.members[member].process
	if left <= 0 || seated || p.by == tree.None && now-p.since >= v.tree.Lease/2 {
		return 0
	}
	return left
}

// attended reports whether a seat has an occupant, or its member is about to take it.
func (v *Voter) attended(now time.Duration, seat int) bool {
	m := &v.members[seat]
	return v.seats[seat].by != tree.None || m.wants && now < m.heardUntil && !m.conduct.fallen
}
