package memberlist

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memberlist/internal/addrbook"
	"github.com/raymond/raymond/transport/memberlist/internal/dialler"
	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
)

// This file has a guest's part in forwarding. A gateway is the address of a seed, at
// which the guest asks whichever member answers to forward a stream to another.

const (
	// directHeadStart is how long a member's own addresses are tried alone.
	directHeadStart = 200 * time.Millisecond
	// firstDirectPause follows the first attempt to replace a forwarded stream.
	firstDirectPause = 50 * time.Millisecond
)

// lengthen returns the next pause between attempts that only look for something better.
func lengthen(pause time.Duration) time.Duration { return min(pause*3/2, time.Minute) }

// A path is how a guest last reached a member.
type path uint8

const (
	unknownPath path = iota
	directPath       // at one of its own addresses
	seedPath         // at a seed, forwarded or not
)

// A gatewayPolicy decides when a guest asks for its streams to one member to be forwarded.
// Each request costs the gateway a handshake, and a crowd of guests that miss a dead
// member must not all ask. The zero value is that of a member not yet reached.
type gatewayPolicy struct {
	mu        sync.Mutex
	path      path
	suspended bool  // until a referral says that the member is up
	refusal   error // why a gateway would not forward, if it has said so since the last stream
}

// connected records a new stream that was dialled at addr.
func (g *gatewayPolicy) connected(addr *addrbook.Addr) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.refusal = nil
	g.suspended = !addr.Seed
	g.path = directPath
	if addr.Seed {
		g.path = seedPath
	}
}

// reset forgets what was learnt at another address of the member.
func (g *gatewayPolicy) reset() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.path, g.suspended = unknownPath, false
}

// failed records a failure at the gateway.
func (g *gatewayPolicy) failed(gateway *addrbook.Addr, err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	unreachable := errors.Is(err, handshake.ErrUnreachable)
	if unreachable || errors.Is(err, handshake.ErrCannotForward) {
		g.suspended = true
	}
	if unreachable || handshake.IsRefusal(err) {
		g.refusal = fmt.Errorf("through %s: %w", gateway.Text, err)
	}
}

// resume records that the member is up, and reports whether that is news.
func (g *gatewayPolicy) resume() (resumed bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	resumed, g.suspended = g.suspended, false
	return resumed
}

func (g *gatewayPolicy) state() (last path, suspended bool, refusal error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.path, g.suspended, g.refusal
}

// mayYetBeForwarded reports whether this guest has a gateway left to ask for the member.
// Until then, a failure at the member's own address is no cause for a warning.
func (p *peer) mayYetBeForwarded() bool {
	_, suspended, refusal := p.gateway.state()
	return p.endpoint.isGuest() && !p.isStranger() && !suspended && refusal == nil
}

// A gatewayDialler asks for forwarding, for as long as one route dials.
type gatewayDialler struct {
	route  *route
	since  time.Time // when asking was first allowed; zero while it is suspended
	addr   *addrbook.Addr
	target *dialler.Target
	hung   int // how many targets were left to a handshake that hangs
}

// round starts an attempt at the gateway if one is due. direct has the member's own addresses.
func (d *gatewayDialler) round(wanted context.Context, direct map[*addrbook.Addr]*dialler.Target) {
	r := d.route
	e := r.peer.endpoint
	last, suspended, _ := r.peer.gateway.state()
	addr := e.seeds.gateway()
	if suspended || addr == nil {
		*d = gatewayDialler{route: r} // a member that returns meets no back-off
		return
	}
	if d.since.IsZero() {
		d.since = time.Now()
	}
	answers := isHandshaking(direct)
	headStart := last != seedPath && time.Since(d.since) < directHeadStart
	racing := headStart && last == unknownPath && !answers && e.seeds.isOneForeignAddress()
	if headStart && !racing || last == directPath && answers { // or the member is only slow
		return
	}
	// The member at the gateway may stop in mid-handshake, and a lease cannot outwait that.
	// The wait doubles, in case it is only overloaded.
	hangs := r.lane == transport.Control && addr == d.addr && d.target.Handshaking() &&
		time.Since(d.target.Began()) >= e.timeout()/2<<min(d.hung, 4)
	if hangs {
		d.hung++
	}
	if addr != d.addr || hangs {
		goal := r.goal(addr)
		goal.MayForward = true
		goal.Failed = func(err error) { r.gatewayFailed(addr, err) }
		if racing {
			goal.Streams = r.yieldingTo(direct, d.since.Add(directHeadStart))
		}
		d.addr, d.target = addr, e.dialler.NewTarget(addr, goal)
	}
	if d.target.Due() {
		d.target.Start(wanted)
	}
}

