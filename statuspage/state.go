package statuspage

import (
	"sync"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/internal/inspect"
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
	Self       string   `json:"self"` // its seat
	Guest      bool     `json:"guest"`
	Ready      bool     `json:"ready"`
	Generation uint64   `json:"generation,string"`
	Change     string   `json:"change"`
	Problems   []string `json:"problems"`

	Seats      []seat  `json:"seats"`
	Guests     []guest `json:"guests"` // known only to voters
	GuestCount int     `json:"guestCount"`

	Locks     []lock `json:"locks"`
	LockCount int    `json:"lockCount"`

	Clock    float64 `json:"clock"` // in seconds, like all times here
	Entries  uint64  `json:"entries"`
	Messages uint64  `json:"messages"` // REQUEST and PRIVILEGE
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
		s.latest, s.takenAt = newState(inspect.Node(s.node, inspect.Query{Sample: maxLocks})), time.Now()
		s.latest.Clock = s.takenAt.Sub(s.began).Seconds()
	}
	return s.latest
}

type view = inspect.View[raymond.Status]

func newState(v view) *state {
	s := v.Status
	return &state{
		Cluster: shown(s.Cluster), Node: shown(s.Member), Self: ownSeat(s), Guest: s.Guest, Ready: s.Ready,
		Generation: s.Generation, Change: printable.Line(s.Change), Problems: each(s.Problems, printable.Line),
		Seats: seats(v), GuestCount: s.GuestCount,
		Guests: each(s.Guests, func(g raymond.GuestStatus) guest { return guest{shown(g.Name), printable.Line(g.ID)} }),
		Locks:  locks(v), LockCount: v.Count,
		Entries: v.Numbers.Entries, Messages: v.Numbers.Sent[stats.Request] + v.Numbers.Sent[stats.Privilege],
	}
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
