package reconfig_test

import (
	"fmt"
	"slices"
	"strings"

	"github.com/raymond/raymond/internal/protocol/wire"
)

// A network carries encoded frames, in order.
type network struct {
	inFlight []frame
	cut      []route // frames that are sent on these, or are due on them, are lost
}

type frame struct {
	route
	fromGuest bool
	bytes     []byte
}

// A route is one direction between two machines. An empty name stands for any.
type route struct{ from, to string }

func (n *network) carries(from, to string) bool {
	return from == to || !slices.ContainsFunc(n.cut, func(r route) bool {
		return (r.from == "" || r.from == from) && (r.to == "" || r.to == to)
	})
}

func (n *network) take() (frames []frame) {
	frames, n.inFlight = n.inFlight, nil
	return frames
}

// send takes the empty name for a guest's seeds, which are all the members.
func (p *process) send(to string, f *wire.Frame) {
	f.Process, f.Features = p.id, wire.Supported
	net := &p.world.net
	for _, other := range p.world.processes() {
		if (other.name == to || to == "" && !other.guest) && net.carries(p.name, other.name) {
			net.inFlight = append(net.inFlight, frame{route{p.name, other.name}, p.guest, wire.NewEncoder().Encode(f)})
		}
	}
}

func (w *world) deliver(in frame) {
	if p := w.machine(in.to).running; p != nil && w.net.carries(in.from, in.to) {
		p.receive(in)
	}
}

func (w *world) cut(words []string) error {
	routes, err := w.routes(words)
	w.net.cut = append(w.net.cut, routes...)
	return err
}

func (w *world) heal(words []string) error {
	if len(words) == 0 {
		w.net.cut = nil
	}
	routes, err := w.routes(words)
	for _, r := range routes {
		i := slices.Index(w.net.cut, r)
		if i < 0 {
			return fmt.Errorf("%s->%s is not cut", r.from, r.to)
		}
		w.net.cut = slices.Delete(w.net.cut, i, i+1)
	}
	return err
}

// routes parses words such as a->b (one way), a<->b (both ways) and a (all from and to a).
func (w *world) routes(words []string) (routes []route, err error) {
	for _, word := range words {
		from, to, directed := strings.Cut(word, "->")
		from, both := strings.CutSuffix(from, "<")
		if w.machine(from) == nil || directed && w.machine(to) == nil {
			return nil, fmt.Errorf("%q is no route between machines", word)
		}
		routes = append(routes, route{from, to})
		if both || !directed {
			routes = append(routes, route{to, from})
		}
	}
	return routes, nil
}