func isHandshaking(targets map[*addrbook.Addr]*dialler.Target) bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(targets)), (*dialler.Target).Handshaking)
}

// yieldingTo describes the route's streams to an attempt at the gateway that races direct
// ones. Until a time, a direct handshake counts as a stream. A direct connection takes one
// round trip and the gateway's greeting two, so a member in reach costs the gateway no TLS.
func (r *route) yieldingTo(direct map[*addrbook.Addr]*dialler.Target, until time.Time) func() dialler.Streams {
	return func() dialler.Streams {
		overtaken := time.Now().Before(until) && isHandshaking(direct)
		streams := r.streamState()
		streams.Healthy = streams.Healthy || overtaken
		return streams
	}
}

// gatewayFailed reports a refusal at once, since the member's own addresses may take
// long to fail. Other failures only add to theirs.
func (r *route) gatewayFailed(gateway *addrbook.Addr, err error) {
	r.peer.gateway.failed(gateway, err)
	if handshake.IsRefusal(err) {
		r.reportDialFailure(errors.New("no direct connection"))
	}
}

// seekDirect tries to replace a forwarded stream until ctx ends, since such a stream
// fails with either of two members. It tries a load balancer again too, which may
// pick the member itself.
func (r *route) seekDirect(ctx context.Context) {
	for pause := firstDirectPause; ctx.Err() == nil; pause = lengthen(pause) {
		round, cancel := context.WithTimeout(ctx, pause)
		if !r.peer.isStranger() && !r.hasDirectStream() {
			r.tryDirect(round)
		}
		<-round.Done()
		cancel()
	}
}

// tryDirect starts one attempt at each address that may lead straight to the member.
func (r *route) tryDirect(wanted context.Context) {
	p := r.peer
	e := p.endpoint
	addrs := slices.DeleteFunc(p.addrs.Candidates(), func(addr *addrbook.Addr) bool { return addr.Seed })
	for _, addr := range append(addrs, e.seeds.balancers()...) {
		goal := r.goal(addr)
		goal.Streams = func() dialler.Streams { return dialler.Streams{Healthy: r.hasDirectStream()} }
		goal.Failed = func(error) {} // nothing waits for this
		e.dialler.NewTarget(addr, goal).Start(wanted)
	}
	p.askForReferral()
}

func (r *route) hasDirectStream() bool {
	return slices.ContainsFunc(r.activeStreams(), func(s *stream) bool { return s.Via == "" && !s.stalled.Load() })
}

// gateway returns the seed at which to ask for forwarding: one at which a member is
// connected, or else the last that was in use. It is nil until one has answered.
func (s *seeds) gateway() *addrbook.Addr {
	s.mu.Lock()
	defer s.mu.Unlock()
	if at := slices.IndexFunc(s.targets, (*seedTarget).inUse); at >= 0 {
		s.lastGateway = s.targets[at].gateway
	}
	return s.lastGateway
}

// isOneForeignAddress reports whether the guest was given a single address, which the member
// there does not call its own. The members' own addresses are then likely to be closed to it.
func (s *seeds) isOneForeignAddress() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.targets) != 1 || s.targets[0].member == nil {
		return false
	}
	own := s.targets[0].member.addrs.Known()
	return !slices.Contains(own, s.targets[0].addr.String()) && !slices.Contains(own, s.list[0].addr.Text)
}

// answered notes who has answered a new connection, if that was dialled at a seed.
func (s *seeds) answered(c handshake.Connection) {
	addr, member := addrbook.FromNet(c.Socket.RemoteAddr()), cmp.Or(c.Via, c.Hello.From)
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, t := range s.targets {
		if t.addr == addr {
			t.first = cmp.Or(t.first, member)
			t.balanced = t.balanced || member != t.first
			s.lastGateway = t.gateway
		}
	}
}

// balancers returns the seeds at which more than one member has answered.
func (s *seeds) balancers() (addrs []*addrbook.Addr) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, t := range s.targets {
		if t.balanced {
			addrs = append(addrs, t.gateway)
		}
	}
	return addrs
}
