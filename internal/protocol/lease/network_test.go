package lease_test

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// A network carries encoded frames, in order on each route.
type network struct {
	inFlight []frame
	cut      []route // frames on these are lost
	stalled  []route // frames on these wait
}

type frame struct {
	route
	due   time.Duration
	bytes []byte
}

// A route is one direction between two machines. An empty name stands for any.
type route struct{ from, to string }

// covers never includes what a machine sends to itself.
func (r route) covers(f frame) bool {
	return f.from != f.to && (r.from == "" || r.from == f.from) && (r.to == "" || r.to == f.to)
}

func (n *network) loses(f frame) bool {
	return slices.ContainsFunc(n.cut, func(r route) bool { return r.covers(f) })
}

func (n *network) holdsBack(f frame) bool {
	return slices.ContainsFunc(n.stalled, func(r route) bool { return r.covers(f) })
}

// routes parses words such as a->b (one way), a<->b (both ways), a-> (all that a
// sends), ->a (all that is sent to a) and a (both of those).
func (w *world) routes(words []string) (routes []route, err error) {
	for _, word := range words {
		from, to, directed := strings.Cut(word, "->")
		from, both := strings.CutSuffix(from, "<")
		for _, name := range []string{from, to} {
			if name != "" && w.machine(name) == nil {
				return nil, fmt.Errorf("no machine is named %q", name)
			}
		}
		routes = append(routes, route{from, to})
		if both || !directed {
			routes = append(routes, route{to, from})
		}
	}
	return routes, nil
}

// lift takes routes out of a list, or all if none is given.
func lift(list *[]route, routes []route) error {
	if len(routes) == 0 {
		*list = nil
	}
	for _, r := range routes {
		i := slices.Index(*list, r)
		if i < 0 {
			return fmt.Errorf("%s->%s has no such fault", r.from, r.to)
		}
		*list = slices.Delete(*list, i, i+1)
	}
	return nil
}
