package memberlist

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memberlist/internal/addrbook"
	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
	"github.com/raymond/raymond/transport/memberlist/internal/reserve"
	"github.com/raymond/raymond/transport/memberlist/internal/socket"
	"github.com/raymond/raymond/transport/memberlist/internal/ticks"
)

const (
	// A peer that has only just been missed is likely to be starting.
	eagerInterval = 20 * time.Millisecond
	eagerPeriod   = time.Second
	// After that an attempt begins at this interval, even if earlier ones are
	// still waiting: TCP would repeat their SYN only after a second or more.
	dialInterval = 150 * time.Millisecond
	// Each route dialling beyond this many slows them all, up to crowdedInterval.
	// A large cluster that starts at once would otherwise choke on its attempts.
	uncrowded       = 6
	crowdedInterval = time.Second
	// maxIntroductions bounds outgoing handshakes past the greeting. Many that
	// wait their turn find that the peer has dialled us meanwhile.
	maxIntroductions = 4
)

// A target is an address being dialled.
type target struct {
	*addrbook.Addr
	last        time.Time    // when the latest attempt began
	attempts    atomic.Int32 // under way
	patient     atomic.Bool  // one of them has the full handshake timeout
	introducing atomic.Bool  // one of them is past the greeting
	refused     atomic.Bool  // the last one failed for a reason that haste will not mend
	backoff     backoff      // only on a guest
}

// dial tries every address of the peer for as long as frames are queued.
func (r *route) dial() {
	e := r.peer.endpoint
	e.diallers.Add(1)
	defer e.diallers.Add(-1)
	served, callOff := context.WithCancel(context.Background())
	defer func() {
		if r.connected() {
			callOff()
		}
	}()
	targets := map[*addrbook.Addr]*target{}
	for {
		tried, needed := r.keepDialling()
		if !needed {
			if r.peer.connected() {
				r.peer.resumed() // this lane's failure no longer holds anything up
			}
			return
		}
		current := map[*addrbook.Addr]*target{}
		for _, at := range r.peer.addrs.Candidates() {
			t := targets[at]
			if t == nil {
				t = &target{Addr: at}
			}
			current[at] = t
			if t.due(e.overlapInterval()) {
				t.last = time.Now()
				t.attempts.Add(1)
				e.running.Go(func() { r.attempt(served, t) })
			}
		}
		targets = current
		if e.isGuest() && tried >= e.timeout()/4 {
			r.peer.askForDirections()
		}
		select {
		case <-time.After(e.dialPause(tried)):
			ticks.YieldToReaders()
		case <-r.hurry:
			for _, t := range targets {
				t.last = time.Time{}
			}
		case <-e.ctx.Done():
			return
		}
	}
}

// dialPause returns how long a dialler waits, when it has tried for the given time.
func (e *endpoint) dialPause(tried time.Duration) time.Duration {
	if e.isGuest() {
		return e.guestPause(tried)
	}
	interval := dialInterval
	if tried < eagerPeriod {
		interval = eagerInterval
	}
	crowding := time.Duration(e.diallers.Load()-uncrowded) * eagerInterval
	return max(interval, min(crowding, crowdedInterval))
}

// hurryDialler makes a dialler that is waiting try again at once.
func (r *route) hurryDialler() {
	select {
	case r.hurry <- struct{}{}:
	default:
	}
}

func (r *route) keepDialling() (tried time.Duration, needed bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.flowing() {
		// Beside a stream, the queue holds only what demandStream put there.
		r.queue, r.since = queue{}, time.Time{}
	}
	r.dialling = !r.queue.empty() && !r.peer.isStranger()
	if r.dialling && r.since.IsZero() {
		r.since = time.Now()
	}
	return time.Since(r.since), r.dialling
}

// overlapInterval is how long an attempt waits before another begins beside it.
// Guests are many, and what delays one most likely delays them all.
func (e *endpoint) overlapInterval() time.Duration {
	if e.isGuest() {
		return max(dialInterval, e.timeout()/2)
	}
	return dialInterval
}

