package classic_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/raymond/raymond/cmd/raymond/internal/classic"
	"github.com/raymond/raymond/internal/sim"
)

const heartbeat = 50 * hop

func detecting() builder { return classic.RicartAgrawala{Heartbeat: heartbeat}.New }

// growing makes newcomers of all but the founders. Each knows just one founder.
func growing(founders ...int) builder {
	return func(n classic.Node) classic.Algorithm {
		config := classic.RicartAgrawala{Known: founders, Heartbeat: heartbeat}
		if n.Self >= len(founders) {
			config.Newcomer, config.Known = true, []int{founders[n.Self%len(founders)]}
		}
		return config.New(n)
	}
}

func TestStatesAreRecorded(t *testing.T) {
	states := make([][]classic.State, 3)
	c := start(t, 3, 1, steady(), func(n classic.Node) classic.Algorithm {
		return classic.RicartAgrawala{Record: func(s classic.State) { states[n.Self] = append(states[n.Self], s) }}.New(n)
	})
	inside := c.lock(0)
	for _, next := range []*sim.Call{c.ask(1), c.ask(2)} {
		c.RunFor(quiet)
		inside.End()
		c.await("the next enters", next.Holds)
		inside = next
	}
	for member, want := range []string{
		"[{wanted []} {held []} {held [1]} {held [1 2]} {released []}]",
		"[{wanted []} {wanted [2]} {held [2]} {released []}]",
		"[{wanted []} {held []}]",
	} {
		equal(t, fmt.Sprint("states of ", member), fmt.Sprint(states[member]), want)
	}
}

func TestDeadHolderBlocksOnlyWithoutADetector(t *testing.T) {
	succeeded := func(build builder) bool {
		c := start(t, 3, 1, steady(), build)
		c.lock(0)
		next := c.ask(1)
		c.RunFor(10 * heartbeat)
		equal(t, "entered beside a live holder", next.Holds(), false)
		c.Process(0).Crash()
		return c.RunUntil(10*heartbeat, next.Holds)
	}
	equal(t, "entered without a detector", succeeded(classic.RicartAgrawala{}.New), false)
	equal(t, "entered with one", succeeded(detecting()), true)
}

// This is why raymond fails over by leases: a holder that is cut off must give
// up by its own clock before anybody else may enter.
func TestFalseSuspicionGivesTwoHolders(t *testing.T) {
	c := start(t, 3, 1, steady(), detecting())
	first := c.lock(0)
	c.Stall(0, 1, 10*heartbeat)
	second := c.ask(1)
	c.RunFor(10 * heartbeat)
	equal(t, "both hold", first.Holds() && second.Holds(), true)
	equal(t, "the judge saw it", errors.Is(c.Err(), sim.ErrExclusion), true)
}

func TestSuspectIsAskedAgainOnceHeard(t *testing.T) {
	c := start(t, 3, 1, steady(), detecting())
	c.Stall(0, 1, 10*heartbeat)
	c.lock(1).End()
	c.RunFor(10 * heartbeat)
	inside, next := c.lock(0), c.ask(1)
	c.RunFor(10 * heartbeat)
	equal(t, "entered beside the former suspect", next.Holds(), false)
	inside.End()
	c.await("1 enters", next.Holds)
}

func TestNewcomerWaitsForAHolderItDidNotKnow(t *testing.T) {
	c := newCluster(t, 3, 1, steady(), growing(0, 1))
	c.Start(0)
	c.Start(1)
	inside := c.lock(1)
	c.Start(2)
	next := c.ask(2)
	c.RunFor(10 * heartbeat)
	equal(t, "the newcomer entered", next.Holds(), false)
	inside.End()
	c.await("the newcomer enters", next.Holds)
	last := c.ask(1)
	c.RunFor(10 * heartbeat)
	equal(t, "a founder entered beside it", last.Holds(), false)
}

func TestNewcomerThatReachesNobodyStaysOut(t *testing.T) {
	c := newCluster(t, 3, 1, steady(), growing(0, 1))
	c.Start(2)
	equal(t, "entered", c.RunUntil(time.Minute, c.ask(2).Holds), false)
}

func TestRandomAdmissionsAndCrashes(t *testing.T) {
	const founders, size = 3, 8
	for seed := range uint64(300) {
		c := newCluster(t, size, seed, jittered(), growing(0, 1, 2))
		for member := range size {
			if member >= founders {
				c.RunFor(c.Between(0, quiet))
			}
			c.Start(member)
			c.contend(member, 4, quiet)
		}
		c.RunFor(quiet) // every newcomer has been welcomed by its founder
		for _, member := range c.Rand.Perm(size)[:seed%4] {
			c.RunFor(c.Between(0, 3*quiet))
			c.Process(member).Crash()
			c.owed[member] = 0
		}
		c.awaitTurns()
	}
}
