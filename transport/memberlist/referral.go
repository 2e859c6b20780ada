package memberlist

import (
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memberlist/internal/addrbook"
)

// A guest takes no part in gossip, and a member that has moved cannot dial it. Nor can
// gossip help two members that have both moved faster than DNS. So a process that misses
// a member asks another for a referral. The question is the member's name. The answer is
// that name and its addresses, each after a separator.

const (
	// maxReferredAddrs bounds the addresses in an answer.
	maxReferredAddrs = 4
	separator        = "\xff" // in no member's name, which is UTF-8
	// upMark follows the addresses if the answering member is connected to the other.
	// Release 50b2b83 drops it as a malformed address.
	upMark = "up"
)

// askForReferral asks a random other member where p is, and reports whether there was one.
func (p *peer) askForReferral() (asked bool) {
	e := p.endpoint
	var others []*stream
	for _, other := range e.peers.members() {
		if other != p {
			others = append(others, other.routes[transport.Control].activeStreams()...)
		}
	}
	others = slices.DeleteFunc(others, func(s *stream) bool { return s.stalled.Load() || !e.isGuest() && !s.Hello.Extended })
	if len(others) > 0 {
		others[rand.N(len(others))].writeReferral(p.name)
	}
	return len(others) > 0
}

// readReferral takes a question, or a member's answer.
func (s *stream) readReferral(text string) {
	from := s.route.peer
	e := from.endpoint
	if strings.Contains(text, separator) {
		if !from.guest {
			e.followReferral(text)
		}
	} else if p := e.peers.members()[text]; p != nil && !e.isGuest() {
		s.refer(p)
	}
}

// refer answers a question about p. The first address is that of a live stream, which
// is right even while DNS is stale.
func (s *stream) refer(p *peer) {
	addrs := p.addrs.Known()
	live := p.healthyStream()
	if live != nil {
		at := live.peerAddr()
		usable := !at.Addr().IsLoopback() || addrbook.FromNet(s.Socket.RemoteAddr()).Addr().IsLoopback()
		if usable && !slices.Contains(addrs, at.String()) {
			addrs = slices.Insert(addrs, 0, at.String())
		}
	}
	addrs = addrs[:min(len(addrs), maxReferredAddrs)]
	if live != nil {
		addrs = append(addrs, upMark)
	} else if s.route.peer.guest {
		// The guest will ask again. Members that did this for each other would never stop.
		p.routes[transport.Control].connect()
	}
	s.writeReferral(p.name + separator + strings.Join(addrs, separator))
}

// followReferral has the addresses in a member's answer dialled, if they are allowed.
func (e *endpoint) followReferral(text string) {
	name, list, _ := strings.Cut(text, separator)
	p := e.peers.members()[name]
	if p == nil {
		return
	}
	var addrs []string
	resumed := false
	for addr := range strings.SplitSeq(list, separator) {
		if addr == upMark {
			resumed = p.gateway.resume()
		} else if len(addrs) < maxReferredAddrs && checkMember(name, addr, e.mayExpose) == nil {
			addrs = append(addrs, addr)
		}
	}
	if p.addrs.SetReferred(addrs) || resumed {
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
