package memberlist

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync/atomic"

	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memberlist/internal/addrbook"
	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
)

var errGoodbye = errors.New("closed by agreement")

// A stream carries one lane between two processes, in both directions.
type stream struct {
	handshake.Connection
	route           *route
	input           splitter
	directionsNext  bool // the reader has just had a directionsMarker
	beganAsStranger bool

	// The reader tells the watcher what it does, without a clock or a lock.
	progress atomic.Uint32 // odd while handling input
	received atomic.Bool   // a frame came since the last tick
	// stalled is set by the watcher when it no longer trusts the stream, and
	// cleared by the reader at the next input.
	stalled atomic.Bool
	// A guest's stream has no steady keepalives. Its ends answer each other instead.
	owing    atomic.Bool // a frame came, and nothing was written since
	awaiting atomic.Bool // a frame or goodbye was written, and nothing came since

	// Guarded by route.mu.
	retired bool // goodbye was written, and nothing may follow it
	carried bool // Send has written to it
	used    bool // a frame was written since the last tick
	wrote   bool // anything was written since the last tick
	vitals  vitals
}

// peerAddr returns where the peer listens, as far as the connection shows.
func (s *stream) peerAddr() netip.AddrPort {
	remote := addrbook.FromNet(s.Socket.RemoteAddr())
	if s.Dialled {
		return remote
	}
	return netip.AddrPortFrom(remote.Addr(), addrbook.Port(s.Hello.Addr))
}

func (s *stream) sameProcess(other *stream) bool {
	return s.Hello.Incarnation == other.Hello.Incarnation
}

// ofGuest reports whether either end is a guest.
func (s *stream) ofGuest() bool { return s.route.peer.guest || s.route.peer.endpoint.isGuest() }

// On a guest's Control stream the member has the last word in each exchange, so
// only the guest expects answers and only the member owes them.

func (s *stream) expectsAnswers() bool { return !s.route.peer.guest || s.route.lane == transport.Data }

func (s *stream) owesAnswers() bool { return s.route.peer.guest || s.route.lane == transport.Data }

// admitStream makes c a stream, which the caller must then serve. If there is no room
// for its peer, it closes c and returns nil.
func (e *endpoint) admitStream(c handshake.Connection) *stream {
	p := e.peers.admit(c.Hello.From)
	if p == nil {
		e.logger.Debug("too many peers from outside the cluster", "peer", c.Hello.From)
		_ = c.Socket.Close() // it carried nothing
		return nil
	}
	return p.newStream(c)
}

// newStream puts c to use. The caller must have admitted the peer to the directory,
// and must then serve the stream.
func (p *peer) newStream(c handshake.Connection) *stream {
	r := p.routes[c.Hello.Purpose]
	s := &stream{Connection: c, route: r, beganAsStranger: p.isStranger()}
	s.Socket.Start()
	r.attach(s)
	return s
}

// serve reads the stream until it ends, and cleans up.
func (s *stream) serve() {
	r := s.route
	p, e := r.peer, r.peer.endpoint
	defer e.peers.release(p)
	defer context.AfterFunc(e.ctx, func() { s.Socket.Abort(net.ErrClosed) })()

	p.met(s)
	err := s.Socket.Serve(s.consume)
	agreed := errors.Is(err, errGoodbye)
	if !agreed {
		s.Socket.Abort(err)
	}
	r.retire(s)
	s.Socket.Finish()
	e.spares.Refill()
	carried := r.detach(s)
	e.logger.Debug("stream closed", "peer", p.name, "lane", r.lane, "cause", err)
	if !agreed {
		p.reportFailure(fmt.Errorf("connection lost: %w", err), p.connected)
		if carried {
			// Frames may be lost, and a fresh connection makes the node repeat them.
			r.connect()
		}
	}
}

// consume reads and delivers until the socket has no more.
func (s *stream) consume() error {
	for {
		n, readErr := s.Conn.Read(s.input.space())
		if n > 0 {
			s.input.filled(n)
			s.progress.Add(1)
			s.awaiting.Store(false)
			if s.stalled.Load() {
				s.stalled.Store(false)
				s.route.wakeDialler() // to call it off
				s.route.peer.clearFailure()
			}
			err := s.deliver()
			s.progress.Add(1)
			if err != nil {
				return err
			}
		}
		if readErr != nil {
			return readErr
		}
	}
}

func (s *stream) deliver() error {
	p, e := s.route.peer, s.route.peer.endpoint
	for {
		h, frame, ok, err := s.input.next()
		switch {
		case !ok:
			if s.input.midFrame() {
				s.owing.Store(true) // a large frame may take longer than the sender waits
			}
			return err
		case h == goodbyeMarker:
			return errGoodbye
		case h == inviteMarker:
			p.routes[otherLane(s.route.lane)].invited()
		case h == directionsMarker:
			s.directionsNext = true
		case !h.isMarker() && s.directionsNext:
			s.directionsNext = false
			s.readDirections(string(frame))
		case !h.isMarker() && e.serving.Load():
			s.received.Store(true)
			s.owing.Store(true)
			s.route.receive(frame)
		}
	}
}

// The methods below need route.mu held.

// write takes all of encoded or, if the peer is too far behind, none of it.
func (s *stream) write(encoded []byte) {
	if s.Socket.Unsent()+len(encoded) <= s.route.peer.queueLimit() {
		s.force(encoded)
	}
}

func (s *stream) force(encoded []byte) {
	s.wrote = true
	s.owing.Store(false)
	if _, err := s.Conn.Write(encoded); err != nil {
		s.Socket.Abort(err)
	}
}

func (s *stream) writeFrames(encoded []byte) {
	s.carried = true
	if s.expectsAnswers() {
		s.used = true
		s.awaiting.Store(true)
	}
	s.write(encoded)
}

func (s *stream) writeMarker(marker header) { s.write(appendMarker(nil, marker)) }

func (s *stream) retire() {
	if !s.retired {
		s.retired = true
		s.awaiting.Store(true)
		s.force(appendMarker(nil, goodbyeMarker))
	}
}
