// Package claims keeps one process's claims to seats: what the voters have promised,
// until when each seat may be occupied, and when it may be released.
//
// These are the claimant's safety rules. They hold whichever seats the caller claims,
// and whenever it gives them up.
package claims

import (
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/protocol/work"
)

const never = work.Never

// margin returns the last fifth of a lease, which an occupant does not use. It covers
// clocks that run a tenth apart, and leaves a holder as long again to stop.
func margin(lease time.Duration) time.Duration { return lease / 5 }

// Reliance returns for how long an occupant relies on a promise.
func Reliance(t *tree.Tree) time.Duration { return t.Lease - margin(t.Lease) }

// Host is the process that occupies the seats.
type Host interface {
	// Occupy starts an occupancy.
	Occupy(seat int, id uint64)

	// Vacate ends an occupancy, and reports whether a hold on it is still open.
	Vacate(seat int) (holdOpen bool)
}

// A Claim is one attempt to occupy a seat. A Set hands out only copies.
type Claim struct {
	wire.Claim
	Since    time.Duration // when it was made
	Refused  uint64        // the voters whose latest answer did not promise it, one bit each
	Deadline time.Duration // when the occupancy ends unless it is renewed; 0 until a majority has promised

	// Short says that the occupancy may rest on short promises, which leave a holder no time
	// to stop. No hold may begin until a majority has promised a whole lease again.
	Short bool

	lengthened   uint64          // the voters that have done so since the last short Renewal
	firstAttempt uint64          // the first Renewal that names it
	promised     []time.Duration // by voter: until when its promise can be relied on
}

// Occupied reports whether the claim has won its seat.
func (c Claim) Occupied() bool { return c.Deadline != 0 }

// PromisedBy returns the voters whose promise can still be relied on, one bit each.
func (c Claim) PromisedBy(now time.Duration) (voters uint64) {
	for voter, until := range c.promised {
		if now < until {
			voters |= 1 << voter
		}
	}
	return voters
}

// A release is repeated in every Renewal for one lease from its time.
type release struct {
	wire.Claim
	at time.Duration
}

// A Set is the claims and releases of one process.
type Set struct {
	tree     *tree.Tree
	host     Host
	reliance time.Duration
	frozen   bool

	claims   []*Claim
	bySeat   map[int]*Claim
	expiry   time.Duration // no occupancy ends earlier
	releases []release

	attempt   uint64        // of the latest Renewal
	lastShort uint64        // the latest attempt that asked for a short term
	shortTerm time.Duration // what that asked for
	dueAt     time.Duration // when a claim or release that no Renewal has named yet must be sent
}

// New returns an empty Set.
func New(t *tree.Tree, host Host) *Set {
	return &Set{tree: t, host: host, reliance: Reliance(t), bySeat: make(map[int]*Claim), expiry: never, dueAt: never}
}

// All yields the claims, the oldest first. It leaves out those that are added meanwhile.
func (s *Set) All(yield func(Claim) bool) {
	for _, c := range s.claims {
		if !yield(*c) {
			return
		}
	}
}

// Len returns the number of claims.
func (s *Set) Len() int { return len(s.claims) }

// Of returns the claim to a seat, or the zero Claim.
func (s *Set) Of(seat int) Claim {
	if c := s.bySeat[seat]; c != nil {
		return *c
	}
	return Claim{}
}

// Deadline returns when the occupancy of a seat ends unless it is renewed, or 0.
func (s *Set) Deadline(seat int) time.Duration {
	if c := s.bySeat[seat]; c != nil {
		return c.Deadline
	}
	return 0
}

// Add claims a seat that has no claim yet. The id must be random, and not 0.
func (s *Set) Add(now time.Duration, seat int, id uint64) {
	c := &Claim{
		Claim: wire.Claim{Seat: seat, ID: id}, Since: now,
		firstAttempt: s.attempt + 1, promised: make([]time.Duration, len(s.tree.Voters())),
	}
	s.claims = append(s.claims, c)
	s.bySeat[seat] = c
	s.dueAt = 0
}

// Receive takes in a voter's promises, and the releases that it asks to have repeated.
// Only the latest of its votes can refuse a claim.
func (s *Set) Receive(now time.Duration, voter int, vote *wire.Vote, latest bool) {
	for _, c := range s.claims {
		if latest && vote.Attempt >= c.firstAttempt {
			c.Refused |= 1 << voter
		}
	}
	for _, freed := range vote.Freed {
		s.repeatRelease(now, freed)
	}
	for _, granted := range vote.Grants {
		if c := s.bySeat[granted.Seat]; c != nil && c.ID == granted.ID {
			c.Refused &^= 1 << voter
			// The voter counts from when the Renewal arrived, so counting from before it
			// left makes the occupancy end first.
			c.promised[voter] = max(c.promised[voter], vote.Sent+s.relianceOn(vote.Attempt))
			s.extendDeadline(now, c)
			if vote.Attempt > s.lastShort {
				c.lengthened |= 1 << voter
			}
			if s.tree.IsMajority(c.lengthened) && !s.frozen { // a frozen deadline has not grown with the promises
				c.Short = false
			}
		}
	}
}

