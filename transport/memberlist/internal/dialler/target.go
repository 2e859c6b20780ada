package dialler

import (
	"context"
	"errors"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/raymond/raymond/transport/memberlist/internal/addrbook"
	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
	"github.com/raymond/raymond/transport/memberlist/internal/reserve"
	"github.com/raymond/raymond/transport/memberlist/internal/socket"
	"github.com/raymond/raymond/transport/memberlist/internal/ticks"
)

// errSuperfluous ends an attempt that is no longer needed. It is never reported.
var errSuperfluous = errors.New("another attempt came first")

// A Goal says what a [Target] is dialled for. Its functions run on the goroutine of
// an attempt, which counts as under way until Connected or Failed has returned.
type Goal struct {
	Member  string // who must answer; empty for a seed, where any member may
	Purpose handshake.Purpose
	// MayForward lets another member that answers forward the stream. It is for a
	// guest, and an address that is marked as a Seed.
	MayForward bool
	// Streams describes the streams that Member already has for Purpose. A seed
	// needs none.
	Streams func() Streams
	// Reached, unless it is nil, is told that a seed has accepted a connection.
	Reached func()
	// Early, unless it is nil, gives the frames that a guest sends behind its hello.
	Early handshake.EarlyFrames
	// Connected takes over a new connection.
	Connected func(handshake.Connection)
	// Failed is told why an attempt failed, unless it was merely overtaken.
	Failed func(error)
}

// Streams is the state of the streams that a new connection would replace.
type Streams struct {
	Any        bool // there is one
	Healthy    bool // one is not stalled
	BackingOff bool // TCP is waiting to retransmit on one
	Forwarded  bool // one is forwarded
}

// A Target is an address that is being dialled. Calls of its methods must not overlap.
type Target struct {
	dialler *Dialler
	addr    *addrbook.Addr
	goal    Goal
	pace    pace
	began   time.Time // of the latest attempt
	resets  uint32    // Dialler.resets when Due last looked

	attempts    atomic.Int32 // under way
	primary     atomic.Bool  // one of them has pace.connectTimeout, and may spend a spare descriptor
	handshaking atomic.Bool  // one of them has gone on to its handshake
	refused     atomic.Bool  // the last one ended in a refusal
	backoff     backoff      // only a guest records failures here
}

// A pace sets the times of a target's attempts. Intervals are from start to start.
type pace struct {
	connectTimeout time.Duration
	overlap        time.Duration // the interval while an attempt is under way; zero to wait for its end
	retry          time.Duration // the least interval after an attempt has ended
	retryRefused   time.Duration // the least interval after a refusal
}

// NewTarget returns a Target that is due at once.
func (d *Dialler) NewTarget(addr *addrbook.Addr, goal Goal) *Target {
	p := pace{connectTimeout: d.HandshakeTimeout, overlap: Interval, retryRefused: Interval}
	switch {
	case goal.Member == "":
		// A new attempt gets through sooner than TCP's third try would. A round
		// checks the targets once for each seed, and retry keeps it to one attempt each.
		p = pace{connectTimeout: 2 * d.Timeout, retry: eagerInterval / 2, retryRefused: eagerInterval / 2}
	case goal.MayForward && goal.Purpose == handshake.Control:
		// The guest's lease may depend on getting past a dead member behind a load balancer.
		p.overlap = Interval / 3
	case d.Guest:
		// Guests are many, and what delays one most likely delays them all.
		p.overlap = max(Interval, d.Timeout/2)
	}
	return &Target{dialler: d, addr: addr, goal: goal, pace: p}
}

// Due reports whether it is time for another attempt.
func (t *Target) Due() bool {
	if resets := t.dialler.resets.Load(); resets != t.resets {
		t.resets = resets
		t.backoff.record(nil, 0)
	}
	since := time.Since(t.began)
	switch {
	case t.handshaking.Load() || !t.backoff.over() || t.isOvertaken():
		return false
	case t.Busy():
		return t.pace.overlap > 0 && since >= t.pace.overlap
	case t.refused.Load():
		return since >= t.pace.retryRefused
	}
	return since >= t.pace.retry
}

// isOvertaken reports whether another target has a handshake under way at this one's only
// IP address, so that a connection made now would be discarded.
func (t *Target) isOvertaken() bool {
	if !t.dialler.Guest || t.addr.Seed || t.addr.Unusable != nil {
		return false
	}
	ips, _ := t.addr.Host.Cached()
	return len(ips) == 1 && t.dialler.isHandshaking(netip.AddrPortFrom(ips[0], t.addr.Port), t.goal.Purpose)
}

// Busy reports whether an attempt is under way.
func (t *Target) Busy() bool { return t.attempts.Load() > 0 }

// Handshaking reports whether an attempt has gone on to its handshake.
func (t *Target) Handshaking() bool { return t.handshaking.Load() }

// Began returns when the latest attempt began.
func (t *Target) Began() time.Time { return t.began }

// SkipInterval waives the interval to the next attempt, but not a back-off.
func (t *Target) SkipInterval() { t.began = time.Time{} }

