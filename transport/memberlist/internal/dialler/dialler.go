// Package dialler opens the outgoing connections of members and guests alike.
//
// A [Target] is one address, with a [Goal] that says whom to expect there and what
// to do with the connection. [Dialler.Repeat] calls its user in rounds, and in each
// the user starts an attempt at the targets that are due. An attempt resolves the
// address, connects, and runs the handshake.
package dialler

import (
	"context"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
	"github.com/raymond/raymond/transport/memberlist/internal/reserve"
	"github.com/raymond/raymond/transport/memberlist/internal/socket"
	"github.com/raymond/raymond/transport/memberlist/internal/ticks"
)

const (
	// A peer that has only just been missed is likely to be starting.
	eagerInterval = 20 * time.Millisecond
	eagerPeriod   = time.Second
	// Interval is the pace of a member's attempts after eagerPeriod. It holds even if
	// earlier ones still wait: TCP would repeat their SYN only after a second or more.
	Interval = 150 * time.Millisecond
	// Each call of Repeat beyond this many slows them all, up to crowdedInterval.
	// A large cluster that starts at once would otherwise choke on its attempts.
	uncrowded       = 6
	crowdedInterval = time.Second
)

// Config ties a [Dialler] to the transport around it.
type Config struct {
	Handshaker *handshake.Handshaker
	Guest      bool // this process is a guest

	Timeout          time.Duration // the transport's, from which the pauses follow
	HandshakeTimeout time.Duration
	Tick             time.Duration // timeouts are counted in these
	// Grace is how long a stalled stream may take to resume, once its peer has
	// answered a greeting.
	Grace time.Duration
	// MaxHandshakes bounds the handshakes with named members that are past the
	// greeting. Many that wait for a slot find that the peer has dialled meanwhile.
	MaxHandshakes int

	// Go runs an attempt in the background.
	Go func(func())
	// Spares has the descriptors for attempts that can get no other.
	Spares *reserve.Reserve
	// Diagnose returns what on this side may keep a peer at ips away, or nil.
	Diagnose func(ips []netip.Addr) error
}

// A Dialler holds what all attempts of one process share. It is safe for
// concurrent use.
type Dialler struct {
	Config
	// Dial is [socket.Dial], unless a test has replaced it.
	Dial func(ctx context.Context, ips []netip.Addr, port uint16) (*socket.Socket, error)

	ctx       context.Context
	repeating atomic.Int32
	resets    atomic.Uint32 // counts the calls of ResetBackoff
	slots     chan struct{} // holds a value for each handshake that MaxHandshakes bounds
	// handshakes has the destination of each handshake that a guest has under way,
	// so that a dial by name and one at a seed make only one.
	handshakes sync.Map
}

type destination struct {
	addr    netip.AddrPort
	purpose handshake.Purpose
}

// New returns a Dialler whose work ends with ctx.
func New(ctx context.Context, c Config) *Dialler {
	return &Dialler{Config: c, Dial: socket.Dial, ctx: ctx, slots: make(chan struct{}, c.MaxHandshakes)}
}

// Repeat calls round at once, and then after each pause or value from wake, until it
// returns false or the Dialler's context ends. round is told whether wake cut the
// pause short. It returns how long it has been trying, which sets the next pause.
func (d *Dialler) Repeat(wake <-chan struct{}, round func(woken bool) (tried time.Duration, again bool)) {
	d.repeating.Add(1)
	defer d.repeating.Add(-1)
	tried, again := round(false)
	for again {
		select {
		case <-time.After(d.pause(tried)):
			ticks.YieldToReaders()
			tried, again = round(false)
		case <-wake:
			tried, again = round(true)
		case <-d.ctx.Done():
			return
		}
	}
}

// ResetBackoff ends the back-off of every target, for when its cause may be gone.
func (d *Dialler) ResetBackoff() { d.resets.Add(1) }

// Repeating returns the number of calls of [Dialler.Repeat] that are running.
func (d *Dialler) Repeating() int { return int(d.repeating.Load()) }

func (d *Dialler) pause(tried time.Duration) time.Duration {
	if d.Guest {
		// Thousands of guests miss a member at the same moment, and must not keep step.
		return jitter(max(eagerInterval, min(tried/2, d.Timeout/2)))
	}
	interval := Interval
	if tried < eagerPeriod {
		interval = eagerInterval
	}
	crowding := time.Duration(d.Repeating()-uncrowded) * eagerInterval
	return max(interval, min(crowding, crowdedInterval))
}

// isHandshaking reports whether this guest has a handshake under way at addr.
func (d *Dialler) isHandshaking(addr netip.AddrPort, purpose handshake.Purpose) bool {
	_, underWay := d.handshakes.Load(destination{addr, purpose})
	return underWay
}
