package memberlist

import (
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/raymond/raymond/transport"
)

// A guest takes no part in gossip, and a member that has moved cannot dial it. So
// a guest that misses a member asks another for a referral. The question is the
// member's name. The answer is that name and its addresses, each after a separator.

const (
	// maxReferredAddrs bounds the addresses in an answer.
	maxReferredAddrs = 4
	separator        = "\xff" // in no member's name, which is UTF-8
)

// askForReferral asks a random other member where p is. It also searches the seeds if
// there is nobody to ask, or if p once answered at one. Only a guest calls it.
func (p *peer) askForReferral() {
	var others []*stream
	for _, other := range p.endpoint.peers.members() {
		if other != p {
			others = append(others, other.routes[transport.Control].activeStreams()...)
		}
	}
	others = slices.DeleteFunc(others, func(s *stream) bool { return s.stalled.Load() })
	if len(others) > 0 {
		others[rand.N(len(others))].writeReferral(p.name)
	}
	if len(others) == 0 || p.addrs.HasSeed() {
		p.endpoint.seeds.search()
	}
}

// readReferral takes a question from a guest, or an answer from a member.
func (s *stream) readReferral(text string) {
	e := s.route.peer.endpoint
	if e.isGuest() {
		e.followReferral(text)
	} else if p := e.peers.members()[text]; p != nil {
		addrs := p.addrs.Known()
		s.writeReferral(text + separator + strings.Join(addrs[:min(len(addrs), maxReferredAddrs)], separator))
	}
}

// followReferral has the addresses in a member's answer dialled, if they are allowed.
func (e *endpoint) followReferral(text string) {
	name, list, _ := strings.Cut(text, separator)
	p := e.peers.members()[name]
	if p == nil {
		return
	}
	var addrs []string
	for addr := range strings.SplitSeq(list, separator) {
		if len(addrs) < maxReferredAddrs && checkMember(name, addr, e.mayExpose) == nil {
			addrs = append(addrs, addr)
		}
	}
	if p.addrs.SetReferred(addrs) {
		for _, r := range p.routes {
			r.wakeDialler()
		}
	}
}

func (s *stream) writeReferral(text string) {
	s.route.mu.Lock()
	defer s.route.mu.Unlock()
	if !s.retired {
		s.write(appendFrame(appendMarker(nil, referralMarker), []byte(text)))
	}
}
