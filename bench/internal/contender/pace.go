package contender

import (
	"math/rand/v2"
	"time"

	"github.com/raymond/raymond/bench/internal/judge"
)

// A Pace is a timetable of calls for a whole group. The zero Pace has every
// goroutine call again at once.
type Pace struct {
	Gap    time.Duration // between two calls of the group
	Random bool          // each call falls to a random goroutine, and not to the next
	Epoch  time.Time     // of the first call; Group.Run sets it
}

// A timetable is one goroutine's view of a Pace. All goroutines draw the same
// sequence, and each keeps its own calls, so that they need not talk.
type timetable struct {
	Pace
	self, workers int
	next          int
	draws         *rand.Rand
}

func newTimetable(pace Pace, self, workers int) *timetable {
	return &timetable{Pace: pace, self: self, workers: workers, draws: rand.New(rand.NewPCG(uint64(pace.Epoch.UnixNano()), 0))}
}

// due returns the time of this goroutine's first call after now. So a goroutine
// that is held up skips calls, and does not make them in a burst.
func (t *timetable) due(now time.Time) time.Time {
	for {
		call, worker := t.next, t.next%t.workers
		t.next++
		if t.Random {
			worker = t.draws.IntN(t.workers)
		}
		if due := t.Epoch.Add(time.Duration(call) * t.Gap); worker == t.self && due.After(now) {
			return due
		}
	}
}

// await sleeps until the next call, and returns false if the run ends first.
func (t *timetable) await(j *judge.Judge) bool {
	for due := t.due(time.Now()); j.Phase() != judge.Stopped; {
		wait := time.Until(due)
		if wait <= 0 {
			return true
		}
		time.Sleep(min(wait, 100*time.Millisecond))
	}
	return false
}
