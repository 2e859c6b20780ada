package memberlist

import (
	"errors"
	"slices"
	"sync"

	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
)

const (
	lanes = transport.Data + 1
	// maxWarnings bounds the distinct refusals logged for one outage of a peer.
	maxWarnings = 4
)

var errGossipedDead = errors.New("gossip reports it dead")

// A peer is another member's name, which several processes may carry at once.
type peer struct {
	endpoint   *endpoint
	name       string
	configured string // its address in Config.Addrs; empty for a stranger
	routes     [lanes]*route

	mu       sync.Mutex
	stated   string   // the address in its latest hello
	rumoured []string // the addresses of its live processes, by gossip

	// hinting is held across Receiver.Hint, so that a stale failure cannot
	// overtake the news of a connection. Send never takes it.
	hinting sync.Mutex
	failure error    // the last hint
	warned  []string // the refusals logged since the last connection
}

func newPeer(e *endpoint, name, addr string) *peer {
	p := &peer{endpoint: e, name: name, configured: addr}
	for lane := range lanes {
		p.routes[lane] = &route{peer: p, lane: lane, hurry: make(chan struct{})}
	}
	return p
}

func (p *peer) isStranger() bool { return p.configured == "" }

// addresses lists everywhere the peer may be. Stale ones do no harm: whoever
// else listens there fails the handshake.
func (p *peer) addresses() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	addrs := append([]string{p.configured, p.stated}, p.rumoured...)
	slices.Sort(addrs)
	return slices.DeleteFunc(slices.Compact(addrs), func(addr string) bool { return addr == "" })
}

func (p *peer) connected() bool {
	return slices.ContainsFunc(p.routes[:], (*route).connected)
}

// met records a completed handshake.
func (p *peer) met(c connection) {
	hello := c.hello
	p.mu.Lock()
	p.stated = hello.Addr
	p.mu.Unlock()
	if c.dialled.IsValid() {
		p.endpoint.gossip.Contacted()
	} else {
		p.routes[otherLane(transport.Lane(hello.Purpose))].hurryDialler()
	}

	p.hinting.Lock()
	defer p.hinting.Unlock()
	p.warned = nil
	p.endpoint.logger.Debug("stream opened", "peer", p.name, "lane", hello.Purpose, "addr", hello.Addr)
	p.hint(nil)
}

// resumed withdraws a failure, now that a stalled stream has been heard again.
func (p *peer) resumed() {
	p.hinting.Lock()
	defer p.hinting.Unlock()
	if p.failure != nil {
		p.hint(nil)
	}
}

// failed reports why the peer cannot be reached, unless it can be in another way.
func (p *peer) failed(err error) {
	p.hinting.Lock()
	defer p.hinting.Unlock()
	if p.connected() || !p.endpoint.serving.Load() || p.failure != nil && p.failure.Error() == err.Error() {
		return
	}
	refusal, refused := errors.AsType[handshake.RefusalError](err)
	if refused && len(p.warned) < maxWarnings && !slices.Contains(p.warned, string(refusal)) {
		p.warned = append(p.warned, string(refusal))
		p.endpoint.logger.Warn("peer refused", "peer", p.name, "err", err)
	} else {
		p.endpoint.logger.Debug("peer unreachable", "peer", p.name, "err", err)
	}
	p.hint(err)
}

// gossiped takes in gossip's view, which counts only where streams say nothing.
func (p *peer) gossiped(addrs []string) {
	p.mu.Lock()
	p.rumoured = addrs
	p.mu.Unlock()
	for _, r := range p.routes {
		r.hurryDialler()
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

// hint needs p.hinting held.
func (p *peer) hint(err error) {
	p.failure = err
	if p.endpoint.serving.Load() {
		p.endpoint.receiver.Hint(p.name, err)
	}
}

// invite asks each process that is connected only on the other lane to dial this
// one too. That reaches those we would not dial: a stranger, or a second process
// of a name that already has a stream here.
func (p *peer) invite(lane transport.Lane) {
	present := p.routes[lane].activeStreams()
	other := p.routes[otherLane(lane)]
	other.mu.Lock()
	defer other.mu.Unlock()
	for _, s := range other.active {
		if !slices.ContainsFunc(present, s.sameProcess) {
			s.writeMarker(inviteMarker)
		}
	}
}

func otherLane(lane transport.Lane) transport.Lane { return lanes - 1 - lane }
