package voter

import (
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/lease"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// guestPromises are a voter's promises to guests. Each guest's process has a seat of
// its own, which no other can claim.
type guestPromises struct {
	tree      *tree.Tree
	ended     func(process uint64) // called when a promise ends
	byProcess map[uint64]*guest
	all       []*guest      // in order of arrival, with those that a census may still ask about
	live      int           // how many have a promise
	lapseAt   time.Duration // no promise ends earlier
	releases  guestReleases
}

// A Guest is a process that a voter has a promise to.
type Guest struct {
	Process uint64
	Name    string // on the transport
	Label   string
}

type guest struct {
	Guest
	claim    uint64        // the id of the promised claim, or 0
	released uint64        // the id of the promised claim that it released last
	until    time.Duration // when the latest promise ends, or ended
	ceiling  uint64        // what its latest Renewal asked for

	oldestHold holdAge
}

func (g *guest) hasPromise() bool { return g.claim != 0 }

func newGuestPromises(t *tree.Tree, ended func(process uint64)) guestPromises {
	return guestPromises{tree: t, ended: ended, byProcess: make(map[uint64]*guest), lapseAt: never}
}

// find returns a guest's entry. A new entry is kept only if it gets a promise.
func (p *guestPromises) find(sender Guest) *guest {
	if g := p.byProcess[sender.Process]; g != nil {
		return g
	}
	return &guest{Guest: sender}
}

// promised yields the guests that have a promise.
func (p *guestPromises) promised(yield func(Guest) bool) {
	for _, g := range p.all {
		if g.hasPromise() && !yield(g.Guest) {
			return
		}
	}
}

// promise grants or renews a claim for a whole lease, unless the claim was released,
// the guest has a promise for another, or there is no room.
func (p *guestPromises) promise(now time.Duration, g *guest, claim uint64) bool {
	if claim == 0 || claim == g.released || p.releases.has[guestClaim{g.Process, claim}] {
		return false
	}
	hasRoom := p.live < wire.MaxGuests && len(p.all) < wire.MaxCounted
	if !g.hasPromise() && hasRoom {
		if p.byProcess[g.Process] == nil {
			p.byProcess[g.Process] = g
			p.all = append(p.all, g)
		}
		g.claim = claim
		p.live++
	}
	if g.claim != claim {
		return false
	}
	g.until = now + p.tree.Lease
	p.lapseAt = min(p.lapseAt, g.until, now+lease.CensusMemory(p.tree))
	return true
}

// release ends a claim. It may have overtaken the Renewal that asks for that claim, so it is
// remembered for as long as that one can still echo a recent stamp.
func (p *guestPromises) release(now time.Duration, g *guest, claim uint64) {
	p.releases.add(guestClaim{g.Process, claim}, now+p.tree.Lease)
	if g.hasPromise() && claim == g.claim {
		g.released = claim
		g.until = now
		p.end(g)
	}
}

func (p *guestPromises) end(g *guest) {
	g.claim = 0
	p.live--
	p.ended(g.Process)
}

// lapse ends the promises whose time is up, and forgets those that no census may ask about.
func (p *guestPromises) lapse(now time.Duration) {
	p.releases.forgetOld(now)
	if now < p.lapseAt {
		return
	}
	p.lapseAt = never
	memory := lease.CensusMemory(p.tree)
	p.all = slices.DeleteFunc(p.all, func(g *guest) bool {
		if g.hasPromise() && now >= g.until {
			p.end(g)
		}
		switch {
		case g.hasPromise():
			p.lapseAt = min(p.lapseAt, g.until, now+memory)
		case now < g.until+memory:
			p.lapseAt = min(p.lapseAt, now+memory)
		default:
			delete(p.byProcess, g.Process)
			return true
		}
		return false
	})
}

// promisedSince answers a census. It adds to present the suspects that have had a promise
// at any moment since a time. Without suspects it looks at all guests.
func (p *guestPromises) promisedSince(since time.Duration, suspects, present []uint64) []uint64 {
	add := func(g *guest) {
		if g != nil && g.until > since {
			present = append(present, g.Process)
		}
	}
	for _, process := range suspects {
		add(p.byProcess[process])
	}
	if len(suspects) == 0 {
		for _, g := range p.all {
			add(g)
		}
	}
	return present
}
