package classic_test

import (
	"slices"
	"testing"
	"time"

	"github.com/raymond/raymond/cmd/raymond/internal/classic"
	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/sim"
)

func TestVotingSetsMeetAtAnySize(t *testing.T) {
	for size := 1; size <= 70; size++ {
		var sets [][]int
		for member := range size {
			set := classic.VotingSet(member, size)
			sets = append(sets, set)
			if len(set)*len(set) > 4*size {
				t.Fatalf("of %d members, %d has %d voters: more than 2√N", size, member, len(set))
			}
			for other, theirs := range sets {
				if !slices.ContainsFunc(set, func(voter int) bool { return slices.Contains(theirs, voter) }) {
					t.Fatalf("of %d members, %d and %d share no voter", size, member, other)
				}
			}
		}
	}
}

// withoutInquiries leaves Maekawa's basic form: REQUEST, REPLY and RELEASE.
type withoutInquiries struct{ classic.Effects }

func (w withoutInquiries) Send(to int, m classic.Message) {
	if m.Kind != classic.Inquire && m.Kind != classic.Failed {
		w.Effects.Send(to, m)
	}
}

func basicMaekawa(n classic.Node) classic.Algorithm {
	n.Effects = withoutInquiries{n.Effects}
	return classic.NewMaekawa(n)
}

// On a grid of two by two, 0 and 3 both need the votes of 1 and 2. Voter 1 hears
// 0 first, and voter 2 hears 3 first.
func TestSplitVoteDeadlocksOnlyTheBasicForm(t *testing.T) {
	entries := func(build builder) (n int) {
		c := start(t, 4, 1, steady(), build)
		c.Stall(0, 2, quiet)
		c.Stall(3, 1, quiet)
		for _, member := range []int{0, 3} {
			c.Process(member).Begin("x", calls.Lock, func(call *sim.Call) {
				n++
				call.End()
			})
		}
		c.RunFor(time.Hour)
		equal(t, "broken promise", c.Err(), nil)
		return n
	}
	equal(t, "entries of the basic form", entries(basicMaekawa), 0)
	equal(t, "entries with INQUIRE, FAILED and YIELD", entries(classic.NewMaekawa), 2)
}

// Members that ask only once leave no later request to break a deadlock by luck.
func TestMaekawaServesSimultaneousRequests(t *testing.T) {
	for seed := range 1500 {
		size := 3 + seed%18
		c := start(t, size, uint64(seed), jittered(), classic.NewMaekawa)
		for _, member := range c.Rand.Perm(size)[:min(size, 3+seed%5)] {
			c.contend(member, 1, 5*hop)
		}
		c.awaitTurns()
	}
}
