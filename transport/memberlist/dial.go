package memberlist

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync/atomic"
	"time"

	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
	"github.com/raymond/raymond/transport/memberlist/internal/socket"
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
	addr        string
	last        time.Time    // when the latest attempt began
	attempts    atomic.Int32 // under way
	patient     atomic.Bool  // one of them has the full handshake timeout
	introducing atomic.Bool  // one of them is past the greeting
	refused     atomic.Bool  // the last one failed for a reason that haste will not mend
}

// dial tries every address of the peer for as long as frames are queued.
func (r *route) dial() {
	e := r.peer.endpoint
	e.diallers.Add(1)
	defer e.diallers.Add(-1)
	targets := map[string]*target{}
	for {
		eager, needed := r.keepDialling()
		if !needed {
			return
		}
		current := map[string]*target{}
		for _, addr := range r.peer.addresses() {
			t := targets[addr]
			if t == nil {
				t = &target{addr: addr}
			}
			current[addr] = t
			if t.due() {
				t.last = time.Now()
				t.attempts.Add(1)
				e.running.Go(func() { r.attempt(t) })
			}
		}
		targets = current
		interval := dialInterval
		if eager {
			interval = eagerInterval
		}
		crowding := time.Duration(e.diallers.Load()-uncrowded) * eagerInterval
		select {
		case <-time.After(max(interval, min(crowding, crowdedInterval))):
		case <-r.hurry:
			for _, t := range targets {
				t.last = time.Time{}
			}
		case <-e.ctx.Done():
			return
		}
	}
}

// hurryDialler makes a dialler that is waiting try again at once.
func (r *route) hurryDialler() {
	select {
	case r.hurry <- struct{}{}:
	default:
	}
}

func (r *route) keepDialling() (eager, needed bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.flowing() {
		// Beside a stream, the queue holds only what demandStream put there.
		r.queue, r.since = queue{}, time.Time{}
	}
	r.dialling = !r.queue.empty()
	if r.dialling && r.since.IsZero() {
		r.since = time.Now()
	}
	return time.Since(r.since) < eagerPeriod, r.dialling
}

func (t *target) due() bool {
	if t.introducing.Load() {
		return false
	}
	return time.Since(t.last) >= dialInterval || t.attempts.Load() == 0 && !t.refused.Load()
}

// attempt dials once and, if that makes a stream, serves it.
func (r *route) attempt(t *target) {
	c, err := r.open(t)
	_, refused := errors.AsType[handshake.RefusalError](err)
	t.refused.Store(refused)
	switch {
	case err == nil:
		s := r.start(c)
		// Only now, or a second attempt could get past the greeting too.
		t.introducing.Store(false)
		t.attempts.Add(-1)
		s.serve()
		return
	case !errors.Is(err, errSuperfluous):
		r.mu.Lock()
		r.failing, r.failedLately = len(r.active) == 0, true
		r.mu.Unlock()
		r.peer.failed(fmt.Errorf("dialling %s: %w", t.addr, withoutAddresses(err)))
	}
	t.attempts.Add(-1)
}

var errSuperfluous = errors.New("another attempt came first")

// open lets attempts overlap up to the greeting, and only one go further. That
// one is never abandoned for a stream the peer dialled: the peer might do the
// same, and leave neither.
func (r *route) open(t *target) (connection, error) {
	e := r.peer.endpoint
	// One attempt at a time waits long, for slow resolvers and slow peers.
	limit := e.timeout()
	if t.patient.CompareAndSwap(false, true) {
		defer t.patient.Store(false)
		limit = e.handshakeTimeout()
	}
	ctx, cancel := context.WithTimeout(e.ctx, limit)
	defer cancel()
	sock, err := e.greet(ctx, t.addr)
	if err != nil {
		return connection{}, err
	}
	if !t.introducing.CompareAndSwap(false, true) {
		_ = sock.Close() // it carried nothing
		return connection{}, errSuperfluous
	}
	c, err := r.introduceInTurn(sock)
	if err != nil {
		t.introducing.Store(false)
	}
	return c, err
}

func (r *route) introduceInTurn(sock *socket.Socket) (connection, error) {
	e := r.peer.endpoint
	select {
	case e.introductions <- struct{}{}:
		defer func() { <-e.introductions }()
	case <-time.After(e.timeout()): // peers that hang must not hold up the rest for long
	}
	if r.connected() {
		_ = sock.Close() // it carried nothing
		return connection{}, errSuperfluous
	}
	return e.introduce(e.ctx, sock, r.peer.name, handshake.Purpose(r.lane))
}

func (e *endpoint) dialGossip(ctx context.Context, addr string) (net.Conn, error) {
	sock, err := e.greet(ctx, addr)
	if err != nil {
		return nil, err
	}
	c, err := e.introduce(ctx, sock, "", handshake.Gossip)
	return c.conn, err
}

// greet connects to addr, resolving it afresh, and exchanges greetings.
func (e *endpoint) greet(ctx context.Context, addr string) (*socket.Socket, error) {
	dialer := net.Dialer{KeepAlive: -1, Control: socket.ShareLocalPort}
	conn, err := dialer.DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil, err
	}
	sock, err := socket.New(conn.(*net.TCPConn))
	if err != nil {
		return nil, err
	}
	return sock, within(ctx, sock, func() error { return e.party.Greet(sock) })
}

func (e *endpoint) introduce(ctx context.Context, sock *socket.Socket, to string, purpose handshake.Purpose) (connection, error) {
	ctx, cancel := context.WithTimeout(ctx, e.handshakeTimeout())
	defer cancel()
	c := connection{socket: sock}
	if remote, ok := sock.RemoteAddr().(*net.TCPAddr); ok {
		c.dialled = remote.AddrPort()
	}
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
