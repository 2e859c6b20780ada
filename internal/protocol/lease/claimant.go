package lease

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/fence"
	"github.com/raymond/raymond/internal/protocol/lease/claims"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// closingRenewals is how often a claimant that closes sends its last Renewal, since it
// cannot wait to see whether that arrives.
const closingRenewals = 3

// Host is a Claimant's process.
type Host interface {
	claims.Host

	// SendRenewal sends r to a member that votes. It must not keep r.
	SendRenewal(member int, r *wire.Renewal)

	// HoldOpen reports whether the process has a hold.
	HoldOpen() bool

	// Idle reports whether the process would lose nothing with its seats: it has no call and
	// no open hold, has had none lately, and would soon recover.
	Idle() bool

	// Recovering reports whether an occupancy has yet to serve.
	Recovering(seat int) bool

	// Admitted reports whether the process may take part in the cluster.
	Admitted() bool

	// Wall returns the wall clock in nanoseconds.
	Wall() uint64

	// Random returns a random number other than 0.
	Random() uint64
}

// A Claimant obtains and renews the leases of one process. It sends the renewals, and
// hands each vote to the parts that it concerns.
type Claimant struct {
	tree   *tree.Tree
	self   int
	host   Host
	fences *fence.Counter

	voters   *Voters
	claims   *claims.Set
	policy   policy
	terms    terms
	changing bool    // a change of definition has been agreed
	census   *Census // nil unless one is under way

	renewal wire.Renewal  // the latest that was sent
	renewAt time.Duration // when the next is due
	beatOf  *tree.Tree    // the tree by whose beat it renews
}

// NewClaimant returns a claimant without seats. It is a guest if its tree has one.
// knownCeiling is the highest fence ceiling that the process has on record.
func NewClaimant(t *tree.Tree, self int, host Host, fences *fence.Counter, knownCeiling uint64, short ShortTerms) *Claimant {
	voters, set := newVoters(t, knownCeiling), claims.New(t, host)
	return &Claimant{
		tree: t, self: self, host: host, fences: fences, beatOf: t,
		voters: voters, claims: set, policy: newPolicy(t, self, host, voters, set), terms: newTerms(t, short),
	}
}

// Voters returns what the process has heard from the voters. The result stays up to date.
func (c *Claimant) Voters() *Voters { return c.voters }

// Deadline returns when the occupancy of a seat ends unless it is renewed, or 0.
func (c *Claimant) Deadline(seat int) time.Duration { return c.claims.Deadline(seat) }

// Claim returns a copy of the claim to a seat, or the zero Claim.
func (c *Claimant) Claim(seat int) claims.Claim { return c.claims.Of(seat) }

// Steady reports whether the member has been in reach of a majority for long enough to
// ask a stand-in for its seat.
func (c *Claimant) Steady() bool { return c.policy.steadiness.steady }

// Full reports whether this guest has no lease because a majority has no room for it.
func (c *Claimant) Full(now time.Duration) bool { return c.policy.findsNoRoom(now) }

// Expiry returns the time from which Expire has work.
func (c *Claimant) Expiry() time.Duration { return c.claims.Expiry() }

// Expire ends the occupancies whose deadline has come. It must run before every other event.
func (c *Claimant) Expire(now time.Duration) { c.claims.Expire(now) }

// Resign ends the occupancy of a seat.
func (c *Claimant) Resign(now time.Duration, seat int) {
	c.claims.Drop(now, func(claim claims.Claim) bool { return claim.Seat == seat })
}

// Close ends every occupancy, and releases those without an open hold.
func (c *Claimant) Close(now time.Duration) {
	c.claims.Drop(now, func(claims.Claim) bool { return true })
	c.policy.close()
	for range closingRenewals {
		c.renew(now)
	}
}

// SetFit says whether the process can do an occupant's work. While it cannot,
// it leaves every seat to others.
func (c *Claimant) SetFit(fit bool) { c.policy.unfit = !fit }

// SetScope limits the seats that the process newly claims.
func (c *Claimant) SetScope(s Scope) { c.policy.setScope(s) }

// Freeze says whether deadlines stay where they are, whatever the voters grant.
func (c *Claimant) Freeze(frozen bool) { c.claims.Freeze(frozen) }

// Unlocked says that no hold is open any more, so that releases need not wait.
func (c *Claimant) Unlocked(now time.Duration) { c.claims.Unlocked(now) }

// Shorten follows the agreement on a change. It makes the claimant rely and renew as under the
// next tree, if that one's lease is shorter. It undoes an earlier call, whose tree has lost to a
// rival. That is safe, since the voters promise a whole lease of the claimant's own tree throughout.
func (c *Claimant) Shorten(next *tree.Tree) {
	c.changing = true
	shorter := c.tree
	if next.Lease < c.tree.Lease {
		shorter = next
	}
	if shorter != c.beatOf {
		c.claims.Shorten(shorter)
		c.beatOf = shorter
		c.RenewSoon()
	}
}

