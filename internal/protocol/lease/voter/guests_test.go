package voter

import (
	"slices"
	"testing"

	"github.com/raymond/raymond/internal/protocol/wire"
)

// guestSends has the voter answer a guest's Renewal, and reports whether it granted anything.
func (p *process) guestSends(guest uint64, r wire.Renewal) bool {
	p.ReceiveGuest(p.now, "guest", &wire.Frame{Process: guest, Renewal: r})
	return len(p.vote.Grants) > 0
}

func (p *process) guestClaims(ids ...uint64) (claims []wire.Claim) {
	for _, id := range ids {
		claims = append(claims, wire.Claim{Seat: p.tree.GuestSeat(), ID: id})
	}
	return claims
}

func TestAReleaseThatOvertakesAGuestsClaimStillCounts(t *testing.T) {
	p := newProcess(t)
	delayed := wire.Renewal{Echo: p.stamp(), Claims: p.guestClaims(7)}
	p.guestSends(5, wire.Renewal{Echo: p.stamp(), Releases: p.guestClaims(7, 6)})
	check(t, len(slices.Collect(p.Guests())) == 0, "a release made its sender a guest")
	p.now += oneLease
	check(t, !p.guestSends(5, delayed), "a delayed renewal got a released claim promised")
	check(t, p.guestSends(5, wire.Renewal{Echo: p.stamp(), Claims: p.guestClaims(8)}), "the guest's next claim was refused")
	check(t, p.guestSends(9, delayed), "one guest's release kept out another")
}

func TestStrangersReleasesTakeBoundedMemoryAndNoGuestsRoom(t *testing.T) {
	p := newProcess(t)
	for stranger := range uint64(wire.MaxCounted + 1) {
		p.guestSends(100+stranger, wire.Renewal{Echo: p.stamp(), Releases: p.guestClaims(7)})
	}
	check(t, len(p.guests.releases.has) == maxGuestReleases && len(p.guests.all) == 0, "the voter remembers without bound")

	claim := wire.Renewal{Echo: p.stamp(), Claims: p.guestClaims(7)}
	check(t, p.guestSends(5, claim), "the strangers kept a guest out")
	p.guestSends(5, wire.Renewal{Echo: p.stamp(), Releases: p.guestClaims(7)})
	check(t, !p.guestSends(5, claim), "the strangers made the voter forget the end of a promise")

	p.Tick(p.now + oneLease + 1)
	check(t, p.guests.releases.has == nil, "the releases are never forgotten")
}
