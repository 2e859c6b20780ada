package statuspage

import (
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/internal/inspect"
	"github.com/raymond/raymond/internal/printable"
	"github.com/raymond/raymond/internal/stats"
)

// cacheTTL is how long all open pages share one reading of the node's state.
const cacheTTL = 500 * time.Millisecond

// A state is what the page draws. Its names are ready to be shown: different
// names differ visibly, whatever bytes they have.
type state struct {
	Cluster    string   `json:"cluster"`
	Node       string   `json:"node"`
	Self       string   `json:"self"` // the node's seat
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

// A stateCache reads a node's state at most once in cacheTTL.
type stateCache struct {
	node  *raymond.Node
	began time.Time

	mu      sync.Mutex
	latest  *state
	takenAt time.Time
}

func newStateCache(node *raymond.Node) *stateCache {
	return &stateCache{node: node, began: time.Now()}
}

func (s *stateCache) recent() *state {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.latest == nil || time.Since(s.takenAt) >= cacheTTL {
		s.latest = newState(inspect.Node(s.node, inspect.Query{Sample: maxLocks}))
		s.takenAt = time.Now()
		s.latest.Clock = s.takenAt.Sub(s.began).Seconds()
	}
	return s.latest
}

type view = inspect.View[raymond.Status]

func newState(v view) *state {
	s := v.Status
	return &state{
		Cluster: displayName(s.Cluster), Node: displayName(s.Member), Self: ownSeat(s), Guest: s.Guest, Ready: s.Ready,
		Generation: s.Generation, Change: printable.Line(healthyChange(s)), Problems: mapSlice(s.Problems, printable.Line),
		Seats: seats(v), GuestCount: s.GuestCount,
		Guests: mapSlice(s.Guests, func(g raymond.GuestStatus) guest { return guest{displayName(g.Name), printable.Line(g.ID)} }),
		Locks:  locks(v), LockCount: v.Count,
		Entries: v.Numbers.Entries, Messages: v.Numbers.Sent[stats.Request] + v.Numbers.Sent[stats.Privilege],
	}
}

// healthyChange returns what a change waits for, unless a problem says so already.
func healthyChange(s raymond.Status) string {
	if slices.ContainsFunc(s.Problems, func(problem string) bool { return strings.HasSuffix(problem, s.Change) }) {
		return ""
	}
	return s.Change
}

// mapSlice converts each item. It never returns nil, which JSON would give as null.
func mapSlice[From, To any](items []From, convert func(From) To) []To {
	converted := make([]To, len(items))
	for i, item := range items {
		converted[i] = convert(item)
	}
	return converted
}
