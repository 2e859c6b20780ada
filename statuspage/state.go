package statuspage

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/internal/glance"
	"github.com/raymond/raymond/internal/printable"
	"github.com/raymond/raymond/internal/stats"
)

const (
	maxLocks = 100                    // that the page lists
	shelfAge = 500 * time.Millisecond // for so long, all open pages share one look at the node
)

// A state is what the page draws. Its names are ready to be shown: different
// names differ visibly, whatever bytes they have.
type state struct {
	Cluster    string   `json:"cluster"`
	Node       string   `json:"node"`
	Guest      bool     `json:"guest"`
	Ready      bool     `json:"ready"`
	Generation uint64   `json:"generation,string"`
	Change     string   `json:"change"`
	Problems   []string `json:"problems"`

	Seats  []seat  `json:"seats"`
	Guests []guest `json:"guests"`

	Locks     []lock `json:"locks"`
	LockCount int    `json:"lockCount"`

	Clock    float64 `json:"clock"` // in seconds, like all times here
	Entries  uint64  `json:"entries"`
	Messages uint64  `json:"messages"` // REQUEST and PRIVILEGE
}

type seat struct {
	Name    string `json:"name"`
	Parent  string `json:"parent"`
	State   string `json:"state"` // as in raymond.SeatStatus
	StandIn string `json:"standIn"`
	Voter   string `json:"voter"` // as in raymond.VoterStatus, or ""

	// The link to the parent is "up", "relayed", "sick", "stuck" or "down". It is ""
	// unless the node is at one of its ends.
	Link string `json:"link"`
	Via  string `json:"via"`
}

type guest struct {
	Name string `json:"name"`
	ID   string `json:"id"`
}

type lock struct {
	Name    string   `json:"name"`
	State   string   `json:"state"`
	Toward  string   `json:"toward"` // the token's direction: "" if unknown, or a seat
	Here    bool     `json:"here"`   // the token is
	Queue   []string `json:"queue"`
	Waiters int      `json:"waiters"`
	Held    float64  `json:"held"`
	Waited  float64  `json:"waited"`
}

// states looks at a node no more often than once in shelfAge.
type states struct {
	node  *raymond.Node
	began time.Time

	mu      sync.Mutex
	latest  *state
	takenAt time.Time
}

func newStates(node *raymond.Node) *states { return &states{node: node, began: time.Now()} }

func (s *states) recent() *state {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.latest == nil || time.Since(s.takenAt) >= shelfAge {
		s.latest, s.takenAt = newState(glance.At(s.node, glance.Query{Sample: maxLocks})), time.Now()
		s.latest.Clock = s.takenAt.Sub(s.began).Seconds()
	}
	return s.latest
}

type view = glance.View[raymond.Status]

func newState(v view) *state {
	return &state{
		Cluster: shown(v.Status.Cluster), Node: shown(v.Status.Member), Ready: v.Status.Ready,
		Problems: each(v.Status.Problems, printable.Line),
		Seats:    seats(v), Guests: []guest{},
		Locks: locks(v), LockCount: v.Locks,
		Entries: v.Numbers.Entries, Messages: v.Numbers.Sent[stats.Request] + v.Numbers.Sent[stats.Privilege],
	}
}

func seats(v view) []seat {
	voters := map[string]string{}
	for _, voter := range v.Status.Voters {
		voters[voter.Name] = voter.State
	}
	links := map[glance.Edge]raymond.LinkStatus{}
	for _, l := range v.Status.Links {
		links[glance.Edge{From: l.From, To: l.To}] = l
	}
	return each(v.Status.Seats, func(s raymond.SeatStatus) seat {
		drawn := seat{Name: shown(s.Name), Parent: shown(s.Parent), State: s.State, Voter: voters[s.Name]}
		if s.Occupant != s.Name {
			drawn.StandIn = shown(s.Occupant)
		}
		for _, edge := range []glance.Edge{{From: s.Name, To: s.Parent}, {From: s.Parent, To: s.Name}} {
			if l, ours := links[edge]; ours {
				drawn.Link, drawn.Via = linkState(l, v.Links[edge]), shown(l.Via)
			}
		}
		return drawn
	})
}

func linkState(l raymond.LinkStatus, health glance.Health) string {
	switch {
	case !l.Up:
		return "down"
	case health.Stuck:
		return "stuck"
	case health.Sick:
		return "sick"
	case l.Via != "":
		return "relayed"
	}
	return "up"
}

// locks puts first what has been held or awaited for longest.
func locks(v view) []lock {
	all := each(v.Status.Locks, func(l raymond.LockStatus) lock {
		return lock{
			Name: shown(l.Name), State: lockState(l), Toward: shown(l.Holder), Here: l.Holder == l.Seat,
			Queue: each(l.Queue, shown), Waiters: l.Waiters,
			Held: v.Ages[l.Name].Held.Seconds(), Waited: v.Ages[l.Name].Waited.Seconds(),
		}
	})
	slices.SortFunc(all, func(a, b lock) int {
		return cmp.Or(cmp.Compare(max(b.Held, b.Waited), max(a.Held, a.Waited)), cmp.Compare(a.Name, b.Name))
	})
	return all[:min(len(all), maxLocks)]
}

func lockState(l raymond.LockStatus) string {
	switch {
	case l.Lost:
		return "lost"
	case l.Using:
		return "held"
	case l.Waiters > 0:
		return "awaited"
	case len(l.Queue) > 0:
		return "passing through"
	}
	return "idle"
}

// shown leaves no name at all empty.
func shown(name string) string {
	if name == "" {
		return ""
	}
	return printable.Name(name)
}

// each never returns nil, so that JSON has a list.
func each[From, To any](items []From, convert func(From) To) []To {
	converted := make([]To, len(items))
	for i, item := range items {
		converted[i] = convert(item)
	}
	return converted
}
