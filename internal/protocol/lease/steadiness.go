package lease

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
)

const (
	// One answer keeps a voter in reach for reachBeats, so this takes more than one.
	steadyBeats = reachBeats + 1

	maxUnsteady = 4 // leases
)

// steadiness is how reliably a member reaches a majority of voters.
//
// A stand-in leaves as soon as the member asks for its seat. A member that reached the
// voters only now and then would turn it out each time, and never take its place. So
// after a break, a member asks only once it has been in reach for a while. Nothing here
// bears on safety.
type steadiness struct {
	since, until time.Duration // of the present time in reach; until is 0 during a break
	required     time.Duration // how long that must be; 0 before the first break
}

// update takes the time up to which a majority counts as in reach, and whether the
// member has been asking for its seat.
func (s *steadiness) update(now time.Duration, t *tree.Tree, reachUntil time.Duration, asking bool) {
	if s.until != 0 && now >= s.until {
		if s.until-s.since >= steadyTenure*t.Lease {
			s.required = 0
		}
		if asking { // it may have turned a stand-in out for nothing
			s.required = min(2*s.required, maxUnsteady*t.Lease)
		}
		s.required, s.until = max(s.required, steadyBeats*t.Beat()), 0
	}
	if now < reachUntil {
		if s.until == 0 {
			s.since = now
		}
		s.until = reachUntil
	}
}

// Steady reports whether the member has been in reach of a majority for long enough to
// ask a stand-in for its seat.
func (t *Tenant) Steady(now time.Duration) bool {
	s := &t.steadiness
	return now < s.until && now >= s.since+s.required
}
