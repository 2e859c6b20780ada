package memberlist

import (
	"context"
	"errors"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
	"github.com/raymond/raymond/transport/memberlist/internal/reserve"
	"github.com/raymond/raymond/transport/memberlist/internal/socket"
)

const (
	maxHandshakes = 256
	acceptRetry   = 20 * time.Millisecond // after an error, such as too many open files
)

// A lobby bounds the accepted connections that have not finished a handshake.
// When it is full the oldest goes, so silent ones cannot keep members out.
type lobby struct {
	mu      sync.Mutex
	waiting []net.Conn
}

func (l *lobby) enter(conn net.Conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.waiting) == maxHandshakes {
		_ = l.waiting[0].Close() // its handshake fails and cleans up
		l.waiting = slices.Delete(l.waiting, 0, 1)
	}
	l.waiting = append(l.waiting, conn)
}

func (l *lobby) leave(conn net.Conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.waiting = slices.DeleteFunc(l.waiting, func(other net.Conn) bool { return other == conn })
}

func (e *endpoint) accept() {
	var arrivals lobby
	for {
		conn, err := e.listener.AcceptTCP()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			e.acceptFailed(err)
			continue
		}
		arrivals.enter(conn)
		e.running.Go(func() {
			defer e.spares.Refill()
			c, err := e.answer(conn)
			arrivals.leave(conn)
			if err != nil {
				// The dialler reports refusals. Here they may come from anybody.
				e.logger.Debug("handshake failed", "remote", conn.RemoteAddr(), "err", err)
				return
			}
			e.serveAccepted(c)
		})
	}
}

// acceptFailed returns when it is worth trying again.
func (e *endpoint) acceptFailed(err error) {
	switch {
	case !socket.Pending(e.listener):
		// A descriptor freed now would lie about until something else took it.
	case e.spendSpare(err):
		return
	case reserve.Exhausted(err) && e.acceptWarning.due():
		e.logger.Warn("out of file descriptors: cannot accept connections from peers", "err", err)
	default:
		e.logger.Debug("accept failed", "err", err)
	}
	time.Sleep(acceptRetry)
}

func (e *endpoint) answer(conn *net.TCPConn) (connection, error) {
	sock, err := socket.New(conn)
	if err != nil {
		return connection{}, err
	}
	ctx, cancel := context.WithTimeout(e.ctx, e.handshakeTimeout())
	defer cancel()
	c := connection{socket: sock}
	err = within(ctx, sock, func() (err error) {
		c.conn, c.hello, err = e.party.Accept(sock)
		return err
	})
	return c, err
}

func (e *endpoint) serveAccepted(c connection) {
	if c.hello.Purpose == handshake.Gossip {
		e.gossip.Serve(c.conn)
		_ = c.socket.Close() // memberlist has logged any failure
		return
	}
	if s := e.start(c); s != nil {
		e.running.Go(s.serve) // sheds the large stack of the handshake
	}
}
