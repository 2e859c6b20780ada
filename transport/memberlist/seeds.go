package memberlist

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memberlist/internal/addrbook"
	"github.com/raymond/raymond/transport/memberlist/internal/dialler"
	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
)

// A search dials few addresses at once, since one is enough. If none has answered
// after dialler.Interval, it dials many.
const (
	fewSeedDials  = 4
	manySeedDials = 64
)

// A seed is an address that a guest was given to join at.
type seed struct {
	addr      *addrbook.Addr
	ips       []netip.Addr
	dnsErr    error // of the latest look-up
	resolving bool
}

// A seedTarget is one of the IP addresses of a seed.
type seedTarget struct {
	*dialler.Target
	addr    netip.AddrPort
	label   string // for the operator
	failure error  // of the latest attempt that ended
	member  *peer  // who last answered here; nil after a failure

	gateway  *addrbook.Addr // addr, as it is dialled for a named member
	first    string         // the member that first answered here
	balanced bool           // more than one member has answered here

	goal       dialler.Goal
	askedAt    time.Time     // when the member here last got a frame for the empty name
	extraAt    time.Time     // when dialAgain last had an attempt made
	extraPause time.Duration // the least time from any attempt to the next of dialAgain
}

func (t *seedTarget) connected() bool {
	return t.member != nil && t.member.routes[transport.Control].connected()
}

// hasStream counts even a stalled stream, since the member's route replaces that.
func (t *seedTarget) hasStream() bool {
	return t.member != nil && slices.ContainsFunc(t.member.routes[transport.Control].activeStreams(),
		func(s *stream) bool { return s.peerAddr() == t.addr })
}

// inUse reports whether a member that is connected has a stream at this address.
func (t *seedTarget) inUse() bool { return t.connected() && t.hasStream() }

// seeds finds members for a guest, and carries its frames for the empty name.
type seeds struct {
	endpoint *endpoint
	anyone   *peer // has the empty name, and serves only to give hints
	wake     chan struct{}
	joining  context.Context // ends when the node has learnt the members
	joined   context.CancelFunc

	mu           sync.Mutex // taken before any route's; also guards the seeds and targets
	list         []*seed
	targets      []*seedTarget
	turn         int            // the target that had the last frame
	began, until time.Time      // of the search
	waiting      [lanes][]byte  // the latest frames that found no target connected
	lastGateway  *addrbook.Addr // the seed that was last in use
}

func newSeeds(e *endpoint, addrs []string) *seeds {
	s := &seeds{endpoint: e, anyone: newPeer(e, ""), wake: make(chan struct{}, 1)}
	s.joining, s.joined = context.WithCancel(e.ctx)
	for _, addr := range slices.Compact(slices.Sorted(slices.Values(addrs))) {
		s.list = append(s.list, &seed{addr: addrbook.NewAddr(&e.resolver, addr)})
	}
	return s
}

// send gives the frame to the next member in turn. It also looks for one more,
// in case the frame is repeated because those at hand are of no use.
func (s *seeds) send(lane transport.Lane, frame []byte) {
	s.search()
	s.mu.Lock()
	defer s.mu.Unlock()
	for range s.targets {
		s.turn = (s.turn + 1) % len(s.targets)
		if t := s.targets[s.turn]; t.connected() {
			t.member.routes[lane].send(frame)
			t.askedAt = time.Now()
			return
		}
	}
	s.waiting[lane] = append([]byte{}, frame...)
}

// search has the seeds dialled until another member answers, or for as long as
// a frame is worth keeping.
func (s *seeds) search() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.searching() {
		s.began = time.Now()
		s.waiting = [lanes][]byte{}
		select {
		case s.wake <- struct{}{}:
		default:
		}
	}
	s.until = time.Now().Add(s.endpoint.handshakeTimeout())
}

// searching reports whether seeds are to be dialled. The caller must hold s.mu.
func (s *seeds) searching() bool { return time.Now().Before(s.until) }

// run carries out each search, until the endpoint closes.
func (s *seeds) run() {
	for {
		select {
		case <-s.wake:
			s.endpoint.dialler.Repeat(s.wake, s.round)
		case <-s.endpoint.ctx.Done():
			return
		}
	}
}

// round gives each seed a goroutine, so that a slow look-up holds up no other.
func (s *seeds) round(bool) (tried time.Duration, again bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.searching() {
		return 0, false
	}
	for _, seed := range s.list {
		if !seed.resolving {
			seed.resolving = true
			s.endpoint.running.Go(func() { s.resolveAndDial(seed) })
		}
	}
	return time.Since(s.began), true
}

func (s *seeds) resolveAndDial(seed *seed) {
	ips, err := seed.addr.Host.Resolve(s.endpoint.ctx)
	s.mu.Lock()
	seed.resolving = false
	seed.dnsErr = err
	if !slices.Equal(ips, seed.ips) {
		seed.ips = ips
		s.updateTargets()
	}
	if s.searching() {
		s.dialDueTargets()
	}
	s.mu.Unlock()
	s.report()
}

// updateTargets gives each IP address of the seeds a target, in random order to
// spread guests over members. The caller must hold s.mu.
func (s *seeds) updateTargets() {
	targets := map[netip.AddrPort]*seedTarget{}
	for _, seed := range s.list {
		for _, ip := range seed.ips {
			t := s.newTarget(seed.addr, ip)
			targets[t.addr] = t
		}
	}
	for _, old := range s.targets {
		if targets[old.addr] != nil {
			targets[old.addr] = old
		}
	}
	s.targets = slices.Collect(maps.Values(targets))
	rand.Shuffle(len(s.targets), func(i, j int) { s.targets[i], s.targets[j] = s.targets[j], s.targets[i] })
}

