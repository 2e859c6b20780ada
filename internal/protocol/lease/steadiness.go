package lease

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
)

const (
	steadyBeats = 3 // of answers, which make a member steady after its first break
	maxUnsteady = 4 // leases that it may take at most
)

// steadiness is how reliably a member reaches a majority of voters. Nothing here bears
// on safety.
//
// A stand-in leaves as soon as the member asks for its seat. A member that reached the
// voters only now and then would turn it out each time, and never take its place. So
// after a break, a member asks only once it has had answers for a while.
//
// Such a member might also renew just often enough to keep its seat, and pass few
// messages or none. So one that has a second break before it is steady is flapping, and
// makes way for a stand-in.
type steadiness struct {
	since, until time.Duration // of the present time in reach; until is 0 during a break
	required     time.Duration // from its first answer to its last; 0 before the first break
	updatedAt    time.Duration

	steady, flapping bool

	// These belong to one spell of flapping, and are 0 until the event.
	vacantSince time.Duration // its seat has had no stand-in from then on
	returnedAt  time.Duration // it took its seat again for that reason
}

// update takes the time up to which a majority counts as in reach, and whether the
// member has been asking for its seat.
func (s *steadiness) update(now time.Duration, t *tree.Tree, reachUntil time.Duration, asking bool) {
	reach := ReachTime(t)
	paused := now-s.updatedAt >= reach // which says nothing of the network
	s.updatedAt = now
	if s.until != 0 && now >= s.until {
		if s.until-s.since >= 10*t.Lease {
			s.required = 0
		}
		if asking { // it may have turned a stand-in out for nothing
			s.required = min(2*s.required, maxUnsteady*t.Lease)
		}
		s.flapping = s.flapping || !s.steady && !paused
		s.required, s.until, s.steady = max(s.required, steadyBeats*t.Beat()), 0, false
	}
	if now >= reachUntil {
		return
	}
	lastAnswer := reachUntil - reach
	if s.until == 0 {
		s.since = lastAnswer
	}
	s.until = reachUntil
	if lastAnswer >= s.since+s.required {
		s.steady, s.flapping, s.vacantSince, s.returnedAt = true, false, 0, 0
	}
}

// Steady reports whether the member has been in reach of a majority for long enough to
// ask a stand-in for its seat.
func (t *Tenant) Steady() bool { return t.steadiness.steady }

// makesWay reports whether the member leaves seats to others because it is flapping.
func (t *Tenant) makesWay() bool {
	return t.steadiness.flapping && t.steadiness.returnedAt == 0 && !t.tree.HasGuest()
}

// watchOwnSeat lets a flapping member return if nobody comes to stand in for it, as when
// all members flap.
func (t *Tenant) watchOwnSeat(now time.Duration, voting uint64) {
	s := &t.steadiness
	switch {
	case !t.makesWay() || !t.tree.IsMajority(voting):
	case !t.tree.IsMajority(t.opinion(t.self, voting).vacant):
		s.vacantSince = 0
	case s.vacantSince == 0:
		s.vacantSince = now
	case now >= s.vacantSince+t.tree.Lease/2:
		s.returnedAt = now
	}
}

// mayStandIn reports whether the member may claim others' seats. One that is flapping
// first gives those that flap too the time to return, since they would not ask.
func (t *Tenant) mayStandIn(now time.Duration) bool {
	s := &t.steadiness
	return !s.flapping || s.returnedAt != 0 && now >= s.returnedAt+2*t.tree.Lease
}
