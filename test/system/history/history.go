// Package history checks the holds that a cluster granted against the model of
// a fenced mutex.
package history

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/anishathalye/porcupine"
)

// A Hold is one successful Lock or TryLock. Its times are readings of a
// monotonic clock that all processes share.
type Hold struct {
	Member  string
	Lock    string
	Fence   uint64
	Called  time.Duration // before the call
	Entered time.Duration // after it returned

	// Certain is the last moment at which the library vouched for the hold: by an
	// Unlock that succeeded, by a live Context, or by ValidUntil. It is before
	// Entered if the hold was lost by the time its caller looked.
	Certain time.Duration
}

func (h Hold) String() string {
	return fmt.Sprintf("%s: fence %d, called %.6f, entered %.6f, certain until %.6f",
		h.Member, h.Fence, h.Called.Seconds(), h.Entered.Seconds(), h.Certain.Seconds())
}

// A step is the input of an operation: the start or the end of a hold.
type step struct {
	enter bool
	fence uint64
}

type mutex struct {
	held  bool
	fence uint64 // of the latest hold
}

// fencedMutex admits one holder at a time, each with a higher fence than the last.
var fencedMutex = porcupine.Model{
	Init: func() any { return mutex{} },
	Step: func(state, input, _ any) (bool, any) {
		m, s := state.(mutex), input.(step)
		if s.enter {
			return !m.held && s.fence > m.fence && s.fence < 1<<63, mutex{held: true, fence: s.fence}
		}
		return m.held && s.fence == m.fence, mutex{fence: m.fence}
	},
}

// window bounds the holds checked at once, because porcupine's memory grows with
// the square of a history's length.
const window = 500

// Check returns an error unless the holds of each lock are linearizable.
func Check(holds []Hold) error {
	byLock := map[string][]Hold{}
	for _, h := range holds {
		byLock[h.Lock] = append(byLock[h.Lock], h)
	}
	for lock, holds := range byLock {
		// The model allows no order but that of the fences. So all that earlier
		// holds ask of a window is to come after the last and the latest of them.
		slices.SortFunc(holds, func(a, b Hold) int { return cmp.Compare(a.Fence, b.Fence) })
		var earlier []Hold
		for next := range slices.Chunk(holds, window) {
			part := slices.Concat(earlier, next)
			if !linearizable(part) {
				return fmt.Errorf("lock %q is not a fenced mutex:\n%s", lock, describe(culprits(part)))
			}
			earlier = summarize(part)
		}
	}
	return nil
}

func summarize(holds []Hold) []Hold {
	latest := slices.MaxFunc(holds, func(a, b Hold) int { return cmp.Compare(a.earliestEnd(), b.earliestEnd()) })
	return slices.Compact([]Hold{latest, holds[len(holds)-1]})
}

func (h Hold) earliestEnd() time.Duration { return max(h.Called, h.Certain) }

func linearizable(holds []Hold) bool {
	var operations []porcupine.Operation
	for _, h := range holds {
		// Nothing is gained by ending a hold later than it must, so the end of one
		// that was lost or killed needs no open interval.
		end := h.earliestEnd()
		operations = append(operations,
			porcupine.Operation{Input: step{enter: true, fence: h.Fence}, Call: int64(h.Called), Return: int64(h.Entered)},
			porcupine.Operation{Input: step{fence: h.Fence}, Call: int64(end), Return: int64(max(end, h.Entered))})
	}
	return porcupine.CheckOperations(fencedMutex, operations)
}

// culprits drops every hold that the violation does not need.
func culprits(holds []Hold) []Hold {
	for i := len(holds) - 1; i >= 0; i-- {
		if without := slices.Concat(holds[:i], holds[i+1:]); !linearizable(without) {
			holds = without
		}
	}
	return holds
}

func describe(holds []Hold) string {
	lines := make([]string, len(holds))
	for i, h := range holds {
		lines[i] = "  " + h.String()
	}
	return strings.Join(lines, "\n")
}
