package lease

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/lease/claims"
	"github.com/raymond/raymond/internal/protocol/tree"
)

const (
	steadyBeats  = 3  // beats of answers that make a member steady after its first break
	maxUnsteady  = 4  // the most leases that becoming steady may take
	forgiveAfter = 10 // leases without a break, after which the next counts as a first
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
	tree *tree.Tree

	since, until time.Duration // the present span in reach; until is 0 during a break
	required     time.Duration // how long a span makes the member steady; 0 before the first break
	updatedAt    time.Duration

	steady, flapping bool

	// These belong to one spell of flapping, and are 0 until the event.
	vacantSince time.Duration // the member's seat has had no stand-in from then on
	returnedAt  time.Duration // when the member took its seat again for want of a stand-in
}

// update takes the time up to which a majority counts as in reach, and whether the
// member has been asking for its seat.
func (s *steadiness) update(now, reachUntil time.Duration, asking bool) {
	if s.until != 0 && now >= s.until {
		s.noteBreak(now, asking)
	}
	s.updatedAt = now
	if now >= reachUntil {
		return
	}
	lastAnswer := reachUntil - ReachTime(s.tree)
	if s.until == 0 {
		s.since = lastAnswer
	}
	s.until = reachUntil
	if lastAnswer >= s.since+s.required {
		s.steady, s.flapping = true, false
		s.vacantSince, s.returnedAt = 0, 0
	}
}

func (s *steadiness) noteBreak(now time.Duration, asking bool) {
	pause := now - s.updatedAt
	paused := pause >= ReachTime(s.tree) // then the break says nothing of the network
	if paused && pause < claims.Reliance(s.tree) && !asking {
		s.until = 0 // it would have kept a whole lease, and a short one must not cost it more
		return
	}
	if s.until-s.since >= forgiveAfter*s.tree.Lease {
		s.required = 0
	}
	if asking { // it may have turned a stand-in out for nothing
		s.required = min(2*s.required, maxUnsteady*s.tree.Lease)
	}
	s.required = max(s.required, steadyBeats*s.tree.Beat())
	s.flapping = s.flapping || !s.steady && !paused
	s.steady = false
	s.until = 0
}

// makesWay reports whether the member leaves seats to others because it is flapping.
func (s *steadiness) makesWay() bool { return s.flapping && s.returnedAt == 0 && !s.tree.HasGuest() }

// watchOwnSeat lets a member that makes way return if nobody comes to stand in for it,
// as when all members flap.
func (s *steadiness) watchOwnSeat(now time.Duration, vacant bool) {
	switch {
	case !vacant:
		s.vacantSince = 0
	case s.vacantSince == 0:
		s.vacantSince = now
	case now >= s.vacantSince+s.tree.Lease/2:
		s.returnedAt = now
	}
}

// mayStandIn reports whether the member may claim others' seats. One that is flapping
// first gives those that flap too the time to return, since they would not ask.
func (s *steadiness) mayStandIn(now time.Duration) bool {
	return !s.flapping || s.returnedAt != 0 && now >= s.returnedAt+2*s.tree.Lease
}
