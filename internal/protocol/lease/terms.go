package lease

import (
	"cmp"
	"time"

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

// judge takes in how far the answers to a seated member's renewals lag behind their schedule.
// A lost frame, a slow voter, a long round trip and a late timer all show there. Whole leases
// are then asked for while there is still time to get one.
func (t *terms) judge(now, lag time.Duration) {
	if lag > t.short/8 {
		t.wholeUntil = max(t.wholeUntil, now+t.penalty)
	}
}

// expired notes that a short lease has run out. Each time doubles the time until the next.
func (t *terms) expired(now time.Duration) {
	t.penalty = min(2*t.penalty, maxPenalty*t.firstPenalty)
	t.wholeUntil = now + t.penalty
}

// mayBeShort reports whether a member with a round trip to the voters can keep a short lease.
func (t *terms) mayBeShort(now, roundTrip time.Duration) bool {
	return t.short != 0 && now >= t.wholeUntil && roundTrip <= t.short/8
}
