package reconfig

import (
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/lease"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// An answer is a member's Report in reply to a question of this run. What it says was
// true at some moment between askedAt and heardAt. The zero answer is none.
type answer struct {
	wire.Report
	askedAt, heardAt time.Duration
	given            bool
}

// noteAnswer keeps each member's answer to the latest question.
func (k *Keeper) noteAnswer(from string, c *wire.Report) {
	age := k.origin + uint64(k.now) - c.Echo
	if age > uint64(k.now) || from == k.name || !k.lists(from) {
		return
	}
	a := answer{Report: *c, askedAt: k.now - time.Duration(age), heardAt: k.now, given: true}
	a.Backs, a.Specs = slices.Clone(c.Backs), nil
	if a.askedAt < k.answers[from].askedAt {
		return
	}
	k.answers[from] = a
	if a.Serving || a.HasServed {
		k.running[from] = struct{}{}
	} else {
		delete(k.running, from)
	}
}

// recent returns a member's answer, if it is recent enough to start t by.
//
// A voter may be released from its pledge one lease after it last offered it. The
// margin of a lease covers the difference between the two clocks.
func (k *Keeper) recent(member string, t *tree.Tree) answer {
	if a := k.answers[member]; k.now < a.askedAt+lease.Reliance(t) {
		return a
	}
	return answer{}
}

// votersWho returns the set of t's other voters whose answer meets a test, among those
// that were asked no earlier than a time.
func (k *Keeper) votersWho(t *tree.Tree, since time.Duration, test func(answer) bool) (voters uint64) {
	for i, voter := range t.Voters() {
		if a := k.answers[t.Name(voter)]; a.given && a.askedAt >= since && test(a) {
			voters |= 1 << i
		}
	}
	return voters
}
