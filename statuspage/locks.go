package statuspage

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/raymond/raymond"
)

// maxLocks is how many locks and semaphores the page lists.
const maxLocks = 100

// A lock is a row of the page's table.
type lock struct {
	Name      string `json:"name"`
	Semaphore bool   `json:"semaphore"`
	State     string `json:"state"`
	Detail    string `json:"detail"` // of readers or permits

	Toward string   `json:"toward"` // the token's direction: a seat, or "" if unknown
	Here   bool     `json:"here"`   // the token is at this node
	Queue  []string `json:"queue"`

	Waiters int     `json:"waiters"`
	Held    float64 `json:"held"`
	Waited  float64 `json:"waited"`
}

// locks returns the rows of the table, with those that have waiters first, and then the
// longest held or awaited.
func locks(v view) []lock {
	all := mapSlice(v.Status.Locks, func(l raymond.LockStatus) lock {
		row := lock{
			Name: displayName(l.Name), State: lockState(l, v.Tokens[l.Name]),
			Toward: displayName(l.Holder), Here: v.Tokens[l.Name], Queue: mapSlice(l.Queue, displayName),
			Waiters: l.Waiters, Held: v.LockAges[l.Name].Held.Seconds(), Waited: v.LockAges[l.Name].Waited.Seconds(),
		}
		if l.Readers > 0 {
			row.Detail = fmt.Sprint(l.Readers, " reading")
		}
		return row
	})
	for _, s := range v.Status.Semaphores {
		ages := v.SemaphoreAges[s.Name]
		all = append(all, lock{
			Name: displayName(s.Name), Semaphore: true, State: semaphoreState(s), Detail: permits(s), Queue: []string{},
			Waiters: s.Waiters, Held: ages.Held.Seconds(), Waited: ages.Waited.Seconds(),
		})
	}
	slices.SortStableFunc(all, func(a, b lock) int {
		return cmp.Or(
			cmp.Compare(min(b.Waiters, 1), min(a.Waiters, 1)),
			cmp.Compare(max(b.Held, b.Waited), max(a.Held, a.Waited)),
			cmp.Compare(a.Name, b.Name))
	})
	return all[:min(len(all), maxLocks)]
}

func lockState(l raymond.LockStatus, tokenIsHere bool) string {
	switch {
	case l.Lost:
		return "lost"
	case l.Using:
		return "held"
	case l.Readers > 0:
		return "shared"
	case l.Waiters > 0:
		return "awaited"
	case len(l.Queue) > 0 || len(l.SharedWith) > 0:
		return "passing through"
	case !tokenIsHere:
		return "elsewhere"
	}
	return "idle"
}

func semaphoreState(s raymond.SemaphoreStatus) string {
	switch {
	case s.Lost > 0:
		return "lost"
	case s.Held > 0:
		return "held"
	case s.Waiters > 0:
		return "awaited"
	}
	return "passing through"
}

func permits(s raymond.SemaphoreStatus) string {
	if s.Permits == 0 { // no caller has given the size since the seat recovered
		return fmt.Sprint("permits here: ", s.Held)
	}
	return fmt.Sprintf("permits here: %d of %d", s.Held, s.Permits)
}
