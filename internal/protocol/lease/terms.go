package lease

import (
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// A process of the first release knows nothing of guests and shared holds, and
// would rebuild their tokens. So a voter never has live promises to both, and a
// tenant that relies on that counts only the votes that say so.

// A gate is a voter's side of that rule.
type gate struct {
	basicUntil    time.Duration // nothing of the first release is promised or heard after
	extendedUntil time.Duration // the first release is refused until then
	reliedUntil   time.Duration // somebody has more than asked
}

// noteFirstRelease notes a Renewal from the first release, and reports whether it is barred.
func (v *Voter) noteFirstRelease(now time.Duration) (barred bool) {
	v.gate.basicUntil = now + v.tree.Lease
	return now < v.gate.extendedUntil
}

// FirstRelease returns a member of the first release that runs, or tree.None.
func (v *Voter) FirstRelease(now time.Duration) int {
	if now >= v.gate.basicUntil {
		return tree.None
	}
	return slices.IndexFunc(v.members, func(m member) bool { return !m.modern && now < m.heardUntil })
}

// KeepsOut reports whether the first release is barred.
func (v *Voter) KeepsOut(now time.Duration) bool { return now < v.gate.extendedUntil }

// agree decides on a Renewal's terms. Whoever came first stays: one that only asks
// gives way to the first release, and that gives way to one that relies.
func (v *Voter) agree(now time.Duration, terms wire.Terms) bool {
	g := &v.gate
	promised := now < g.basicUntil && slices.ContainsFunc(v.seats, func(p promise) bool { return p.by != tree.None && p.basic })
	switch {
	case terms == wire.Basic || promised:
		return false
	case terms == wire.Relying:
		g.reliedUntil = now + v.tree.Lease
	case !v.voting || now >= g.reliedUntil && v.FirstRelease(now) != tree.None:
		return false
	}
	g.extendedUntil = now + v.tree.Lease
	return v.voting
}

// SetExtended says whether the process needs the first release kept out.
func (t *Tenant) SetExtended(needed bool) {
	if needed && !t.asking {
		t.RenewSoon()
	}
	t.asking, t.relying = needed, t.relying && needed
}

// Extended reports whether the first release is kept out for as long as the
// tenant has its own seat.
func (t *Tenant) Extended() bool { return t.relying }

func (t *Tenant) terms() wire.Terms {
	switch {
	case t.relying:
		return wire.Relying
	case t.asking:
		return wire.Asking
	}
	return wire.Basic
}

// agreed returns the time up to which a majority keeps the first release out.
func (t *Tenant) agreed() time.Duration {
	return ofMajority(t, func(voter int) time.Duration { return t.panel[voter].agreed })
}

// rely starts to rely on the terms once they last as long as the own seat.
func (t *Tenant) rely() {
	if deadline := t.Deadline(t.self); t.asking && deadline != 0 && t.agreed() >= deadline {
		t.relying = true
	}
}

// discerning leaves out the voters of the first release, if the rest are a majority.
// They cannot tell that a member is kept out, and would save its seat for it.
func (t *Tenant) discerning(voters uint64) uint64 {
	var modern uint64
	for voter := range t.panel {
		if t.panel[voter].modern {
			modern |= 1 << voter
		}
	}
	if t.tree.IsMajority(voters & modern) {
		return voters & modern
	}
	return voters
}

// FirstRelease returns, in order, members that are known to run the first release.
func (t *Tenant) FirstRelease(now time.Duration) (members []int) {
	for voter, member := range t.tree.Voters() {
		if v := &t.panel[voter]; now < v.reachUntil && !v.modern {
			members = append(members, member)
		} else if now < v.reachUntil && v.firstRelease != tree.None {
			members = append(members, v.firstRelease)
		}
	}
	slices.Sort(members)
	return slices.Compact(members)
}
