package compare

import (
	"math/rand/v2"
	"slices"
	"time"
)

const (
	// maxExhaustive is the largest size at which light demand tries every pair of
	// members, and so gives the exact mean. Beyond it a sample is taken.
	maxExhaustive = 32

	// messageBudget shortens the measurements of costly algorithms.
	messageBudget = 500_000

	maxRounds    = 20
	warmUpRounds = 3
)

// A cluster is an entrant that is running. It checks exclusion.
type cluster interface {
	lock(member int) // returns without waiting
	unlock(member int)
	nextEntry() (entry, error)
	work() // lets the time of a critical section pass

	now() time.Duration
	unit() time.Duration // in which delays are reported
	sent() []uint64      // messages so far, by node
	close() error
}

type entry struct {
	member int
	at     time.Duration
}

// lightDemand has each member ask just as the one before it leaves.
func lightDemand(c cluster, e entrant) (Figures, error) {
	warmUp, measured := lightOrder(e)
	var m *meter
	var left time.Duration
	for i, member := range slices.Concat(warmUp, measured) {
		c.lock(member)
		entered, err := c.nextEntry()
		if err != nil {
			return Figures{}, err
		}
		if m != nil {
			m.note(member, entered.at-left)
		} else if i == len(warmUp)-1 {
			m = newMeter(c, e.members)
		}
		if i == len(warmUp)+len(measured)-1 {
			m.stop()
		}
		c.work()
		left = c.now()
		c.unlock(member)
	}
	return m.figures(e.light, m.meanDelays()), nil
}

// lightOrder returns who asks, in turn. Nobody follows itself.
func lightOrder(e entrant) (warmUp, measured []int) {
	n := e.members
	if n <= maxExhaustive {
		// Each member follows each other exactly once, the last of warmUp included.
		for low := range n {
			warmUp = append(warmUp, low)
			for high := low + 1; high < n; high++ {
				measured = append(measured, low, high)
			}
		}
		return warmUp, measured
	}
	random, member := rand.New(rand.NewPCG(uint64(n), 0)), 0
	for range min(affordable(e.light), 100*n) {
		member = (member + 1 + random.IntN(n-1)) % n
		measured = append(measured, member)
	}
	return []int{0}, measured
}

// heavyDemand has every member ask again as it leaves, for whole rounds.
func heavyDemand(c cluster, e entrant) (Figures, error) {
	n := e.members
	warmUp, measured := min(affordable(e.heavy), warmUpRounds*n), n*min(max(affordable(e.heavy)/n, 1), maxRounds)
	for member := range n {
		c.lock(member)
	}
	var m *meter
	var left time.Duration
	for count := 1; ; count++ {
		entered, err := c.nextEntry()
		if err != nil {
			return Figures{}, err
		}
		if m != nil {
			m.note(entered.member, entered.at-left)
		} else if count == warmUp {
			m = newMeter(c, n)
		}
		if count == warmUp+measured {
			m.stop()
			return m.figures(e.heavy, m.entries), nil
		}
		c.work()
		left = c.now()
		c.unlock(entered.member)
		c.lock(entered.member)
	}
}

// affordable returns how many entries fit the budget.
func affordable(f Formula) int { return int(messageBudget / f.Value) }
