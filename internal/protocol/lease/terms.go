package lease

import (
	"cmp"
	"time"

	"github.com/raymond/raymond/internal/protocol/lease/claims"
	"github.com/raymond/raymond/internal/protocol/tree"
)

// A lease protects two things: a seat's single occupant, and a holder's time to stop. Only the
// second needs seconds. So a member that has no use for locks asks for short terms, and its
// death keeps the tokens that cross its seat waiting for only that long.

const (
	leastShortTerm = 600 * time.Millisecond // below that, ordinary hiccups would cost seats

	firstPenalty = 10  // leases
	maxPenalty   = 128 // times the first
)

// ShortTerms says when a member asks for less than a whole lease. Only tests need any but the
// zero value. Nothing here bears on safety.
type ShortTerms struct {
	Length  time.Duration // by default a fifth of the lease; none are asked for if it is above half
	Penalty time.Duration // how long trouble rules them out at first
}

// terms chooses the term of each Renewal.
type terms struct {
	short, interval time.Duration // of short leases and their renewals; 0 if there are none

	firstPenalty, penalty time.Duration
	wholeUntil            time.Duration

	period, periodBefore time.Duration // between renewals, as of the last two
	shortClaim           uint64        // the member's occupancy at the last renewal, if that was short
}

func newTerms(t *tree.Tree, given ShortTerms) terms {
	short, penalty := cmp.Or(given.Length, max(t.Lease/5, leastShortTerm)), cmp.Or(given.Penalty, firstPenalty*t.Lease)
	if short > t.Lease/2 || t.HasGuest() {
		return terms{}
	}
	interval := t.Beat()
	for interval > short/4 { // halving keeps the renewals on the beats
		interval /= 2
	}
	return terms{short: short, interval: interval, firstPenalty: penalty, penalty: penalty}
}

// canBeKept reports whether there are short leases, and a member with a round trip to the voters
// has time to repeat a renewal of one.
func (t *terms) canBeKept(roundTrip time.Duration) bool {
	return t.short != 0 && roundTrip <= t.short/8
}

// watch rules out short leases for a while after trouble. It must precede each Renewal. own is the
// claim to the member's seat, and votedUpTo when the last Renewal that a majority has voted on was sent.
func (t *terms) watch(now time.Duration, own claims.Claim, votedUpTo time.Duration) {
	longest := maxPenalty * t.firstPenalty
	switch {
	case t.shortClaim != 0 && own.ID != t.shortClaim: // a short lease has cost the seat
		t.penalty = min(2*t.penalty, longest)
		t.wholeUntil = now + t.penalty
	case now > t.wholeUntil+longest:
		t.penalty = t.firstPenalty
	}
	// A lost frame, a slow voter and a late timer all show as lag. A whole lease is then asked
	// for while there is still time to get one.
	if lag := now - votedUpTo - max(t.period, t.periodBefore); own.Occupied() && lag > t.short/8 {
		t.wholeUntil = max(t.wholeUntil, now+t.penalty)
	}
}

// choose returns the Term of a Renewal, and the period at which renewals are due from now on.
// They stay frequent until a whole lease has been granted.
func (t *terms) choose(now time.Duration, own claims.Claim, beat time.Duration, suitsShort bool) (term, period time.Duration) {
	if suitsShort && now >= t.wholeUntil {
		term = t.short
	}
	period, t.shortClaim = beat, 0
	if term != 0 || own.Short {
		period = min(beat, t.interval)
		if own.Occupied() {
			t.shortClaim = own.ID
		}
	}
	t.period, t.periodBefore = period, t.period
	return term, period
}
