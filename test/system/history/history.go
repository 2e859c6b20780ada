// Package history checks the holds that a cluster granted against the model of
// a fenced mutex, which readers may share. Each permit of a semaphore is one too.
package history

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/anishathalye/porcupine"
)

// A Hold is one successful call. Its times are readings of a
// monotonic clock that all processes share.
type Hold struct {
	Member  string
	Lock    string
	Shared  bool // it is a reader's
	Permits int  // the size of the semaphore that Lock names, or 0 for a lock
	Permit  int
	Fence   uint64
	Called  time.Duration // before the call
	Entered time.Duration // after it returned

	// Certain is the last moment at which the library vouched for the hold: by an
	// Unlock that succeeded, by a live Context, or by ValidUntil. It is before
	// Entered if the hold was lost by the time its caller looked.
	Certain time.Duration
}

func (h Hold) String() string {
	who := h.Member
	if h.Shared {
		who += ", reading"
	}
	return fmt.Sprintf("%s: fence %d, called %.6f, entered %.6f, certain until %.6f",
		who, h.Fence, h.Called.Seconds(), h.Entered.Seconds(), h.Certain.Seconds())
}

// subject names what is held.
func (h Hold) subject() string {
	if h.Permits > 0 {
		return fmt.Sprintf("permit %d of semaphore %q", h.Permit, h.Lock)
	}
	return fmt.Sprintf("lock %q", h.Lock)
}

// A step is the input of an operation: the start or the end of a hold.
type step struct {
	enter, shared bool
	fence         uint64
}

type mutex struct {
	writing bool
	readers int
	written uint64 // the fence of the latest writer
	highest uint64 // of all holds
}

// fencedMutex admits one writer or any number of readers. A writer's fence is above
// all before it, and a reader's is no lower than the last writer's.
var fencedMutex = porcupine.Model{
	Init: func() any { return mutex{} },
	Step: func(state, input, _ any) (bool, any) {
		m, s := state.(mutex), input.(step)
		var ok bool
		switch free := !m.writing && s.fence > 0 && s.fence < 1<<63; {
		case s.enter && s.shared:
			ok = free && s.fence >= m.written
			m.readers++
		case s.enter:
			ok = free && m.readers == 0 && s.fence > m.highest
			m.writing, m.written = true, s.fence
		case s.shared:
			ok = m.readers > 0
			m.readers--
		default:
			ok = m.writing && s.fence == m.written
			m.writing = false
		}
		m.highest = max(m.highest, s.fence)
		return ok, m
	},
}

// window bounds the holds checked at once, because porcupine's memory grows with
// the square of a history's length.
const window = 500

// Check returns an error unless the holds of each lock and permit are linearizable.
func Check(holds []Hold) error {
	bySubject := map[string][]Hold{}
	for _, h := range holds {
		if h.Permits > 0 && (h.Permit < 0 || h.Permit >= h.Permits) {
			return fmt.Errorf("there is no %s, which has %d:\n  %v", h.subject(), h.Permits, h)
		}
		bySubject[h.subject()] = append(bySubject[h.subject()], h)
	}
	for subject, holds := range bySubject {
		slices.SortFunc(holds, byFence)
		var earlier []Hold
		for next := range slices.Chunk(holds, window) {
			part := slices.Concat(earlier, next)
			if !linearizable(part) {
				return fmt.Errorf("%s is not a fenced mutex:\n%s", subject, describe(culprits(part)))
			}
			earlier = summarize(part)
		}
	}
	return nil
}

// byFence is the only order that the model allows, except among the readers
// between two writers.
func byFence(a, b Hold) int {
	switch {
	case a.Fence != b.Fence || a.Shared == b.Shared:
		return cmp.Compare(a.Fence, b.Fence)
	case a.Shared:
		return 1
	}
	return -1
}

// summarize keeps all that sorted holds ask of later ones. A writer must come after
// the last and the latest of them, and a reader after those up to the last writer.
func summarize(holds []Hold) []Hold {
	written := len(holds)
	for written > 0 && holds[written-1].Shared {
		written--
	}
	var kept []Hold
	for _, part := range [][]Hold{holds[:written], holds[written:]} {
		if len(part) > 0 {
			latest := slices.MaxFunc(part, func(a, b Hold) int { return cmp.Compare(a.earliestEnd(), b.earliestEnd()) })
			kept = append(kept, latest, part[len(part)-1])
		}
	}
	return slices.Compact(kept)
}

func (h Hold) earliestEnd() time.Duration { return max(h.Called, h.Certain) }

func linearizable(holds []Hold) bool {
	var operations []porcupine.Operation
	for _, h := range holds {
		// Nothing is gained by ending a hold later than it must, so the end of one
		// that was lost or killed needs no open interval.
		end := h.earliestEnd()
		operations = append(operations,
			porcupine.Operation{Input: step{enter: true, shared: h.Shared, fence: h.Fence}, Call: int64(h.Called), Return: int64(h.Entered)},
			porcupine.Operation{Input: step{shared: h.Shared, fence: h.Fence}, Call: int64(end), Return: int64(max(end, h.Entered))})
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
