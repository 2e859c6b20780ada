package lease

import (
	"math/bits"
	"slices"

	"github.com/raymond/raymond/internal/protocol/tree"
)

// Floor returns a number that no fence granted before an attempt exceeds, once
// a majority has answered that attempt or a later one.
//
// Any majority that has forgotten nothing will do, so it takes the one that gives
// the lowest number: a higher one might have to wait for their disks. A voter
// that has restarted knows only a high bound, so a patient caller waits for the
// others. Without such a majority it takes all that it has heard, and the wall clock.
func (t *Tenant) Floor(attempt uint64, patient bool) (floor uint64, ok bool) {
	var storage [tree.MaxVoters]uint64
	remembered, answered := storage[:0], uint64(0)
	for voter := range t.panel {
		if v := &t.panel[voter]; v.voted >= attempt {
			answered |= 1 << voter
			if v.durable {
				remembered = append(remembered, v.highest)
			}
		}
	}
	if len(remembered) < t.tree.Majority() {
		return max(t.highest, t.host.Wall()), t.tree.IsMajority(answered)
	}
	slices.Sort(remembered)
	floor = remembered[t.tree.Majority()-1]
	return floor, floor <= t.recorded() || !patient || bits.OnesCount64(answered) == len(t.panel)
}

// recorded returns the highest ceiling that a majority has recorded.
func (t *Tenant) recorded() uint64 {
	return ofMajority(t, func(voter int) uint64 { return t.panel[voter].recorded })
}

// Learn takes in a ceiling that this process knows from elsewhere.
func (t *Tenant) Learn(ceiling uint64) { t.highest = max(t.highest, ceiling) }

// ceilingFor returns the ceiling to ask a voter for. One that has just started,
// or may forget, is also taught the highest that anybody knows.
func (t *Tenant) ceilingFor(voter int, wanted uint64) uint64 {
	if v := &t.panel[voter]; v.durable || v.attempt == 0 {
		return wanted
	}
	return max(t.highest, wanted)
}

// FailingDisks returns the voters that say they cannot write, as in Reach.
func (t *Tenant) FailingDisks() (voters uint64) {
	for voter := range t.panel {
		if t.panel[voter].diskFailing {
			voters |= 1 << voter
		}
	}
	return voters
}
