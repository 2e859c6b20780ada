package memberlist

import (
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/raymond/raymond/transport"
)

// A guest takes no part in gossip, and a member that has moved cannot dial it. So
// a guest that misses a member asks another for directions. The question is the
// member's name. The answer is that name and its addresses, each after a separator.

const (
	// maxDirections bounds the addresses in an answer.
	maxDirections = 4
	separator     = "\xff" // in no member's name, which is UTF-8
)

// askForAddrs is a guest's next resort when dials to p keep failing.
func (p *peer) askForAddrs() {
	var guides []*stream
	for _, other := range p.endpoint.peers.members() {
		if other != p {
			guides = append(guides, other.routes[transport.Control].activeStreams()...)
		}
	}
	guides = slices.DeleteFunc(guides, func(s *stream) bool { return s.stalled.Load() })
	if len(guides) > 0 {
		guides[rand.N(len(guides))].writeDirections(p.name)
	}
	if len(guides) == 0 || p.addrs.HasSeed() {
		p.endpoint.seeds.search()
	}
}

// readDirections takes a question from a guest, or an answer from a member.
func (s *stream) readDirections(text string) {
	e := s.route.peer.endpoint
	if e.isGuest() {
		e.followDirections(text)
	} else if p := e.peers.members()[text]; p != nil {
		addrs := p.addrs.Known()
		s.writeDirections(text + separator + strings.Join(addrs[:min(len(addrs), maxDirections)], separator))
	}
}

func (e *endpoint) followDirections(text string) {
	name, list, _ := strings.Cut(text, separator)
	p := e.peers.members()[name]
	if p == nil {
		return
	}
	var addrs []string
	for addr := range strings.SplitSeq(list, separator) {
		if len(addrs) < maxDirections && checkMember(name, addr, e.mayExpose) == nil {
			addrs = append(addrs, addr)
		}
	}
	if p.addrs.SetReferred(addrs) {
		for _, r := range p.routes {
			r.wakeDialler()
		}
	}
}

func (s *stream) writeDirections(text string) {
	s.route.mu.Lock()
	defer s.route.mu.Unlock()
	if !s.retired {
		s.write(appendFrame(appendMarker(nil, directionsMarker), []byte(text)))
	}
}
