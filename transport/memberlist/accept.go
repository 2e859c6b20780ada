package memberlist

import (
	"context"
	"errors"
	"net"
	"time"

	"github.com/raymond/raymond/transport/memberlist/internal/addrbook"
	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
	"github.com/raymond/raymond/transport/memberlist/internal/pending"
	"github.com/raymond/raymond/transport/memberlist/internal/reserve"
	"github.com/raymond/raymond/transport/memberlist/internal/socket"
	"github.com/raymond/raymond/transport/memberlist/internal/ticks"
)

const (
	bindTimeout = 5 * time.Second       // for resolving the listen address
	acceptRetry = 20 * time.Millisecond // after an error, such as too many open files
)

// bind takes the TCP and the UDP port, or neither.
func bind(addr string) (*net.TCPListener, *net.UDPConn, error) {
	ctx, cancel := context.WithTimeout(context.Background(), bindTimeout)
	defer cancel()
	config := net.ListenConfig{KeepAlive: -1} // streams have their own
	config.SetMultipathTCP(false)
	listener, err := config.Listen(ctx, "tcp", addr)
	if err != nil {
		return nil, nil, err
	}
	udp, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(addrbook.FromNet(listener.Addr())))
	if err != nil {
		return nil, nil, errors.Join(err, listener.Close())
	}
	return listener.(*net.TCPListener), udp, nil
}

func (e *endpoint) accept() {
	handshaking := pending.NewSet()
	for {
		conn, err := e.listener.AcceptTCP()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			e.acceptFailed(err)
			continue
		}
		sock, err := socket.New(conn)
		if err != nil {
			e.acceptFailed(err)
			continue
		}
		entry := &pending.Conn{Socket: sock}
		handshaking.Add(entry)
		e.running.Go(func() {
			defer e.spares.Refill()
			c, err := e.answer(sock, entry)
			handshaking.Remove(entry, err == nil)
			if err != nil {
				// No warning, since anybody may have connected. A peer logs its own refusal.
				e.logger.Debug("handshake failed", "remote", conn.RemoteAddr(), "err", err)
				return
			}
			e.serveAccepted(c)
		})
	}
}

// acceptFailed logs err, and blocks until it is worth accepting again.
func (e *endpoint) acceptFailed(err error) {
	switch {
	case !socket.Pending(e.listener):
		// No connection waits, so a spare descriptor freed now would go to something else.
	case e.spares.Spend(err):
		return
	case reserve.Exhausted(err) && e.acceptWarning.due():
		e.logger.Warn("out of file descriptors: cannot accept connections from peers", "err", err)
	default:
		e.logger.Debug("accept failed", "err", err)
	}
	time.Sleep(acceptRetry)
}

var errHungUp = errors.New("the dialler has given up")

func (e *endpoint) answer(sock *socket.Socket, entry *pending.Conn) (handshake.Connection, error) {
	ctx, cancel := ticks.WithTimeout(e.ctx, e.handshakeTimeout(), e.tick())
	defer cancel()
	var c handshake.Connection
	err := handshake.Run(ctx, sock, func() (err error) {
		// A long queue may hold mostly diallers that have hung up. To do their TLS
		// would make the rest wait until they too gave up.
		if sock.HungUp() {
			return errHungUp
		}
		entry.Spoke.Store(sock.Unread())
		if err := e.handshaker.AnswerGreeting(sock); err != nil {
			return err
		}
		entry.Spoke.Store(true)
		c, err = e.handshaker.AnswerHello(sock)
		return err
	})
	c.Socket = sock
	return c, err
}

func (e *endpoint) serveAccepted(c handshake.Connection) {
	if c.Hello.Purpose == handshake.Gossip {
		e.gossip.Serve(c.Conn)
		_ = c.Socket.Close() // memberlist has logged any failure
		return
	}
	if c.Hello.AsksToForward(e.name()) {
		e.running.Go(func() { e.forward(&c) }) // sheds the large stack of the handshake
		return
	}
	if s := e.admitStream(c); s != nil {
		e.running.Go(s.serve) // sheds the large stack of the handshake
	}
}
