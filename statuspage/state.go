package statuspage

import (
	"sync"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/internal/glance"
	"github.com/raymond/raymond/internal/printable"
	"github.com/raymond/raymond/internal/stats"
)

// shelfAge is for how long all open pages share one look at the node.
const shelfAge = 500 * time.Millisecond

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
		Locks: locks(v), LockCount: v.Count,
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
