package lease

import (
	"maps"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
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

	tree      *tree.Tree
	suspects  []uint64
	since     []uint64 // by voter: the stamp that it is asked about, or 0 if it is not asked
	overdueAt time.Duration
	answered  uint64 // voters, one bit each
	present   map[uint64]bool
}

func newCensus(now time.Duration, t *tree.Tree, first uint64, suspects, stamps []uint64) *Census {
	return &Census{
		First: first, tree: t, suspects: suspects, since: stamps,
		overdueAt: now + CensusMemory(t)/4, present: make(map[uint64]bool),
	}
}

// Done reports whether a majority has answered.
func (c *Census) Done() bool { return c.tree.IsMajority(c.answered) }

// Overdue reports whether another census would stand a better chance.
func (c *Census) Overdue(now time.Duration) bool { return now >= c.overdueAt }

// Has reports whether a guest may have had a lease.
func (c *Census) Has(process uint64) bool { return c.present[process] }

// Present returns, in order, the guests that may have had a lease.
func (c *Census) Present() []uint64 { return slices.Sorted(maps.Keys(c.present)) }

// question returns what to ask a voter. A nil Census asks nothing.
func (c *Census) question(voter int) wire.Census {
	if c == nil || !c.awaits(voter) {
		return wire.Census{}
	}
	return wire.Census{Since: c.since[voter], Suspects: c.suspects}
}

func (c *Census) awaits(voter int) bool { return c.since[voter] != 0 && c.answered&(1<<voter) == 0 }

// isAnswer reports whether a vote answers the census. A retired voter's does not,
// because a guest that it misses may have moved on with its holds.
func (c *Census) isAnswer(voter int, vote *wire.Vote) bool {
	asked := c.awaits(voter) && vote.Attempt >= c.First
	remembersSpan := vote.Stamp-c.since[voter] <= uint64(CensusMemory(c.tree))
	return asked && remembersSpan && !vote.Retired
}

// count takes in a vote, and reports whether that completes the census.
func (c *Census) count(voter int, vote *wire.Vote) (done bool) {
	if !c.isAnswer(voter, vote) {
		return false
	}
	for _, process := range vote.Present {
		c.present[process] = true
	}
	c.answered |= 1 << voter
	return c.Done()
}