// Start begins an attempt in the background. Cancel wanted once the goal has a
// healthy stream: that ends the attempt, unless it has sent its hello.
func (t *Target) Start(wanted context.Context) {
	t.began = time.Now()
	t.attempts.Add(1)
	t.dialler.Go(func() {
		defer t.attempts.Add(-1)
		c, err := t.attempt(wanted)
		t.refused.Store(handshake.IsRefusal(err))
		if err == nil {
			t.goal.Connected(c)
			// Only now, or a second attempt could begin a handshake too.
			t.handshaking.Store(false)
			return
		}
		t.dialler.Spares.Refill()
		if !errors.Is(err, errSuperfluous) {
			t.goal.Failed(err)
		}
	})
}

// attempt may overlap others up to the greeting, but only one goes further. After a
// success, the caller must clear t.handshaking.
func (t *Target) attempt(wanted context.Context) (handshake.Connection, error) {
	// One attempt at a time waits long, for slow peers. Only that one may spend a
	// spare descriptor, or a host that is gone would tie them all up.
	limit := t.dialler.Timeout
	primary := t.primary.CompareAndSwap(false, true)
	if primary {
		defer t.primary.Store(false)
		limit = t.pace.connectTimeout
	}
	ctx, cancel := ticks.WithTimeout(t.dialler.ctx, limit, t.dialler.Tick)
	defer cancel()
	defer context.AfterFunc(wanted, cancel)()
	sock, err := t.dialler.connect(ctx, t.addr, primary)
	if err != nil {
		leftToPrimary := !primary && reserve.Exhausted(err)
		if leftToPrimary || wanted.Err() != nil {
			err = errSuperfluous
		}
		return handshake.Connection{}, err
	}
	if !t.handshaking.CompareAndSwap(false, true) {
		return discard(sock)
	}
	c, err := t.handshakeIfNeeded(wanted, sock)
	if err != nil {
		t.handshaking.Store(false)
	}
	return c, withoutAddresses(err)
}

// handshakeIfNeeded waits for a slot, and then runs the handshake unless the member
// has a healthy stream by then. At a seed it waits for nothing, since it is not known
// who will answer. After an error, sock is closed.
func (t *Target) handshakeIfNeeded(wanted context.Context, sock *socket.Socket) (handshake.Connection, error) {
	d := t.dialler
	if t.goal.Member == "" {
		if t.goal.Reached != nil {
			t.goal.Reached()
		}
		return t.handshake(sock, d.greetsFirst(t.addr))
	}
	replacing := t.goal.Streams().Any
	if replacing {
		if err := t.awaitOldStream(wanted, sock); err != nil {
			return handshake.Connection{}, err
		}
	}
	select {
	case d.slots <- struct{}{}:
		defer func() { <-d.slots }()
	case <-time.After(d.Timeout): // peers that hang must not hold up the rest for long
	}
	if t.goal.Streams().Healthy {
		return discard(sock)
	}
	return t.handshake(sock, d.greetsFirst(t.addr) || replacing)
}

// awaitOldStream gives a stalled stream the chance to resume before a handshake
// is paid for. A peer that was only slow speaks there soon after it has answered a
// greeting, so here even a guest waits for that answer. After an error, sock is closed.
func (t *Target) awaitOldStream(wanted context.Context, sock *socket.Socket) error {
	d := t.dialler
	ctx, cancel := ticks.WithTimeout(d.ctx, t.backoff.stretch(d.HandshakeTimeout), d.Tick)
	defer cancel()
	defer context.AfterFunc(wanted, cancel)()
	if !d.greetsFirst(t.addr) {
		if err := d.greet(ctx, sock); err != nil {
			if wanted.Err() != nil {
				return errSuperfluous
			}
			t.backoff.record(err, d.Timeout)
			return err
		}
	}
	// If TCP is backing off, the network was at fault and not the peer. A forwarded
	// stream may have lost its gateway, of which this greeting says nothing.
	if old := t.goal.Streams(); !old.BackingOff && !old.Forwarded {
		grace, stop := ticks.WithTimeout(ctx, d.Grace, min(d.Grace, d.Tick))
		defer stop()
		<-grace.Done()
	}
	return nil
}

// handshake is never abandoned for a stream that the peer dialled: the peer might do
// the same, and leave neither. After an error, sock is closed.
func (t *Target) handshake(sock *socket.Socket, greeted bool) (handshake.Connection, error) {
	d := t.dialler
	ctx, cancel := ticks.WithTimeout(d.ctx, t.backoff.stretch(d.HandshakeTimeout), d.Tick)
	defer cancel()
	if !d.Guest {
		return d.sendHello(ctx, sock, greeted, t.goal)
	}
	if !t.addr.Seed { // several members may be sought at a seed at once
		to := destination{addrbook.FromNet(sock.RemoteAddr()), t.goal.Purpose}
		if _, underWay := d.handshakes.LoadOrStore(to, true); underWay {
			return discard(sock)
		}
		defer d.handshakes.Delete(to)
	}
	c, err := d.sendHello(ctx, sock, greeted, t.goal)
	t.backoff.record(err, d.Timeout)
	return c, err
}

// discard ends an attempt that another has overtaken.
func discard(sock *socket.Socket) (handshake.Connection, error) {
	_ = sock.Close() // it carried nothing
	return handshake.Connection{}, errSuperfluous
}
