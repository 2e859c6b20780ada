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
	announced       header // the marker that says what the next frame is; 0 for one of the node
	beganAsStranger bool
	listensAt       atomic.Pointer[netip.AddrPort] // where a peer that dialled has since been found to answer

	// The reader sets these for the watcher, so that it needs no clock and no lock.
	progress atomic.Uint32 // counts up before and after handling input, so it is odd meanwhile
	received atomic.Bool   // a frame came since the last tick
	// stalled is set by the watcher when it no longer trusts the stream, and
	// cleared by the reader at the next input.
	stalled atomic.Bool
	// A guest's stream has no steady keepalives. Its ends answer each other instead.
	answerOwed    atomic.Bool // a frame came, and nothing was written since
	answerAwaited atomic.Bool // a frame or goodbye was written, and nothing came since

	// Guarded by route.mu.
	retired bool // goodbye was written, and nothing may follow it
	carried bool // Send has written to it
	used    bool // a frame was written since the last tick
	wrote   bool // anything was written since the last tick
	idle    idleTimes
	secrets peerSecrets
}

// peerAddr returns where the peer listens, as far as the connection shows. A forwarded
// one shows nothing, and gives the zero value.
func (s *stream) peerAddr() netip.AddrPort {
	if s.Via != "" {
		return netip.AddrPort{}
	}
	if known := s.listensAt.Load(); known != nil {
		return *known
	}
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

// expectsAnswers is false at the member's end of a guest's Control stream, since the
// member has the last word in each exchange there.
func (s *stream) expectsAnswers() bool { return !s.route.peer.guest || s.route.lane == transport.Data }

// owesAnswers is false at the guest's end of its Control stream, since the member has
// the last word in each exchange there. It applies only to a guest's streams.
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
	s := &stream{Connection: c, route: r, beganAsStranger: p.isStranger(), secrets: peerSecrets{proofs: c.Hello.Proofs, told: c.Keys}}
	s.Socket.Start()
	r.attach(s)
	return s
}

// serve reads the stream until it ends, and cleans up.
func (s *stream) serve() {
	r := s.route
	p := r.peer
	e := p.endpoint
	defer e.peers.release(p)
	defer context.AfterFunc(e.ctx, func() { s.Socket.Abort(net.ErrClosed) })()

	p.streamOpened(s)
	if s.Via != "" {
		open, cancel := context.WithCancel(e.ctx)
		defer cancel()
		e.running.Go(func() { r.seekDirect(open) })
	}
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
			s.answerAwaited.Store(false)
			if s.stalled.Load() {
				s.stalled.Store(false)
				s.route.wakeDialler() // no replacement is needed now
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
	p := s.route.peer
	e := p.endpoint
	for {
		h, frame, ok, err := s.input.next()
		switch {
		case !ok:
			if s.input.midFrame() {
				s.answerOwed.Store(true) // a large frame may take longer than its sender waits for an answer
			}
			return err
		case h == goodbyeMarker:
			return errGoodbye
		case h == dialRequestMarker:
			p.routes[otherLane(s.route.lane)].dialRequested()
		case h == referralMarker || h == proofsMarker:
			s.announced = h
		case h.isMarker():
		case s.announced == referralMarker:
			s.announced = 0
			s.readReferral(string(frame))
		case s.announced == proofsMarker:
			s.announced = 0
			s.readProofs(string(frame))
		case e.serving.Load():
			s.received.Store(true)
			s.answerOwed.Store(true)
			s.route.receive(frame)
		}
	}
}

// write takes all of encoded or, if the peer is too far behind, none of it.
// The caller must hold route.mu.
func (s *stream) write(encoded []byte) {
	if s.Socket.Unsent()+len(encoded) <= s.route.peer.queueLimit() {
		s.force(encoded)
	}
}

// force writes beyond the limit of the queue. The caller must hold route.mu.
func (s *stream) force(encoded []byte) {
	s.wrote = true
	s.answerOwed.Store(false)
	if _, err := s.Conn.Write(encoded); err != nil {
		s.Socket.Abort(err)
	}
}

// writeFrames writes frames of the node. The caller must hold route.mu.
func (s *stream) writeFrames(encoded []byte) {
	s.carried = true
	if s.expectsAnswers() {
		s.used = true
		s.answerAwaited.Store(true)
	}
	s.write(encoded)
}

// writeMarker writes a marker. The caller must hold route.mu.
func (s *stream) writeMarker(marker header) { s.write(appendMarker(nil, marker)) }

// retire says goodbye, once. The caller must hold route.mu.
func (s *stream) retire() {
	if !s.retired {
		s.retired = true
		s.answerAwaited.Store(true)
		s.force(appendMarker(nil, goodbyeMarker))
	}
}
