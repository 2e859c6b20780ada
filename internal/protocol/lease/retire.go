package lease

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
)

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
