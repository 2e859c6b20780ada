package lease

import (
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
)

// This file is how leases end when another definition replaces theirs.

// Retire makes the voter promise nothing new, for good.
func (v *Voter) Retire() { v.retired = true }

// Evict makes a retired voter renew its promises only for one more lease, in which
// their tenants can move.
func (v *Voter) Evict(now time.Duration) { v.renewsUntil = min(v.renewsUntil, now+v.tree.Lease) }

func (v *Voter) mayPromise(now time.Duration, renewal bool) bool {
	return !v.retired || renewal && now < v.renewsUntil
}

// Drained reports whether the voter has retired and all its promises have ended,
// those of an earlier run included. No ceiling that it has confirmed is then higher
// than the one it returns.
func (v *Voter) Drained(now time.Duration) (ceiling uint64, ok bool) {
	v.advance(now)
	if !v.idle() || now < v.silentUntil {
		return 0, false
	}
	return v.record.Bound(v.host.Wall()), true
}

func (v *Voter) idle() bool {
	return v.retired && v.guests.live == 0 && !slices.ContainsFunc(v.seats, func(p promise) bool { return p.by != tree.None })
}

// confirmed returns the ceiling that a vote confirms. A voter that may have
// reported its last one confirms no more.
func (v *Voter) confirmed() uint64 {
	if v.idle() || v.host.Abstains() {
		return 0
	}
	return v.record.Recorded()
}

// A Scope is the seats that a tenant may newly claim.
type Scope uint8

// The scopes.
const (
	AnySeat Scope = iota
	OwnSeat       // its definition has yet to open
	NoSeat        // its definition is being replaced
)

// SetScope limits the tenant's new claims.
func (t *Tenant) SetScope(s Scope) {
	if s != t.scope {
		t.scope, t.planAt = s, 0
	}
}

// Shorten makes the tenant rely and renew as under another tree, if its lease is shorter.
func (t *Tenant) Shorten(next *tree.Tree) {
	if next.Lease < t.tree.Lease {
		t.pace, t.renewAt = next, 0
	}
}

// Freeze says whether deadlines stay where they are, whatever the voters grant.
func (t *Tenant) Freeze(frozen bool) { t.frozen = frozen }

// Backers returns the voters whose promise of the tenant's own seat can still be
// relied on, as in Reach.
func (t *Tenant) Backers(now time.Duration) (voters uint64) {
	if c := t.bySeat[t.self]; c != nil {
		for voter, until := range c.promised {
			if now < until {
				voters |= 1 << voter
			}
		}
	}
	return voters
}

// Reliance returns for how long a tenant of a tree relies on a promise.
func Reliance(t *tree.Tree) time.Duration { return t.Lease - margin(t) }

// Outlast asks for a Renewal if that would take a deadline past another, and the last did not.
func (t *Tenant) Outlast(now, deadline time.Duration) {
	if at := deadline - Reliance(t.tree); t.renewedAt < at && at <= now {
		t.RenewSoon()
	}
}

// RenewAfter asks for a Renewal no later than some time after the last one.
func (t *Tenant) RenewAfter(wait time.Duration) { t.renewAt = min(t.renewAt, t.renewedAt+wait) }

// Unlocked says that no hold is open any more, so that releases need not wait.
func (t *Tenant) Unlocked(now time.Duration) {
	for i := range t.releases {
		if r := &t.releases[i]; r.at > now {
			r.at, t.renewAt = now, now
		}
	}
}
