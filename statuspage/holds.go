package statuspage

import (
	"slices"
	"time"

	"github.com/raymond/raymond"
)

// A holdsView is the page's list of the cluster's holds and waiters, for one filter.
type holdsView struct {
	Progress progress `json:"progress"`
	Age      float64  `json:"age"` // of the listing, since it ended

	Locks []listedLock `json:"locks"`

	// These count all the calls that match the filter, listed or not.
	Holds   int `json:"holds"`
	Waiters int `json:"waiters"`

	Errors     []string `json:"errors"`
	MoreErrors int      `json:"moreErrors"`
}

// A progress says how far the first listing for a filter has got.
type progress string

const (
	queued   progress = "queued"
	underWay progress = "under way"
	ended    progress = "ended"
)

// A listedLock has the calls on one name, whether that is a lock's or a semaphore's.
type listedLock struct {
	Name    string      `json:"name"`
	Exact   bool        `json:"exact"` // the filter is the whole name
	Holds   listedCalls `json:"holds"`
	Waiters listedCalls `json:"waiters"`

	// Unsure says that the listing may have passed over some of the calls, uncounted.
	Unsure bool `json:"unsure"`
}

type listedCalls struct {
	Oldest []listedCall `json:"oldest"`
	Count  int          `json:"count"`
}

type listedCall struct {
	Kind    raymond.HoldKind `json:"kind"`
	Permit  int              `json:"permit"`
	Process listedProcess    `json:"process"`
	Note    string           `json:"note"`
	Age     float64          `json:"age"`
}

type listedProcess struct {
	Name string `json:"name"`
	ID   string `json:"id"`
	Host string `json:"host"`
	PID  int    `json:"pid"`
}

// settledAge is the age from which locks are shown oldest first. Younger ones are shown by
// name, since a busy lock has another age in each listing.
const settledAge = 10 * time.Second

// listLocks returns some locks in the form and order in which the page shows them.
func listLocks(locks []*lockCalls, now time.Time) []listedLock {
	settled := func(l *lockCalls) rank {
		r := l.rank()
		if young := now.Add(-settledAge); r.since.After(young) {
			r.since = young
		}
		return r
	}
	slices.SortFunc(locks, func(a, b *lockCalls) int { return settled(a).compare(settled(b)) })
	return mapSlice(locks, func(l *lockCalls) listedLock {
		// A writer is alone, and waiters are passed over only for others that wait.
		hasWriter := slices.ContainsFunc(l.holds.oldest, func(c call) bool { return c.kind == raymond.HoldLock })
		return listedLock{
			Name: displayName(l.name), Exact: l.exact, Holds: listCalls(l.holds), Waiters: listCalls(l.waiters),
			Unsure: l.joinedLate && !hasWriter,
		}
	})
}

func listCalls(calls callGroup) listedCalls {
	return listedCalls{Count: calls.count, Oldest: mapSlice(calls.oldest, func(c call) listedCall {
		p := c.process
		return listedCall{
			Kind: c.kind, Permit: c.permit, Note: displayNote(c.note), Age: c.age.Seconds(),
			Process: listedProcess{Name: displayName(p.Name), ID: displayName(p.ID), Host: displayName(p.Host), PID: p.PID},
		}
	})}
}