func (s *seeds) newTarget(seed *addrbook.Addr, ip netip.Addr) *seedTarget {
	e := s.endpoint
	t := &seedTarget{addr: netip.AddrPortFrom(ip, seed.Port), label: seed.Text, extraPause: e.timeout() / 2}
	if t.addr.String() != seed.Text {
		t.label = fmt.Sprintf("%s (%s)", seed.Text, ip)
	}
	t.gateway = addrbook.NewAddr(&e.resolver, t.addr.String())
	t.gateway.Fallback, t.gateway.Seed = true, true
	t.goal = dialler.Goal{
		Purpose:   handshake.Control,
		Reached:   sync.OnceFunc(func() { s.dialData(t) }),
		Early:     s.earlyFrames,
		Connected: func(c handshake.Connection) { s.connected(s.admit(t, c), t.addr, c.Early) },
		Failed: func(err error) {
			s.mu.Lock()
			if !t.inUse() { // another attempt may have got through
				t.failure = err
				t.member = nil
			}
			s.mu.Unlock()
			s.report()
		},
	}
	t.Target = e.dialler.NewTarget(addrbook.NewAddr(&e.resolver, t.addr.String()), t.goal)
	return t
}

// admit makes a stream of a connection at a seed, and returns the member that has answered.
func (s *seeds) admit(t *seedTarget, c handshake.Connection) *peer {
	e := s.endpoint
	s.answered(c)
	member := e.peers.admitAtSeed(c.Hello.From, t.addr)
	e.running.Go(member.newStream(c).serve)
	return member
}

// dialData makes one attempt at the Data lane of a seed, before it is known who is there.
// A guest that waited for the name would have its lease before it could ask for a lock.
func (s *seeds) dialData(t *seedTarget) {
	if s.joining.Err() != nil {
		return
	}
	e := s.endpoint
	e.dialler.NewTarget(addrbook.NewAddr(&e.resolver, t.addr.String()), dialler.Goal{
		Purpose:   handshake.Data,
		Connected: func(c handshake.Connection) { s.admit(t, c) },
		Failed:    func(error) {}, // the member's route dials when it has a frame
	}).Start(context.Background())
}

// earlyFrames returns the Control frame that waits for a member, to go behind the hello.
// Each seed that gets so far is sent it, so all their answers come in the same round trip.
func (s *seeds) earlyFrames() []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	if frame := s.waiting[transport.Control]; frame != nil && s.searching() {
		return appendFrame(nil, frame)
	}
	return nil
}

// dialAgain makes one more attempt now and then at a seed that hangs, or whose member
// does not help the guest to join. A load balancer may pick a better member next time.
// waitingAt is when the guest was last seen to wait for it. The caller must hold s.mu.
func (s *seeds) dialAgain(t *seedTarget, waitingAt time.Time) {
	e := s.endpoint
	if s.joining.Err() != nil || min(waitingAt.Sub(t.Began()), waitingAt.Sub(t.extraAt)) < t.extraPause {
		return
	}
	t.extraAt = time.Now()
	t.extraPause = lengthen(t.extraPause)
	goal := t.goal
	goal.Failed = func(error) {} // the ordinary attempts report theirs
	e.dialler.NewTarget(t.gateway, goal).Start(s.joining)
}

// dialDueTargets begins with those that have waited longest. The caller must hold s.mu.
func (s *seeds) dialDueTargets() {
	room := manySeedDials
	if time.Since(s.began) < dialler.Interval {
		room = fewSeedDials
	}
	var due []*seedTarget
	for _, t := range s.targets {
		if t.Busy() {
			room--
			s.dialAgain(t, time.Now())
		} else if s.isDue(t) {
			due = append(due, t)
		} else if t.inUse() && t.member.addrs.Known()[0] != t.addr.String() {
			s.dialAgain(t, t.askedAt)
		}
	}
	slices.SortStableFunc(due, func(a, b *seedTarget) int { return a.Began().Compare(b.Began()) })
	for _, t := range due[:max(0, min(room, len(due)))] {
		t.Start(context.Background()) // a second member that answers is of use too
	}
}

// isDue leaves out an address that a route has in hand. The caller must hold s.mu.
func (s *seeds) isDue(t *seedTarget) bool {
	return t.Due() && !t.connected() && !t.hasStream()
}

// connected records a new Control stream, however it was dialled. One at the address
// of a seed ends the search, and gets the frames that were waiting, but for one that
// went early, behind its hello.
func (s *seeds) connected(member *peer, addr netip.AddrPort, early []byte) {
	s.mu.Lock()
	at := slices.IndexFunc(s.targets, func(t *seedTarget) bool { return t.addr == addr })
	if at < 0 {
		s.mu.Unlock()
		return
	}
	s.targets[at].failure = nil
	s.targets[at].member = member
	for lane, frame := range s.waiting {
		wentEarly := transport.Lane(lane) == transport.Control && bytes.Equal(appendFrame(nil, frame), early)
		if frame != nil && !wentEarly && s.searching() {
			member.routes[lane].send(frame)
		}
	}
	s.until = time.Time{}
	s.waiting = [lanes][]byte{}
	s.mu.Unlock()
	s.anyone.clearFailure()
}
