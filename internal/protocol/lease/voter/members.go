package voter

import (
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/lease"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

const (
	maxReleased = 64 // released claims that a voter remembers per seat
	maxRank     = 64 // claimants ranked lower than this wait equally long
)

// memberPromises are a voter's promises of the members' seats, and what it knows of each member.
type memberPromises struct {
	tree    *tree.Tree
	changed func(seat int) // called when a seat gets an occupant or falls vacant
	seats   []promise
	each    []member
	lapseAt time.Duration // no promise ends earlier

	absent      []wire.View // the cached result of absentees
	absentValid bool
}

// A promise is the state of one member's seat.
type promise struct {
	by        int // the member that the seat is promised to, or tree.None
	process   uint64
	id        uint64
	since     time.Duration // when the promise or the vacancy began
	until     time.Duration
	renewedAt time.Duration
	abandoned bool // the process has stopped asking for the seat
	released  []released
	freed     released // the latest release that ended a promise

	oldestHold holdAge // of the process, in whichever seat
}

type released struct {
	id    uint64
	until time.Duration
}

// A member is what one member said in its latest Renewal, and how it has lately failed.
type member struct {
	process    uint64
	heardUntil time.Duration
	wants      bool
	ceiling    uint64
	claims     []wire.Claim
	failures   failures
}

func (m *member) asksForSeat(now time.Duration) bool { return m.wants && now < m.heardUntil }

func newMemberPromises(t *tree.Tree, changed func(seat int)) memberPromises {
	seats := slices.Repeat([]promise{{by: tree.None}}, t.Len())
	return memberPromises{tree: t, changed: changed, seats: seats, each: make([]member, t.Len()), lapseAt: never}
}

// promisedTo returns the member that a seat is promised to, or tree.None.
func (s *memberPromises) promisedTo(seat int) int { return s.seats[seat].by }

// note takes in what a member's Renewal says of the member itself.
func (s *memberPromises) note(now time.Duration, from int, f *wire.Frame, hearsUs bool) {
	r := &f.Renewal
	m := &s.each[from]
	if f.Process != m.process {
		m.failures.runningSince, m.failures.pardonable = now, false
	}
	m.failures.pardon()
	*m = member{
		process: f.Process, heardUntil: now + lease.ReachTime(s.tree), wants: r.Wants && hearsUs,
		ceiling: r.Ceiling, claims: append(m.claims[:0], r.Claims...), failures: m.failures,
	}
	if own := &s.seats[from]; s.isInOwnSeat(from) {
		own.abandoned = !slices.Contains(r.Claims, wire.Claim{Seat: from, ID: own.id})
	}
}

// isInOwnSeat reports whether a member's seat is promised to its latest process.
func (s *memberPromises) isInOwnSeat(member int) bool {
	p := &s.seats[member]
	return p.by == member && p.process == s.each[member].process
}

// promise grants or renews a claim for a term, unless the claim was released or the seat is
// promised to another. It never shortens a promise, on which the member may be relying.
func (s *memberPromises) promise(now time.Duration, by int, c wire.Claim, term time.Duration) bool {
	p := &s.seats[c.Seat]
	if p.by == tree.None {
		if p.isReleased(now, c.ID) {
			return false
		}
		// A clock that stands still outlasts a short lease easily. Its occupant would not know
		// that another had come between, so that claim must not be made whole.
		if p.id != 0 && p.id != c.ID && p.isShort(s.tree) {
			p.noteReleased(now, s.tree, p.id)
		}
		p.by, p.process, p.id = by, s.each[by].process, c.ID
		p.since, p.until = now, now
		p.abandoned = false
		s.each[c.Seat].failures.seatPromised(now, s.tree, by != c.Seat)
		s.absentValid = false
		s.changed(c.Seat)
	}
	if p.id != c.ID {
		return false
	}
	p.until, p.renewedAt = max(p.until, now+term), now
	s.lapseAt = min(s.lapseAt, p.until)
	return true
}

// release ends a claim for good.
func (s *memberPromises) release(now time.Duration, c wire.Claim) {
	p := &s.seats[c.Seat]
	if p.noteReleased(now, s.tree, c.ID) && p.by != tree.None && p.id == c.ID {
		p.freed = p.released[len(p.released)-1]
		s.vacate(now, c.Seat)
	}
}

// noteReleased remembers a claim for as long as a delayed Renewal that names it can still echo
// a recent stamp. It reports whether that is news.
func (p *promise) noteReleased(now time.Duration, t *tree.Tree, id uint64) bool {
	if p.isReleased(now, id) {
		return false
	}
	for len(p.released) > 0 && (p.released[0].until < now || len(p.released) == maxReleased) {
		p.released = slices.Delete(p.released, 0, 1)
	}
	p.released = append(p.released, released{id, now + t.Lease})
	return true
}

// isShort reports whether the seat's latest promise was last renewed for less than a whole lease.
func (p *promise) isShort(t *tree.Tree) bool { return p.until-p.renewedAt < t.Lease }

func (p *promise) isReleased(now time.Duration, id uint64) bool {
	return slices.ContainsFunc(p.released, func(r released) bool { return r.id == id && now <= r.until })
}

func (s *memberPromises) vacate(now time.Duration, seat int) {
	s.seats[seat].by = tree.None
	s.seats[seat].since = now
	s.absentValid = false
	s.changed(seat)
}

// lapse ends the promises whose time is up. If the voter has left them unattended
// for long, as in a pause, that may be its own fault, and counts as no member's failure.
func (s *memberPromises) lapse(now, unattended time.Duration) {
	if now < s.lapseAt {
		return
	}
	s.lapseAt = never
	for seat := range s.seats {
		switch p := &s.seats[seat]; {
		case p.by == tree.None:
		case now >= p.until:
			// A member that has closed with a hold open abandons its seat, and has not failed.
			paused := unattended > (p.until-p.renewedAt)/2
			if p.by == seat && !p.abandoned && !paused {
				s.noteFailure(now, seat)
			}
			s.vacate(now, seat)
		default:
			s.lapseAt = min(s.lapseAt, p.until)
		}
	}
}

// noteFailure notes that a member has let the lease on its own seat run out.
func (s *memberPromises) noteFailure(now time.Duration, seat int) {
	p, m := &s.seats[seat], &s.each[seat]
	if s.isInOwnSeat(seat) { // otherwise a later process runs already, and has not failed
		m.failures.runningSince = now
	}
	// A neighbour that came too late for the member's advice has waited a lease
	// already. A stand-in can advise it now; the member might fail again first.
	hasNewNeighbour := slices.ContainsFunc(s.tree.Neighbours(seat), func(neighbour int) bool {
		place, owner := &s.seats[neighbour], &s.each[neighbour]
		aboutToBeTaken := owner.asksForSeat(now) && !owner.failures.down
		changedLately := place.since > p.renewedAt-s.tree.Lease/3
		return changedLately && (place.by != tree.None || aboutToBeTaken)
	})
	m.failures.add(s.tree, p.until-p.since, hasNewNeighbour)
	m.failures.pardonable = p.isShort(s.tree) && s.isInOwnSeat(seat)
}

// wait returns for how long a member should not ask for its seat.
func (s *memberPromises) wait(now time.Duration, member int) time.Duration {
	p := &s.seats[member]
	noStandInCame := p.by == tree.None && now-p.since >= s.tree.Lease/2
	if noStandInCame || s.isInOwnSeat(member) {
		return 0
	}
	return s.each[member].failures.wait(now, s.tree)
}

// rank counts the occupants next to a vacant seat that come before claimant.
func (s *memberPromises) rank(seat, claimant int) (rank int) {
	for _, neighbour := range s.tree.Neighbours(seat) {
		by := s.seats[neighbour].by
		if by == claimant || rank == maxRank {
			break
		}
		if by != tree.None {
			rank++
		}
	}
	return rank
}

// absentees lists the first seats that their member is not in, for operators.
func (s *memberPromises) absentees() []wire.View {
	if !s.absentValid {
		s.absentValid = true
		s.absent = s.absent[:0]
		for seat := 0; seat < len(s.seats) && len(s.absent) < wire.MaxAbsent; seat++ {
			if by := s.seats[seat].by; by != seat {
				s.absent = append(s.absent, wire.View{Seat: seat, By: by, Wanted: s.each[seat].failures.down})
			}
		}
	}
	return s.absent
}
