package lease

import (
	"maps"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/wire"
)

// A Census finds out which guests may have had a lease at the moment it began.
//
// Answers from different moments would prove nothing: a guest can lose one voter
// and regain another with its lease unbroken. So each voter is asked about the whole
// time since a vote that had arrived by then. A guest that a majority has had no
// promise to in that time had no lease at that moment.
type Census struct {
	// First is the first attempt that asks.
	First uint64

	suspects []uint64
	since    []uint64 // by voter: a stamp, or 0 if it cannot answer
	until    time.Duration
	answered uint64
	present  map[uint64]bool
	done     bool
}

// Count begins a census of some guests' processes, or with none of all guests. It
// replaces any earlier one. It returns nil while no majority votes.
func (t *Tenant) Count(now time.Duration, suspects []uint64) *Census {
	_, voting := t.Reach(now)
	if !t.tree.IsMajority(voting) {
		return nil
	}
	c := &Census{First: t.RenewSoon(), suspects: suspects, since: make([]uint64, len(t.panel)), until: now + CensusMemory(t.tree)/4}
	for voter := range t.panel {
		if voting&(1<<voter) != 0 { // a silent one may have promises that it has forgotten
			c.since[voter] = t.panel[voter].stamp
		}
	}
	t.census = c
	return c
}

// Done reports whether a majority has answered.
func (c *Census) Done() bool { return c.done }

// Overdue reports whether another census would stand a better chance.
func (c *Census) Overdue(now time.Duration) bool { return now >= c.until }

// Has reports whether a guest may have had a lease.
func (c *Census) Has(process uint64) bool { return c.present[process] }

// Present returns, in order, the guests that may have had a lease.
func (c *Census) Present() []uint64 { return slices.Sorted(maps.Keys(c.present)) }

func (t *Tenant) censusFor(voter int) wire.Census {
	if c := t.census; c != nil && c.since[voter] != 0 && c.answered&(1<<voter) == 0 {
		return wire.Census{Since: c.since[voter], Suspects: c.suspects}
	}
	return wire.Census{}
}

// countVote takes in an answer.
func (t *Tenant) countVote(voter int, vote *wire.Vote) {
	c := t.census
	if t.censusFor(voter).Since == 0 || vote.Attempt < c.First {
		return
	}
	if vote.Retired { // a guest that it misses may have moved on with its holds
		return
	}
	if remembers := vote.Stamp-c.since[voter] <= uint64(CensusMemory(t.tree)); !remembers {
		return
	}
	if c.present == nil && len(vote.Present) > 0 {
		c.present = make(map[uint64]bool, len(vote.Present))
	}
	for _, process := range vote.Present {
		c.present[process] = true
	}
	c.answered |= 1 << voter
	if t.tree.IsMajority(c.answered) {
		c.done, t.census = true, nil
	}
}

// Guests returns how many guests a majority of voters in reach has promises to, at least.
func (t *Tenant) Guests(now time.Duration) int {
	return ofMajority(t, func(voter int) int {
		if v := &t.panel[voter]; now < v.reachUntil {
			return v.guests
		}
		return 0
	})
}

// Full reports whether this guest has no lease because a majority has no room for it.
func (t *Tenant) Full(now time.Duration) bool {
	if !t.tree.HasGuest() {
		return false
	}
	answering, _ := t.Reach(now)
	var full uint64
	for voter := range t.panel {
		if view, _ := find(t.panel[voter].views, t.self); t.panel[voter].guests >= wire.MaxGuests && view.By != t.self {
			full |= 1 << voter
		}
	}
	return t.Deadline(t.self) == 0 && t.tree.IsMajority(answering&full)
}
