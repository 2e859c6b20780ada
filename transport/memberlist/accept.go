package memberlist

import (
	"errors"
	"net"
	"time"

	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
	"github.com/raymond/raymond/transport/memberlist/internal/reserve"
	"github.com/raymond/raymond/transport/memberlist/internal/socket"
)

const acceptRetry = 20 * time.Millisecond // after an error, such as too many open files

func (e *endpoint) accept() {
	arrivals := newLobby()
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
		caller := &arrival{line: sock}
		arrivals.enter(caller)
		e.running.Go(func() {
			defer e.spares.Refill()
			c, err := e.answer(sock, caller)
			arrivals.leave(caller, err == nil)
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

var errHungUp = errors.New("the dialler has given up")

func (e *endpoint) answer(sock *socket.Socket, caller *arrival) (connection, error) {
	ctx, cancel := withRunningTime(e.ctx, e.handshakeTimeout(), e.tick())
	defer cancel()
	c := connection{socket: sock}
	err := within(ctx, sock, func() (err error) {
		// A long queue may hold mostly such callers. To do their TLS would make the
		// rest wait until they too gave up.
		if sock.HungUp() {
			return errHungUp
		}
		caller.spoke.Store(sock.Unread())
		if err := e.party.AnswerGreeting(sock); err != nil {
			return err
		}
		caller.spoke.Store(true)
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