// relianceOn returns for how long a promise that answers an attempt can be relied on. Any
// attempt up to the last short one counts as short, so none need be remembered.
func (s *Set) relianceOn(attempt uint64) time.Duration {
	if attempt <= s.lastShort {
		return min(s.shortTerm-margin(s.shortTerm), s.reliance)
	}
	return s.reliance
}

// extendDeadline moves a claim's deadline to the time up to which a majority's promises last.
func (s *Set) extendDeadline(now time.Duration, c *Claim) {
	deadline := tree.OfMajority(c.promised, func(until *time.Duration) time.Duration { return *until })
	if s.frozen || deadline <= max(now, c.Deadline) {
		return
	}
	begins := !c.Occupied()
	c.Deadline = deadline
	if begins {
		s.expiry = min(s.expiry, deadline)
		s.host.Occupy(c.Seat, c.ID)
	}
}

// repeatRelease passes on another member's release, which some voters may have missed.
// They would keep that seat from its next occupant for a lease.
func (s *Set) repeatRelease(now time.Duration, freed wire.Claim) {
	concernsGuest := freed.Seat == s.tree.GuestSeat() || s.tree.HasGuest()
	known := slices.ContainsFunc(s.releases, func(r release) bool { return r.Claim == freed })
	if !concernsGuest && !known {
		s.releases = append(s.releases, release{Claim: freed, at: now})
	}
}

// Shorten makes later promises count only for as long as under a tree, whose lease must not
// be longer than that of the Set's own.
func (s *Set) Shorten(next *tree.Tree) { s.reliance = Reliance(next) }

// Freeze says whether deadlines stay where they are, whatever the voters grant.
func (s *Set) Freeze(frozen bool) { s.frozen = frozen }

// Expiry returns a time before which Expire has no work.
func (s *Set) Expiry() time.Duration { return s.expiry }

// Expire ends the occupancies whose deadline has come. Timers fire late after a
// pause, so it must run before every other event.
func (s *Set) Expire(now time.Duration) {
	s.Drop(now, func(c Claim) bool { return c.Occupied() && now >= c.Deadline })
}

// Drop ends the chosen claims for good. It first stops using a seat, and then releases it.
func (s *Set) Drop(now time.Duration, chosen func(Claim) bool) {
	s.expiry = never
	s.claims = slices.DeleteFunc(s.claims, func(c *Claim) bool {
		if chosen(*c) {
			s.release(now, c)
			return true
		}
		if c.Occupied() {
			s.expiry = min(s.expiry, c.Deadline)
		}
		return false
	})
}

// release vacates a claim's seat. With a hold open, the voters hear of it only once the
// lease would have run out, so that the holder has time to stop.
func (s *Set) release(now time.Duration, c *Claim) {
	delete(s.bySeat, c.Seat)
	holdOpen := c.Occupied() && s.host.Vacate(c.Seat)
	at := now
	if holdOpen {
		at = max(now, c.Deadline) + margin(s.tree.Lease)
	}
	s.releases = append(s.releases, release{Claim: c.Claim, at: at})
	s.dueAt = min(s.dueAt, at)
}

// Unlocked says that no hold is open any more, so that releases need not wait.
func (s *Set) Unlocked(now time.Duration) {
	for i := range s.releases {
		if r := &s.releases[i]; r.at > now {
			r.at = now
			s.dueAt = min(s.dueAt, now)
		}
	}
}

// DueAt returns when a Renewal must be sent for a new claim or release.
func (s *Set) DueAt() time.Duration { return s.dueAt }

// Fill adds the claims and the releases that are due to a Renewal that is about to be sent.
// If that has a Term, it must be the same as in earlier ones, and no hold may be open.
func (s *Set) Fill(now time.Duration, r *wire.Renewal) {
	s.attempt = r.Attempt
	s.dueAt = never
	if r.Term != 0 {
		s.lastShort, s.shortTerm = r.Attempt, r.Term
	}
	for _, c := range s.claims {
		r.Claims = append(r.Claims, c.Claim)
		if r.Term != 0 {
			c.Short, c.lengthened = true, 0
		}
	}
	s.releases = slices.DeleteFunc(s.releases, func(r release) bool { return now > r.at+s.tree.Lease })
	for _, release := range slices.Backward(s.releases) {
		if release.at > now {
			s.dueAt = min(s.dueAt, release.at)
		} else if len(r.Releases) < wire.MaxReleases {
			r.Releases = append(r.Releases, release.Claim)
		}
	}
}
