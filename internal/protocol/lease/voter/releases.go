package voter

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/wire"
)

// maxGuestReleases bounds the memory that releases take, since any process may send them.
// To miss one is safe: at worst, its guest waits a lease for this voter's next promise.
const maxGuestReleases = 4 * wire.MaxGuests

type guestClaim struct{ process, id uint64 }

// guestReleases are the claims that guests have lately released, promised or not. The zero
// value is empty.
type guestReleases struct {
	has   map[guestClaim]bool
	order []guestRelease // the oldest first
}

type guestRelease struct {
	claim guestClaim
	until time.Duration
}

// add remembers a claim up to a time, unless it is known or there is no room.
func (r *guestReleases) add(c guestClaim, until time.Duration) {
	if r.has[c] || len(r.order) >= maxGuestReleases {
		return
	}
	if r.has == nil {
		r.has = make(map[guestClaim]bool)
	}
	r.has[c] = true
	r.order = append(r.order, guestRelease{c, until})
}

func (r *guestReleases) forgetOld(now time.Duration) {
	for len(r.order) > 0 && r.order[0].until < now {
		delete(r.has, r.order[0].claim)
		r.order = r.order[1:]
	}
	if len(r.order) == 0 { // a map keeps its room
		*r = guestReleases{}
	}
}
