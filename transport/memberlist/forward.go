package memberlist

import (
	"context"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memberlist/internal/addrbook"
	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
	"github.com/raymond/raymond/transport/memberlist/internal/reserve"
	"github.com/raymond/raymond/transport/memberlist/internal/socket"
	"github.com/raymond/raymond/transport/memberlist/internal/ticks"
)

// This file has a member's part in forwarding: it copies the bytes of a guest's stream
// to and from another member. The two ends run their own TLS over that.

const (
	// maxForwarded bounds the streams that a member forwards. Each takes two descriptors.
	maxForwarded  = 4096
	forwardBuffer = 8 << 10 // for each direction
)

// A forwardedSet holds the connections of the guests whose streams are being forwarded.
type forwardedSet struct {
	mu    sync.Mutex
	limit int
	conns map[*handshake.Connection]bool
}

// add reports whether there was room.
func (f *forwardedSet) add(c *handshake.Connection) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(f.conns) >= f.limit {
		return false
	}
	f.conns[c] = true
	return true
}

func (f *forwardedSet) remove(c *handshake.Connection) {
	f.mu.Lock()
	defer f.mu.Unlock()
	delete(f.conns, c)
}

func (f *forwardedSet) all() []*handshake.Connection {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Collect(maps.Keys(f.conns))
}

// forward serves a guest that has proved a secret and asks for another member. It
// returns when that stream has ended, and closes c.
func (e *endpoint) forward(c *handshake.Connection) {
	hangUp := func() { _ = c.Socket.Close() } // the two ends notice what is lost
	defer e.spares.Refill()
	defer hangUp()
	defer context.AfterFunc(e.ctx, hangUp)()

	var member *socket.Socket
	verdict := handshake.ForwardsTooMany
	if e.forwarded.add(c) {
		defer e.forwarded.remove(c)
		if !e.mayStillForward(c) { // the secrets may have changed during the handshake
			return
		}
		member, verdict = e.dialForGuest(c.Hello)
	}
	err := e.handshaker.AnswerForwarding(c, verdict) // too short to block
	e.logger.Debug("asked to forward a stream", "peer", c.Hello.From, "to", c.Hello.To, "verdict", verdict, "err", err)
	if member == nil {
		return
	}
	// The ends close a stream that is idle, so a longer silence means that both are gone.
	idleLimit := 2 * e.idleLimit[transport.Data]
	var copying sync.WaitGroup
	copying.Go(func() { copyAndClose(member, c.Socket, idleLimit) })
	copyAndClose(c.Socket, member, idleLimit)
	copying.Wait()
}

// copyAndClose copies until either connection fails or is idle, and then closes both.
// io.Copy would hold two more descriptors for a pipe.
func copyAndClose(to, from *socket.Socket, idleLimit time.Duration) {
	defer to.Close()
	defer from.Close()
	buf := make([]byte, forwardBuffer)
	for {
		deadline := time.Now().Add(idleLimit)
		_ = from.SetReadDeadline(deadline) // fails only if closed, as does the read
		_ = to.SetWriteDeadline(deadline.Add(idleLimit))
		n, err := from.Read(buf)
		if err == nil {
			_, err = to.Write(buf[:n])
		}
		if err != nil {
			return
		}
	}
}

// mayStillForward reports whether a guest has one of the secrets in force. Its hello
// shows those that it had then, and its own streams to this member any newer ones.
func (e *endpoint) mayStillForward(c *handshake.Connection) bool {
	current := e.handshaker.Keys.Load()
	if current == c.Keys {
		return true
	}
	_, shared := current.Match(c.Session, c.Hello.Proofs)
	guest := e.peers.find(c.Hello.From)
	return shared || guest != nil && guest.sharesSecret(c.Hello.Incarnation)
}

// dialForGuest connects to the member that a guest's hello names, and exchanges
// greetings with it. The socket is nil unless the verdict is Forwarding.
func (e *endpoint) dialForGuest(guest handshake.Hello) (*socket.Socket, handshake.Verdict) {
	p := e.peers.members()[guest.To]
	if p == nil {
		return nil, handshake.Unreachable
	}
	if !e.spares.Refill() {
		return nil, handshake.NoDescriptors // the spare ones are for members
	}
	ctx, cancel := ticks.WithTimeout(e.ctx, e.timeout(), e.tick())
	defer cancel()
	addr, found := p.locate(ctx)
	if !found {
		return nil, handshake.Unreachable
	}
	sock, err := e.dialler.DialAndGreet(ctx, addrbook.NewAddr(&e.resolver, addr.String()))
	switch {
	case err == nil:
		return sock, handshake.Forwarding
	case reserve.Exhausted(err):
		return nil, handshake.NoDescriptors
	}
	return nil, handshake.Unreachable
}

// locate returns an address at which the member has proved itself, since a stale one
// could lead a guest's bytes anywhere. It first waits for a stream, so that a member
// that is down is dialled once and not for each guest.
func (p *peer) locate(ctx context.Context) (addr netip.AddrPort, found bool) {
	s := p.healthyStream()
	for pause := time.Millisecond; s == nil; pause = min(2*pause, p.endpoint.tick()) {
		p.routes[transport.Control].connect()
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return addr, false
		}
		s = p.healthyStream()
	}
	if s.Dialled || s.listensAt.Load() != nil {
		return s.peerAddr(), true
	}
	addr, found = p.endpoint.dialler.Find(ctx, p.name, p.addrs.Candidates())
	if found {
		s.listensAt.Store(&addr)
	}
	return addr, found
}
