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

// A cluster is a candidate that is running. It checks exclusion.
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
func lightDemand(c cluster, cand candidate) (Figures, error) {
	warmUp, measured := lightOrder(cand)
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
			m = newMeter(c, cand.members)
		}
		if i == len(warmUp)+len(measured)-1 {
			m.stop()
		}
		c.work()
		left = c.now()
		c.unlock(member)
	}
	return m.figures(cand.light, m.meanDelays()), nil
}

// lightOrder returns who asks, in turn. Nobody follows itself.
func lightOrder(cand candidate) (warmUp, measured []int) {
	n := cand.members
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
	random := rand.New(rand.NewPCG(uint64(n), 0))
	member := 0
	for range min(affordable(cand.light), 100*n) {
		member = (member + 1 + random.IntN(n-1)) % n
		measured = append(measured, member)
	}
	return []int{0}, measured
}

// heavyDemand has every member ask again as it leaves, for whole rounds.
func heavyDemand(c cluster, cand candidate) (Figures, error) {
	n := cand.members
	warmUp := min(affordable(cand.heavy), warmUpRounds*n)
	rounds := min(max(affordable(cand.heavy)/n, 1), maxRounds)
	measured := rounds * n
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
			return m.figures(cand.heavy, m.entries), nil
		}
		c.work()
		left = c.now()
		c.unlock(entered.member)
		c.lock(entered.member)
	}
}

// affordable returns how many entries fit the budget.
func affordable(f Formula) int { return int(messageBudget / f.Value) }
