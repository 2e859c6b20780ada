package memberlist

import (
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"

	"github.com/raymond/raymond/transport/memberlist/internal/addrbook"
	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
	"github.com/raymond/raymond/transport/memberlist/internal/socket"
	"github.com/raymond/raymond/transport/memberlist/internal/ticks"
)

// Thousands of guests miss a member at the same moment, and all want a handshake
// as soon as it is back. This file keeps them from swamping it.

// guestPause returns how long a guest waits between dials, when it has tried for
// the given time.
func (e *endpoint) guestPause(tried time.Duration) time.Duration {
	return roughly(max(eagerInterval, min(tried/2, e.timeout()/2)))
}

func roughly(mean time.Duration) time.Duration { return mean/2 + rand.N(mean) }

// A backoff slows a guest's handshakes at one address while they fail. Unlike a
// dial that nobody answers, each costs the member.
type backoff struct {
	mu       sync.Mutex
	failures int // in a row
	until    time.Time
}

func (b *backoff) over() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return !time.Now().Before(b.until)
}

// patience stretches the time allowed for a handshake, up to fourfold. Otherwise
// a long queue could come to hold only guests that are about to give up.
func (b *backoff) patience(usual time.Duration) time.Duration {
	b.mu.Lock()
	defer b.mu.Unlock()
	return usual << min(b.failures, 2)
}

// note doubles the pause with each failure, from a quarter of timeout to fourfold.
func (b *backoff) note(err error, timeout time.Duration) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if err == nil {
		b.failures, b.until = 0, time.Time{}
		return
	}
	b.until = time.Now().Add(roughly(timeout / 4 << min(b.failures, 4)))
	b.failures++
}

// visits is a guest's side of its handshakes.
type visits struct {
	handshake.Guest
	underWay sync.Map // of destinations, so that a dial by name and one at a seed make one handshake
}

type destination struct {
	addr    netip.AddrPort
	purpose handshake.Purpose
}

// visit is a guest's introduce.
func (e *endpoint) visit(sock *socket.Socket, greeted bool, to string, purpose handshake.Purpose, b *backoff) (connection, error) {
	where := destination{addrbook.FromNet(sock.RemoteAddr()), purpose}
	if _, taken := e.visits.underWay.LoadOrStore(where, true); taken {
		_ = sock.Close() // it carried nothing
		return connection{}, errSuperfluous
	}
	defer e.visits.underWay.Delete(where)
	ctx, cancel := ticks.WithTimeout(e.ctx, b.patience(e.handshakeTimeout()), e.tick())
	defer cancel()
	exchange := e.visits.Visit
	if greeted {
		exchange = e.visits.VisitGreeted
	}
	c := connection{socket: sock, dialled: true}
	err := within(ctx, sock, func() (err error) {
		c.conn, c.hello, err = exchange(sock, to, purpose)
		return err
	})
	b.note(err, e.timeout())
	return c, err
}
