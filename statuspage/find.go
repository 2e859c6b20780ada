package statuspage

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/internal/glance"
	"github.com/raymond/raymond/internal/printable"
)

const (
	patience    = 2 * time.Second // for the cluster's answer
	maxSearches = 16              // at once
)

// A finding says who holds a lock.
type finding struct {
	Name   string `json:"name"`
	Holder string `json:"holder"` // "" if the lock is free, or with an Error

	// Way leads from the node toward the token, as far as that is known. It ends at
	// the Holder if that is a member.
	Way []string `json:"way"`

	Error string `json:"error"`
}

// A finder asks the cluster for holders, which moves no token.
type finder struct {
	node     *raymond.Node
	searches chan struct{}
}

func newFinder(node *raymond.Node) *finder {
	return &finder{node: node, searches: make(chan struct{}, maxSearches)}
}

// find takes a name as it is, or quoted as the page shows it.
func (f *finder) find(ctx context.Context, name string) (found finding, code int) {
	if unquoted, err := strconv.Unquote(name); err == nil && strings.HasPrefix(name, `"`) {
		name = unquoted
	}
	select {
	case f.searches <- struct{}{}:
		defer func() { <-f.searches }()
	default:
		return finding{Way: []string{}, Error: "too many searches are under way"}, http.StatusTooManyRequests
	}

	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	holder, err := f.node.NewMutex(name).Holder(ctx)
	if err != nil {
		found.Error = printable.Line(strings.TrimPrefix(err.Error(), "raymond: "))
	}
	if errors.Is(err, raymond.ErrBadName) {
		found.Way = []string{}
		return found, http.StatusBadRequest
	}
	found.Name, found.Holder = shown(name), shown(holder)
	found.Way = each(way(glance.At(f.node, glance.Query{Lock: name}).Status, holder), shown)
	return found, http.StatusOK
}

// way takes a Status that lists the one lock.
func way(s raymond.Status, holder string) []string {
	if path := treePath(s.Seats, s.Member, holder); path != nil {
		return path
	}
	switch l := s.Locks[0]; l.Holder {
	case "":
		return nil
	case l.Seat:
		return []string{s.Member}
	default:
		return []string{s.Member, l.Holder}
	}
}

// treePath returns the seats from one to another, or nil if either is no seat.
func treePath(seats []raymond.SeatStatus, from, to string) []string {
	parents := make(map[string]string, len(seats))
	for _, s := range seats {
		parents[s.Name] = s.Parent
	}
	fromRoot := func(name string) (path []string) {
		for parent, ok := parents[name]; ok; parent, ok = parents[name] {
			path, name = append(path, name), parent
		}
		slices.Reverse(path)
		return path
	}
	up, down := fromRoot(from), fromRoot(to)
	if up == nil || down == nil {
		return nil
	}
	for len(up) > 1 && len(down) > 1 && up[1] == down[1] {
		up, down = up[1:], down[1:]
	}
	slices.Reverse(up)
	return append(up, down[1:]...)
}
