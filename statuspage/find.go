package statuspage

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/internal/inspect"
)

const (
	searchTimeout = 2 * time.Second // for the cluster's answer
	maxSearches   = 16              // at once
)

// A searchResult says who holds a lock.
type searchResult struct {
	Name   string `json:"name"`
	Holder string `json:"holder"` // "" if the lock is free, or with an Error

	// Way lists the seats from the node's own toward the token, as far as they are known.
	Way     []string `json:"way"`
	Reached bool     `json:"reached"` // Way ends at the Holder

	Error string `json:"error"`
}

// A finder asks the cluster for holders, which moves no token.
type finder struct {
	node     *raymond.Node
	searches chan struct{} // has one element for each search under way
}

func newFinder(node *raymond.Node) *finder {
	return &finder{node: node, searches: make(chan struct{}, maxSearches)}
}

// find returns who holds a lock, and an HTTP status. It takes the name as it is, or
// quoted as the page shows it.
func (f *finder) find(ctx context.Context, name string) (found searchResult, code int) {
	name = typedName(name)
	select {
	case f.searches <- struct{}{}:
		defer func() { <-f.searches }()
	default:
		return searchResult{Way: []string{}, Error: "too many searches are under way"}, http.StatusTooManyRequests
	}

	ctx, cancel := context.WithTimeout(ctx, searchTimeout)
	defer cancel()
	holder, err := f.node.NewMutex(name).Holder(ctx)
	if err != nil {
		found.Error = errorText(err)
	}
	if errors.Is(err, raymond.ErrBadName) {
		found.Way = []string{}
		return found, http.StatusBadRequest
	}
	found.Name, found.Holder = displayName(name), displayName(holder)
	v := inspect.Node(f.node, inspect.Query{Lock: name})
	drawn := seats(v)
	found.Way = treePath(drawn, ownSeat(v.Status), holderSeat(v.Status, holder))
	if len(found.Way) > 0 {
		found.Reached = true
	} else {
		found.Way = treePath(drawn, ownSeat(v.Status), tokenSeat(v))
	}
	return found, http.StatusOK
}

// holderSeat returns the seat in which the page draws a lock's holder. It returns ""
// for no holder, and for a name that both a member and a guest are known to have.
// s.Locks must list that lock alone.
func holderSeat(s raymond.Status, holder string) string {
	isMember := slices.ContainsFunc(s.Seats, func(m raymond.SeatStatus) bool { return m.Name == holder })
	isGuest := slices.ContainsFunc(s.Guests, func(g raymond.GuestStatus) bool { return g.Name == holder })
	switch {
	case holder == s.Member && s.Locks[0].Using:
		return ownSeat(s)
	case holder == "", isMember && isGuest:
		return ""
	case isMember:
		return displayName(holder)
	}
	return guestsSeat(s)
}

// tokenSeat returns the node's own seat if a lock's token is here, or else the next
// seat toward it, or "" if the node does not know. v must list that lock alone.
func tokenSeat(v view) string {
	l := v.Status.Locks[0]
	towardMember := slices.ContainsFunc(v.Status.Links, func(link raymond.LinkStatus) bool {
		return link.From == l.Seat && link.To == l.Holder
	})
	switch {
	case v.Tokens[l.Name]:
		return ownSeat(v.Status)
	case l.Holder == "" || towardMember:
		return displayName(l.Holder)
	}
	return guestsSeat(v.Status)
}

// treePath returns the seats from one to another, or none if either is no seat.
func treePath(seats []seat, from, to string) []string {
	parents := make(map[string]string, len(seats))
	for _, s := range seats {
		parents[s.Name] = s.Parent
	}
	fromRoot := func(name string) (path []string) {
		for parent, ok := parents[name]; ok; parent, ok = parents[name] {
			path = append(path, name)
			name = parent
		}
		slices.Reverse(path)
		return path
	}
	up, down := fromRoot(from), fromRoot(to)
	if up == nil || down == nil {
		return []string{}
	}
	for len(up) > 1 && len(down) > 1 && up[1] == down[1] {
		up, down = up[1:], down[1:]
	}
	slices.Reverse(up)
	return append(up, down[1:]...)
}
