package voter

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
)

// A holdAge is what a Renewal has said of its sender's oldest hold. The zero value is of no hold.
type holdAge struct {
	age     time.Duration
	heardAt time.Duration
}

// at returns the hold's age at a later time, supposing that it is still open.
func (h holdAge) at(now time.Duration) time.Duration {
	if h.age == 0 {
		return 0
	}
	return h.age + now - h.heardAt
}

// OldestHold returns the age of the oldest hold of any process that the voter has a promise
// to, going by the Renewal that it last granted to each. It is 0 if there is none.
func (v *Voter) OldestHold(now time.Duration) (oldest time.Duration) {
	for i := range v.members.seats {
		if p := &v.members.seats[i]; p.by != tree.None && now < p.until {
			oldest = max(oldest, p.oldestHold.at(now))
		}
	}
	for _, g := range v.guests.all {
		if g.hasPromise() && now < g.until {
			oldest = max(oldest, g.oldestHold.at(now))
		}
	}
	return oldest
}