func (t *target) due(overlap time.Duration) bool {
	switch {
	case t.introducing.Load() || !t.backoff.over():
		return false
	case t.attempts.Load() > 0:
		return time.Since(t.last) >= overlap
	}
	return !t.refused.Load() || time.Since(t.last) >= dialInterval
}

// attempt dials once and, if that makes a stream, serves it. The context
// ends when the route has a stream in good order again.
func (r *route) attempt(served context.Context, t *target) {
	e := r.peer.endpoint
	c, err := r.open(served, t)
	t.refused.Store(isRefusal(err))
	if err != nil {
		e.spares.Refill()
		if !errors.Is(err, errSuperfluous) && !t.Fallback {
			r.dialFailed(fmt.Errorf("dialling %s: %w", t.Text, err))
		}
		t.attempts.Add(-1)
		return
	}
	s := e.start(c)
	if s != nil && e.isGuest() && r.lane == transport.Control {
		e.seeds.met(r.peer, c.farEnd())
	}
	// Only now, or a second attempt could get past the greeting too.
	t.introducing.Store(false)
	t.attempts.Add(-1)
	if s != nil {
		s.serve()
	}
}

// dialFailed reports err. While the other lane has a stream, it does so only
// once this lane's failure is known to last: another address may yet answer.
func (r *route) dialFailed(err error) {
	p := r.peer
	r.mu.Lock()
	r.failing, r.failedLately = len(r.active) == 0, true
	lasting := reserve.Exhausted(err) || !r.since.IsZero() && time.Since(r.since) >= p.endpoint.timeout()
	r.mu.Unlock()
	p.failed(err, func() bool {
		r.mu.Lock()
		served, wanted := r.flowing(), r.dialling
		r.mu.Unlock()
		return served || p.isStranger() || p.connected() && (!lasting || !wanted)
	})
}

var errSuperfluous = errors.New("another attempt came first")

// open lets attempts overlap up to the greeting, and only one go further. That
// one is never abandoned for a stream the peer dialled: the peer might do the
// same, and leave neither.
func (r *route) open(served context.Context, t *target) (connection, error) {
	e := r.peer.endpoint
	// One attempt at a time waits long, for slow peers. Only that one may spend a
	// spare descriptor, or a host that is gone would tie them all up.
	limit, patient := e.timeout(), t.patient.CompareAndSwap(false, true)
	if patient {
		defer t.patient.Store(false)
		limit = e.handshakeTimeout()
	}
	ctx, cancel := ticks.WithTimeout(e.ctx, limit, e.tick())
	defer cancel()
	defer context.AfterFunc(served, cancel)()
	sock, err := e.greet(ctx, t.Addr, patient)
	if err != nil && served.Err() != nil || !patient && reserve.Exhausted(err) {
		err = errSuperfluous
	}
	if err != nil {
		return connection{}, err
	}
	if !t.introducing.CompareAndSwap(false, true) {
		_ = sock.Close() // it carried nothing
		return connection{}, errSuperfluous
	}
	c, err := r.introduceInTurn(served, sock, t)
	if err != nil {
		t.introducing.Store(false)
	}
	return c, withoutAddresses(err)
}

func (r *route) introduceInTurn(served context.Context, sock *socket.Socket, t *target) (connection, error) {
	e := r.peer.endpoint
	replacing := len(r.activeStreams()) > 0
	if replacing {
		if err := r.awaitOldStream(served, sock, t); err != nil {
			return connection{}, err
		}
	}
	select {
	case e.introductions <- struct{}{}:
		defer func() { <-e.introductions }()
	case <-time.After(e.timeout()): // peers that hang must not hold up the rest for long
	}
	if r.connected() {
		_ = sock.Close() // it carried nothing
		return connection{}, errSuperfluous
	}
	if e.isGuest() {
		return e.visit(sock, replacing, r.peer.name, handshake.Purpose(r.lane), &t.backoff)
	}
	return e.introduce(e.ctx, sock, r.peer.name, handshake.Purpose(r.lane))
}

