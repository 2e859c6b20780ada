package memberlist

import (
	"errors"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memberlist/internal/addrbook"
	"github.com/raymond/raymond/transport/memberlist/internal/dns"
	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
	"github.com/raymond/raymond/transport/memberlist/internal/reserve"
)

const (
	lanes = transport.Data + 1
	// maxWarnings bounds the distinct warnings logged for one outage of a peer.
	maxWarnings = 4
)

var errGossipedDead = errors.New("gossip reports it dead")

// A peer is the name of a member, a stranger or a guest. Several processes may carry
// one name at once.
type peer struct {
	endpoint *endpoint
	name     string
	member   atomic.Bool // false for a stranger, which is never dialled
	guest    bool        // a guest also counts as a stranger
	addrs    *addrbook.Book
	routes   [lanes]*route

	predialled atomic.Bool   // this guest has dialled both lanes once
	gateway    gatewayPolicy // only a guest uses it

	// hinting is held across Receiver.Hint, so that a stale failure cannot
	// overtake the news of a connection. Send never takes it.
	hinting sync.Mutex
	failure error    // the last hint
	warned  []string // the causes logged since the last connection
}

func newPeer(e *endpoint, name string) *peer {
	p := &peer{endpoint: e, name: name, guest: handshake.IsGuest(name), addrs: addrbook.NewBook(&e.resolver)}
	for lane := range lanes {
		p.routes[lane] = &route{peer: p, lane: lane, wake: make(chan struct{})}
	}
	return p
}

func (p *peer) isStranger() bool { return !p.member.Load() }

// makeMember makes the peer a member at addr, which it may already be.
func (p *peer) makeMember(addr string) {
	var unusable error
	if err := checkMember(p.name, addr, p.endpoint.mayExpose); err != nil {
		unusable = handshake.RefusalError(err.Error())
	}
	moved := p.addrs.Configure(addr, unusable)
	if moved {
		p.gateway.reset()
	}
	wasMember := p.member.Swap(true)
	if moved || !wasMember {
		for _, r := range p.routes {
			r.redial()
		}
	}
}

// makeStranger makes the peer a stranger. No dialling starts once it has returned.
func (p *peer) makeStranger() {
	p.member.Store(false)
	for _, r := range p.routes {
		r.dropQueue()
	}
}

func (p *peer) queueLimit() int {
	if p.isStranger() {
		return strangerQueueLimit
	}
	return queueLimit
}

func (p *peer) connected() bool {
	return slices.ContainsFunc(p.routes[:], (*route).connected)
}

// healthyStream returns a stream that is in use and not stalled, or nil.
func (p *peer) healthyStream() *stream {
	for _, r := range p.routes {
		for _, s := range r.activeStreams() {
			if !s.stalled.Load() {
				return s
			}
		}
	}
	return nil
}

// streamOpened records a completed handshake, and tells the node.
func (p *peer) streamOpened(s *stream) {
	hello := s.Hello
	p.addrs.SetConnected(hello.Addr, s.peerAddr())
	p.endpoint.ownAddr.SetConnected(addrbook.FromNet(s.Socket.LocalAddr()).Addr())
	if s.Dialled && !p.endpoint.isGuest() {
		p.endpoint.gossip.Contacted()
	} else {
		p.routes[otherLane(s.route.lane)].wakeDialler()
	}

	p.hinting.Lock()
	defer p.hinting.Unlock()
	p.warned = nil
	p.endpoint.logger.Debug("stream opened", "peer", p.name, "lane", hello.Purpose, "addr", hello.Addr, "via", s.Via)
	p.hint(nil)
}

// clearFailure withdraws a failure, now that a stream is in good order.
func (p *peer) clearFailure() {
	p.hinting.Lock()
	defer p.hinting.Unlock()
	if p.failure != nil {
		p.warned = nil
		p.hint(nil)
	}
}

// reportFailure tells the node and the log why the peer cannot be reached, unless
// that is no news or obsolete returns true. obsolete runs with p.hinting held.
func (p *peer) reportFailure(err error, obsolete func() bool) {
	p.hinting.Lock()
	defer p.hinting.Unlock()
	repeated := p.failure != nil && p.failure.Error() == err.Error()
	if obsolete() || repeated || !p.endpoint.serving.Load() {
		return
	}
	p.hint(err)
	message, cause := warningFor(err)
	mayWarn := len(p.warned) < maxWarnings && !slices.Contains(p.warned, cause)
	harmless := p.mayYetBeForwarded() && !reserve.Exhausted(err)
	if message != "" && mayWarn && !harmless {
		p.warned = append(p.warned, cause)
		p.endpoint.logger.Warn(message, "peer", p.name, "err", err)
	} else {
		p.endpoint.logger.Debug("peer unreachable", "peer", p.name, "err", err)
	}
}

// warningFor returns a message for a failure that takes more than the peer's
// return to mend, and its cause without the address. Otherwise both are empty.
func warningFor(err error) (message, cause string) {
	if refusal, ok := errors.AsType[handshake.RefusalError](err); ok {
		return "peer refused", refusal.Error()
	}
	if reserve.Exhausted(err) {
		return "out of file descriptors: cannot dial a peer", "descriptors"
	}
	if failure, ok := errors.AsType[dns.Error](err); ok {
		return "a peer's name does not resolve", failure.Reason
	}
	return "", ""
}

// gossiped records the addresses of the peer's live processes. Having none is a
// hint only if the peer has no healthy stream and no other failure.
func (p *peer) gossiped(addrs []string, latest netip.AddrPort) {
	p.addrs.SetGossiped(addrs, latest)
	for _, r := range p.routes {
		r.wakeDialler()
	}

	p.hinting.Lock()
	defer p.hinting.Unlock()
	switch {
	case len(addrs) == 0 && p.failure == nil && !p.connected():
		p.hint(errGossipedDead)
	case len(addrs) > 0 && p.failure != nil:
		// Only a connection withdraws the last hint.
		p.routes[transport.Control].connect()
	}
}

// hint passes err to the node. The caller must hold p.hinting.
func (p *peer) hint(err error) {
	p.failure = err
	if p.endpoint.serving.Load() {
		p.endpoint.receiver.Hint(p.name, err)
	}
}

// requestDial asks each process that is connected only on the other lane to dial this
// one too. That reaches those we would not dial: a stranger, or a second process
// of a name that already has a stream here. A guest is also asked to replace a
// stalled stream.
func (p *peer) requestDial(lane transport.Lane) {
	present := p.routes[lane].activeStreams()
	other := p.routes[otherLane(lane)]
	other.mu.Lock()
	defer other.mu.Unlock()
	for _, s := range other.active {
		serves := func(t *stream) bool {
			needsReplacing := p.guest && t.stalled.Load()
			return s.sameProcess(t) && !needsReplacing
		}
		if !slices.ContainsFunc(present, serves) {
			s.writeMarker(dialRequestMarker)
		}
	}
}

func otherLane(lane transport.Lane) transport.Lane { return lanes - 1 - lane }
