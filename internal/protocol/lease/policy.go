package lease

import (
	"math/bits"
	"time"

	"github.com/raymond/raymond/internal/protocol/lease/claims"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// A Scope is the seats that a claimant may newly claim.
type Scope uint8

// The scopes.
const (
	AnySeat Scope = iota
	OwnSeat       // its definition has yet to open
	NoSeat        // its definition is being replaced
)

// A policy decides which seats to claim and which to give up. It keeps every seat
// filled, by its member where possible. It cannot move a deadline.
type policy struct {
	tree   *tree.Tree
	self   int
	host   Host
	voters *Voters
	claims *claims.Set

	scope      Scope
	unfit      bool // the process must occupy no seat
	wants      bool // the member is asking for its own seat
	steadiness steadiness

	plans, oldPlans map[int]time.Duration // when to claim each vacant seat, by this revision and the last
	wakeAt          time.Duration         // when the next revision is due
	retryAt         time.Duration         // no claim is made earlier
}

func newPolicy(t *tree.Tree, self int, host Host, voters *Voters, set *claims.Set) policy {
	return policy{
		tree: t, self: self, host: host, voters: voters, claims: set, steadiness: steadiness{tree: t},
		plans: make(map[int]time.Duration), oldPlans: make(map[int]time.Duration), wakeAt: never,
	}
}

func (p *policy) setScope(s Scope) {
	if s != p.scope {
		p.scope = s
		p.wakeAt = 0
	}
}

func (p *policy) close() {
	p.scope = NoSeat
	p.wants = false
}

// revise drops and adds claims. It reports whether the voters should hear at once that
// the member has begun or ceased to ask for its seat.
func (p *policy) revise(now time.Duration) (urgent bool) {
	answering, voting := p.voters.Reach(now)
	p.steadiness.update(now, p.voters.answeringUntil(), p.wants)
	if p.steadiness.makesWay() && p.tree.IsMajority(voting) {
		p.steadiness.watchOwnSeat(now, p.voters.tally(p.self, voting).vacant)
	}
	p.claims.Drop(now, func(c claims.Claim) bool { return p.givesUp(now, c, answering, voting) })

	p.plans, p.oldPlans = p.oldPlans, p.plans
	clear(p.plans)
	p.wakeAt = never
	mayClaim := p.host.Admitted() && !p.unfit && p.scope != NoSeat && !p.steadiness.makesWay()
	seeksOwnSeat := mayClaim && !p.voters.OnProbation(now) && !p.findsNoRoom(now)
	if seeksOwnSeat {
		p.claimIfVacant(now, p.self, answering, voting&^p.voters.objecting(now))
	}
	if mayClaim && p.scope == AnySeat && !p.tree.HasGuest() && p.steadiness.mayStandIn(now) {
		for c := range p.claims.All {
			if c.Occupied() {
				for _, neighbour := range p.tree.Neighbours(c.Seat) {
					p.claimIfVacant(now, neighbour, answering, voting)
				}
			}
		}
	}

	wanted := p.wants
	p.wants = seeksOwnSeat && p.asksForOwnSeat(answering, voting)
	if wanted {
		return !seeksOwnSeat
	}
	return p.wants
}

// givesUp reports whether to drop a claim. If it drops one that cannot win, it puts off
// the next claim by a random time.
func (p *policy) givesUp(now time.Duration, c claims.Claim, answering, voting uint64) bool {
	if p.unfit || p.steadiness.makesWay() && !p.hasHoldIn(c.Seat) {
		return true
	}
	old := now-c.Since > p.tree.Lease/2
	if c.Occupied() {
		if p.isRefused(c, voting) {
			return true
		}
		// A stand-in may finish its recovery first, for a while. Its neighbours may be
		// waiting for that, and the member may not last as long.
		return p.memberAsksFor(c.Seat, answering) && (old || !p.host.Recovering(c.Seat))
	}
	// Releasing such a claim at once means that a split vote costs no lease.
	cannotWin := old || !p.tree.IsMajority(voting&^c.Refused)
	if cannotWin {
		p.retryAt = now + p.jitter(2*p.rivalDelay(voting))
	}
	return cannotWin
}

func (p *policy) hasHoldIn(seat int) bool { return seat == p.self && p.host.HoldOpen() }

// isRefused reports whether a majority refuses to renew a lease that seems valid. Unless
// the voters are retiring, this host's clock has then stood still, as in a suspension.
func (p *policy) isRefused(c claims.Claim, voting uint64) bool {
	return p.tree.IsMajority(c.Refused&voting) && p.scope != NoSeat
}

// memberAsksFor reports whether another member asks for its seat. Leaving and claiming
// must go by the same word, or a stand-in would do both without end.
func (p *policy) memberAsksFor(seat int, answering uint64) bool {
	return seat != p.self && p.voters.tally(seat, answering).wanted
}

// asksForOwnSeat reports whether a member should have the voters keep stand-ins out of its seat.
func (p *policy) asksForOwnSeat(answering, voting uint64) bool {
	if p.tree.HasGuest() || p.claims.Deadline(p.self) != 0 || !p.steadiness.steady {
		return false
	}
	// In a cold start, voters that are about to vote are reason to keep stand-ins
	// out, though not to turn one out. Once any votes, so may a majority that this
	// member does not reach, and its seat must not stay vacant for that.
	coldStart := voting == 0 && p.tree.IsMajority(answering)
	return p.tree.IsMajority(voting) || coldStart && !p.voters.tally(p.self, answering).standIn
}

// findsNoRoom reports whether this is a guest that has no lease because a majority is full.
func (p *policy) findsNoRoom(now time.Duration) bool {
	return p.tree.HasGuest() && p.claims.Deadline(p.self) == 0 && p.voters.haveNoRoom(now, p.self)
}

// claimIfVacant claims a seat that a majority sees vacant, after a wait by rank.
func (p *policy) claimIfVacant(now time.Duration, seat int, answering, voting uint64) {
	if claimed := p.claims.Of(seat).ID != 0; claimed {
		return
	}
	tally := p.voters.tally(seat, voting)
	if !tally.vacant || p.memberAsksFor(seat, answering) {
		return
	}
	at, planned := p.oldPlans[seat]
	if !planned && tally.rank > 0 {
		delay := p.rivalDelay(voting)
		at = now + time.Duration(bits.Len(uint(tally.rank)))*delay + p.jitter(delay)
	}
	at = max(at, p.retryAt)
	if now < at {
		p.plans[seat], p.oldPlans[seat] = at, at // two of our seats may be next to this one
		p.wakeAt = min(p.wakeAt, at)
		return
	}
	p.claims.Add(now, seat, p.host.Random())
}

// rivalHasLetGo reports whether a vote is news that a seat which we claim, and have not
// won, is vacant. The vote on it was split, and the next beat may be far off.
func (p *policy) rivalHasLetGo(vote *wire.Vote) bool {
	if vote.Attempt != 0 || vote.Silent {
		return false
	}
	for c := range p.claims.All {
		if view, ok := find(vote.Views, c.Seat); ok && view.By == tree.None && !c.Occupied() {
			return true
		}
	}
	return false
}

// rivalDelay returns the time it takes to hear of a rival's claim from a set of voters.
func (p *policy) rivalDelay(voters uint64) time.Duration {
	return max(p.tree.Beat()/10, min(p.voters.slowestRoundTrip(voters), p.tree.Lease/2))
}

func (p *policy) jitter(most time.Duration) time.Duration {
	return time.Duration(p.host.Random() % uint64(most))
}