// Reserve makes the claimant reserve fences for another counter from now on.
func (c *Claimant) Reserve(fences *fence.Counter) {
	c.fences = fences
	fences.Allow(c.voters.recordedCeiling())
}

// TakeCensus begins a census of some guests' processes, or with none of all guests. It
// replaces any earlier one. It returns nil while no majority votes.
func (c *Claimant) TakeCensus(now time.Duration, suspects []uint64) *Census {
	if _, voting := c.voters.Reach(now); !c.tree.IsMajority(voting) {
		return nil
	}
	c.census = newCensus(now, c.tree, c.RenewSoon(), suspects, c.voters.votingStamps(now))
	return c.census
}

// Receive handles a Vote from the voter at a position among the voters.
func (c *Claimant) Receive(now time.Duration, voter int, vote *wire.Vote) {
	if neverAsked := vote.Attempt > c.renewal.Attempt || vote.Sent > now; neverAsked {
		return
	}
	latest, backInReach := c.voters.hear(now, voter, vote)
	c.fences.Allow(c.voters.recordedCeiling())
	// A voter that was out of reach has refused for want of a recent stamp, which we now
	// have. One that answers too late stays out of reach: if each such Vote brought a
	// Renewal to all voters, those that are overloaded would get ever more.
	lackedStamp := backInReach && latest && !vote.Silent && len(vote.Grants) < c.claims.Len()
	if lackedStamp || c.policy.rivalHasLetGo(vote) {
		c.RenewSoon()
	}
	if c.census != nil && c.census.count(voter, vote) {
		c.census = nil
	}
	c.claims.Receive(now, voter, vote, latest)
	c.Tick(now)
}

// Tick revises the claims and sends a Renewal if one is due.
func (c *Claimant) Tick(now time.Duration) {
	urgent := c.policy.revise(now)
	if urgent || now >= min(c.renewAt, c.claims.DueAt()) || c.fences.Low() {
		c.renew(now)
	}
}

// Wake returns when Expire or Tick next has work.
func (c *Claimant) Wake() time.Duration {
	return min(c.claims.Expiry(), c.claims.DueAt(), c.renewAt, c.policy.wakeAt)
}

// RenewSoon asks for a Renewal without delay, and returns its attempt.
func (c *Claimant) RenewSoon() uint64 {
	c.renewAt = 0
	return c.renewal.Attempt + 1
}

// Lengthen asks for a Renewal without delay if the last was a short one. The host must no
// longer be Idle.
func (c *Claimant) Lengthen() {
	if c.renewal.Term != 0 {
		c.RenewSoon()
	}
}

// RenewAfter asks for a Renewal no later than some time after the last one.
func (c *Claimant) RenewAfter(wait time.Duration) { c.renewAt = min(c.renewAt, c.renewal.Sent+wait) }

// Outlast asks for a Renewal if one sent now would give a lease that lasts until a
// deadline, and the last one was sent too early for that.
func (c *Claimant) Outlast(now, deadline time.Duration) {
	if earliest := deadline - Reliance(c.tree); c.renewal.Sent < earliest && earliest <= now {
		c.RenewSoon()
	}
}

func (c *Claimant) renew(now time.Duration) {
	own := c.claims.Of(c.self)
	c.terms.watch(now, own, c.voters.votedUpTo())
	term, period := c.terms.choose(now, own, c.beatOf.Beat(), c.suitsShortLease())
	c.renewAt = now.Truncate(period) + period
	r := &c.renewal
	*r = wire.Renewal{Attempt: r.Attempt + 1, Sent: now, Term: term, Wants: c.policy.wants, Claims: r.Claims[:0], Releases: r.Releases[:0]}
	if c.tree.HasGuest() {
		r.Label = c.tree.Name(c.self)
	}
	c.claims.Fill(now, r)
	wanted := c.fences.Want(c.host.Wall())
	for voter, member := range c.tree.Voters() {
		c.voters.address(r, voter, wanted)
		r.Census = c.census.question(voter)
		c.host.SendRenewal(member, r)
	}
}

// suitsShortLease reports whether a short lease would help others, and cost this process nothing.
// It helps only in a seat that their tokens cross. During a change, holds may have to be carried.
func (c *Claimant) suitsShortLease() bool {
	edges := len(c.tree.Neighbours(c.self))
	isCrossed := edges > 1 || edges == 1 && c.self == c.tree.Root() || c.claims.Len() > 1
	isChanging := c.changing || c.policy.scope != AnySeat
	return isCrossed && c.claims.Len() > 0 && !isChanging && c.terms.canBeKept(c.voters.RoundTrip()) && c.host.Idle()
}
