package memberlist

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memberlist/internal/addrbook"
	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
	"github.com/raymond/raymond/transport/memberlist/internal/ticks"
)

const (
	// A search dials few doors at once, since one is enough. If none has opened
	// after dialInterval, it dials many.
	fewDoors, manyDoors = 4, 64
	// minKnockInterval keeps a round to one knock on each door.
	minKnockInterval = eagerInterval / 2
	// maxReasons bounds the failures that one hint spells out.
	maxReasons = 3
)

// A seed is an address that a guest was given to join at.
type seed struct {
	*addrbook.Addr
	ips        []netip.Addr
	unresolved error
	resolving  bool
}

// A door is one of the IP addresses of a seed.
type door struct {
	addr    netip.AddrPort
	label   string    // for the operator
	knocked time.Time // when the latest attempt began
	busy    bool      // that attempt is under way
	failure error     // of the latest attempt that ended
	member  *peer     // who answered it
	backoff backoff
}

func (d *door) isOpen() bool {
	return d.member != nil && d.member.routes[transport.Control].connected()
}

// hasStream holds even for one that is stalled, which its route knows better how to replace.
func (d *door) hasStream() bool {
	return d.member != nil && slices.ContainsFunc(d.member.routes[transport.Control].activeStreams(),
		func(s *stream) bool { return s.farEnd() == d.addr })
}

// seeds finds members for a guest, and carries its frames for the empty name.
type seeds struct {
	endpoint *endpoint
	anyone   *peer // has the empty name, and serves only to give hints
	wake     chan struct{}

	mu           sync.Mutex // taken before any route's
	list         []*seed
	doors        []*door
	turn         int           // the door that had the last frame
	began, until time.Time     // of the search
	waiting      [lanes][]byte // the latest frames that found no door open
}

func newSeeds(e *endpoint, addrs []string) *seeds {
	s := &seeds{endpoint: e, anyone: newPeer(e, ""), wake: make(chan struct{}, 1)}
	for _, addr := range slices.Compact(slices.Sorted(slices.Values(addrs))) {
		s.list = append(s.list, &seed{Addr: addrbook.NewAddr(&e.resolver, addr)})
	}
	return s
}

// send gives the frame to the next member in turn. It also looks for one more,
// in case the frame is repeated because those at hand are of no use.
func (s *seeds) send(lane transport.Lane, frame []byte) {
	s.search()
	s.mu.Lock()
	defer s.mu.Unlock()
	for range s.doors {
		s.turn = (s.turn + 1) % len(s.doors)
		if d := s.doors[s.turn]; d.isOpen() {
			d.member.routes[lane].send(frame)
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
		s.began, s.waiting = time.Now(), [lanes][]byte{}
		select {
		case s.wake <- struct{}{}:
		default:
		}
	}
	s.until = time.Now().Add(s.endpoint.handshakeTimeout())
}

// searching needs s.mu held.
func (s *seeds) searching() bool { return time.Now().Before(s.until) }

func (s *seeds) run() {
	for {
		select {
		case <-s.round():
		case <-s.wake:
		case <-s.endpoint.ctx.Done():
			return
		}
	}
}

// round has every seed resolved and dialled, each at its own pace. It returns
// the timer for the next round, or nil if there is no search.
func (s *seeds) round() <-chan time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.searching() {
		return nil
	}
	for _, seed := range s.list {
		if !seed.resolving {
			seed.resolving = true
			s.endpoint.running.Go(func() { s.try(seed) })
		}
	}
	return time.After(s.endpoint.guestPause(time.Since(s.began)))
}

func (s *seeds) try(seed *seed) {
	ips, err := seed.Host.Resolve(s.endpoint.ctx)
	s.mu.Lock()
	seed.resolving, seed.unresolved = false, err
	if !slices.Equal(ips, seed.ips) {
		seed.ips = ips
		s.listDoors()
	}
	s.knockOnDueDoors()
	s.mu.Unlock()
	s.report()
}

// listDoors needs s.mu held. It shuffles them, to spread guests over members.
func (s *seeds) listDoors() {
	doors := map[netip.AddrPort]*door{}
	for _, seed := range s.list {
		for _, ip := range seed.ips {
			d := &door{addr: netip.AddrPortFrom(ip, seed.Port), label: seed.Text}
			if d.addr.String() != seed.Text {
				d.label = fmt.Sprintf("%s (%s)", seed.Text, ip)
			}
			doors[d.addr] = d
		}
	}
	for _, old := range s.doors {
		if doors[old.addr] != nil {
			doors[old.addr] = old
		}
	}
	s.doors = slices.Collect(maps.Values(doors))
	rand.Shuffle(len(s.doors), func(i, j int) { s.doors[i], s.doors[j] = s.doors[j], s.doors[i] })
}

