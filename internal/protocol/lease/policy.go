package lease

import (
	"math/bits"
	"time"

	"github.com/raymond/raymond/internal/protocol/wire"
)

// revise decides which seats to claim and which to give up. Nothing here bears
// on safety: it only keeps every seat filled, by its member where possible.
func (t *Tenant) revise(now time.Duration) {
	answering, voting := t.Reach(now)
	t.steadiness.update(now, t.tree, ofMajority(t, func(voter int) time.Duration { return t.panel[voter].reachUntil }), t.wants)
	t.watchOwnSeat(now, voting)
	t.dropIf(now, func(c *claim) bool {
		if t.unfit || t.makesWay() && (c.Seat != t.self || !t.host.HoldOpen()) {
			return true
		}
		if c.occupied() {
			// A majority can refuse a valid lease only if this host's clock has
			// stood still, as in a suspension, or if the voters are retiring.
			return t.tree.IsMajority(c.refused&voting) && t.scope != NoSeat || t.mustYield(c.Seat, answering) && t.mayYield(now, c)
		}
		// A claim that cannot win is released at once, so that a split vote
		// costs no lease.
		lost := !t.tree.IsMajority(voting&^c.refused) || now-c.since > t.tree.Lease/2
		if lost {
			t.retryAt = now + t.jitter(2*t.step(voting))
		}
		return lost
	})

	t.plans, t.oldPlans, t.planAt = t.oldPlans, t.plans, never
	clear(t.plans)
	admitted := t.host.Admitted() && !t.unfit && t.scope != NoSeat && !t.makesWay()
	seeks := admitted && !t.OnProbation(now) && !t.Full(now)
	if seeks {
		t.consider(now, t.self, answering, voting&^t.objecting(now))
	}
	if admitted && t.scope == AnySeat && !t.tree.HasGuest() && t.mayStandIn(now) {
		for _, c := range t.claims {
			if c.occupied() {
				for _, neighbour := range t.tree.Neighbours(c.Seat) {
					t.consider(now, neighbour, answering, voting)
				}
			}
		}
	}

	// In a cold start, voters that are about to vote are reason to keep stand-ins
	// out, though not to turn one out. Once any votes, so may a majority that this
	// member does not reach, and its seat must not stay vacant for that.
	wants := seeks && !t.tree.HasGuest() && t.Deadline(t.self) == 0 && t.Steady() &&
		(t.tree.IsMajority(voting) || t.tree.IsMajority(answering) && voting == 0 && !t.opinion(t.self, answering).standIn)
	if wants && !t.wants || t.wants && !seeks {
		t.RenewSoon()
	}
	t.wants = wants
}

// mustYield reports whether a seat's member asks for it. Leaving and claiming
// must go by the same word, or a stand-in would do both without end.
func (t *Tenant) mustYield(seat int, answering uint64) bool {
	return seat != t.self && t.opinion(seat, answering).wanted
}

// mayYield lets a stand-in finish its recovery first, for a while. Its neighbours
// may be waiting for that, and the member may not last as long.
func (t *Tenant) mayYield(now time.Duration, c *claim) bool {
	return !t.host.Recovering(c.Seat) || now-c.since > t.tree.Lease/2
}

// consider claims a seat that a majority sees vacant, after a wait by rank.
func (t *Tenant) consider(now time.Duration, seat int, answering, voting uint64) {
	if t.bySeat[seat] != nil {
		return
	}
	o := t.opinion(seat, voting)
	if !t.tree.IsMajority(o.vacant) || t.mustYield(seat, answering) {
		return
	}
	at, planned := t.oldPlans[seat]
	if step := t.step(voting); !planned && o.rank > 0 {
		at = now + time.Duration(bits.Len(uint(o.rank)))*step + t.jitter(step)
	}
	at = max(at, t.retryAt)
	if now < at {
		t.plans[seat], t.oldPlans[seat], t.planAt = at, at, min(t.planAt, at)
		return
	}
	c := &claim{
		Claim: wire.Claim{Seat: seat, ID: t.host.Random()},
		since: now, first: t.RenewSoon(), promised: make([]time.Duration, len(t.panel)),
	}
	t.claims, t.bySeat[seat] = append(t.claims, c), c
}

// step returns the time it takes to hear of a rival's claim.
func (t *Tenant) step(voters uint64) time.Duration {
	step := t.tree.Beat() / 10
	for voter := range t.panel {
		if voters&(1<<voter) != 0 {
			step = max(step, min(t.panel[voter].roundTrip, t.tree.Lease/2))
		}
	}
	return step
}

func (t *Tenant) jitter(most time.Duration) time.Duration {
	return time.Duration(t.host.Random() % uint64(most))
}