// awaitOldStream gives a stalled stream the chance to resume before a handshake
// is paid for. A peer that was only slow speaks there soon after it has answered a
// greeting, so here even a guest waits for that answer. After an error, sock is closed.
func (r *route) awaitOldStream(served context.Context, sock *socket.Socket, t *target) error {
	e := r.peer.endpoint
	ctx, cancel := ticks.WithTimeout(e.ctx, t.backoff.patience(e.handshakeTimeout()), e.tick())
	defer cancel()
	defer context.AfterFunc(served, cancel)()
	if e.isGuest() {
		if err := within(ctx, sock, func() error { return e.party.Greet(sock) }); err != nil {
			if served.Err() != nil {
				return errSuperfluous
			}
			t.backoff.note(err, e.timeout())
			return err
		}
	}
	// If TCP is backing off, the network was at fault and not the peer.
	if !slices.ContainsFunc(r.activeStreams(), func(s *stream) bool { return s.socket.Stalled() }) {
		grace, stop := ticks.WithTimeout(ctx, e.grace, min(e.grace, e.tick()))
		defer stop()
		<-grace.Done()
	}
	return nil
}

func (e *endpoint) dialGossip(ctx context.Context, addr string) (net.Conn, error) {
	sock, err := e.greet(ctx, addrbook.NewAddr(&e.resolver, addr), false)
	if err != nil {
		return nil, err
	}
	c, err := e.introduce(ctx, sock, "", handshake.Gossip)
	return c.conn, err
}

// greet connects to a place and exchanges greetings, which a guest leaves to
// visit. Its error adds whatever on this side may be to blame.
func (e *endpoint) greet(ctx context.Context, at *addrbook.Addr, maySpend bool) (*socket.Socket, error) {
	if at.Unusable != nil {
		return nil, at.Unusable
	}
	ips, unresolved := at.Host.Resolve(ctx)
	if len(ips) == 0 {
		return nil, unresolved
	}
	confined := e.ownAddr.CheckReachableFrom(ips)
	sock, err := socket.Dial(ctx, ips, at.Port)
	for maySpend && e.spendSpare(err) {
		sock, err = socket.Dial(ctx, ips, at.Port)
	}
	if err == nil && !e.isGuest() {
		err = within(ctx, sock, func() error { return e.party.Greet(sock) })
	}
	if err == nil {
		return sock, nil
	}
	err = withoutAddresses(err)
	if errors.Is(err, context.Canceled) {
		err = os.ErrDeadlineExceeded // running time is up, or else nobody will ask
	}
	if unresolved != nil {
		err = fmt.Errorf("%w (at %s, its last known address; %w)", err, ips[0], unresolved)
	}
	if confined != nil {
		err = fmt.Errorf("%w (%w)", err, confined)
	}
	return nil, err
}

func (e *endpoint) introduce(ctx context.Context, sock *socket.Socket, to string, purpose handshake.Purpose) (connection, error) {
	ctx, cancel := ticks.WithTimeout(ctx, e.handshakeTimeout(), e.tick())
	defer cancel()
	c := connection{socket: sock, dialled: true}
	err := within(ctx, sock, func() (err error) {
		c.conn, c.hello, err = e.party.Introduce(sock, to, purpose)
		return err
	})
	return c, err
}

var errNoAnswer = errors.New("no answer")

// within runs a step of a handshake, and closes conn if it fails or outlasts ctx.
func within(ctx context.Context, conn net.Conn, step func() error) error {
	discard := func() { _ = conn.Close() } // the step's error says more
	stop := context.AfterFunc(ctx, discard)
	err := step()
	if !stop() {
		err = errNoAnswer
	}
	if err != nil {
		discard()
	}
	return err
}

// withoutAddresses strips the local port from a network error, so that the same
// failure reads the same each time and is reported once.
func withoutAddresses(err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Err
	}
	return err
}