// knockOnDueDoors needs s.mu held. Those that have waited longest go first.
func (s *seeds) knockOnDueDoors() {
	if !s.searching() {
		return
	}
	room := manyDoors
	if time.Since(s.began) < dialInterval {
		room = fewDoors
	}
	var due []*door
	for _, d := range s.doors {
		if d.busy {
			room--
		} else if s.isDue(d) {
			due = append(due, d)
		}
	}
	slices.SortStableFunc(due, func(a, b *door) int { return a.knocked.Compare(b.knocked) })
	for _, d := range due[:max(0, min(room, len(due)))] {
		d.busy, d.knocked = true, time.Now()
		s.endpoint.running.Go(func() { s.knock(d) })
	}
}

func (s *seeds) isDue(d *door) bool {
	_, dialledByName := s.endpoint.visits.underWay.Load(destination{d.addr, handshake.Control})
	return !dialledByName && time.Since(d.knocked) >= minKnockInterval && d.backoff.over() && !d.isOpen() && !d.hasStream()
}

// knock dials once, and makes a stream if a member answers.
func (s *seeds) knock(d *door) {
	e := s.endpoint
	c, err := s.dial(d)
	if err == nil {
		member := e.peers.admitFound(c.hello.From, d.addr)
		e.running.Go(member.start(c).serve)
		s.met(member, d.addr)
	}
	s.mu.Lock()
	d.busy = false
	if err != nil && !errors.Is(err, errSuperfluous) {
		d.failure, d.member = withoutAddresses(err), nil
	}
	s.mu.Unlock()
	if err != nil {
		e.spares.Refill()
		s.report()
	}
}

// met notes a new Control stream, however it was dialled. One at a door ends the
// search.
func (s *seeds) met(member *peer, addr netip.AddrPort) {
	s.mu.Lock()
	at := slices.IndexFunc(s.doors, func(d *door) bool { return d.addr == addr })
	if at < 0 {
		s.mu.Unlock()
		return
	}
	s.doors[at].failure, s.doors[at].member = nil, member
	for lane, frame := range s.waiting {
		if frame != nil && s.searching() {
			member.routes[lane].send(frame)
		}
	}
	s.until, s.waiting = time.Time{}, [lanes][]byte{}
	s.mu.Unlock()
	s.anyone.resumed()
}

func (s *seeds) dial(d *door) (connection, error) {
	e := s.endpoint
	// A new attempt gets through sooner than TCP's third try would.
	ctx, cancel := ticks.WithTimeout(e.ctx, 2*e.timeout(), e.tick())
	defer cancel()
	sock, err := e.greet(ctx, addrbook.NewAddr(&e.resolver, d.addr.String()), true)
	if err != nil {
		return connection{}, err
	}
	return e.visit(sock, false, "", handshake.Control, &d.backoff)
}

func (s *seeds) report() {
	if err := s.failure(); err != nil {
		s.anyone.failed(err, func() bool { return s.failure() == nil })
	}
}

// failure says why no seed answers. It is nil while one does or well may, except
// that a refusal is told at once.
func (s *seeds) failure() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	var refusals, others []error
	hope := false
	for _, seed := range s.list {
		if seed.unresolved != nil {
			others = append(others, seed.unresolved)
		} else if len(seed.ips) == 0 {
			hope = true
		}
	}
	for _, d := range slices.SortedFunc(slices.Values(s.doors), func(a, b *door) int { return a.addr.Compare(b.addr) }) {
		switch {
		case d.isOpen():
			return nil
		case isRefusal(d.failure):
			refusals = append(refusals, fmt.Errorf("cannot join at %s: %w", d.label, d.failure))
		case d.failure != nil || d.busy && time.Since(d.knocked) >= s.endpoint.timeout():
			others = append(others, fmt.Errorf("no member reached at %s: %w", d.label, cmp.Or(d.failure, errNoAnswer)))
		default:
			hope = true
		}
	}
	if hope {
		others = nil
	}
	return summarise(append(refusals, others...))
}

// summarise puts errors on one line, and wraps the first.
func summarise(errs []error) error {
	if len(errs) == 0 {
		return nil
	}
	summary := errs[0]
	for _, err := range errs[1:min(len(errs), maxReasons)] {
		summary = fmt.Errorf("%w; %s", summary, err.Error())
	}
	if more := len(errs) - maxReasons; more > 0 {
		summary = fmt.Errorf("%w; and %d more", summary, more)
	}
	return summary
}

func isRefusal(err error) bool {
	_, refused := errors.AsType[handshake.RefusalError](err)
	return refused
}
