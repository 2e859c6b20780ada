package dialler

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"

	"github.com/raymond/raymond/transport/memberlist/internal/addrbook"
	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
	"github.com/raymond/raymond/transport/memberlist/internal/socket"
	"github.com/raymond/raymond/transport/memberlist/internal/ticks"
)

// DialGossip opens a connection for an exchange of gossip with any member at addr.
// It makes one attempt, and spends no spare descriptor.
func (d *Dialler) DialGossip(ctx context.Context, addr *addrbook.Addr) (net.Conn, error) {
	sock, err := d.connect(ctx, addr, false)
	if err != nil {
		return nil, err
	}
	ctx, cancel := ticks.WithTimeout(ctx, d.HandshakeTimeout, d.Tick)
	defer cancel()
	c, err := d.sendHello(ctx, sock, true, Goal{Purpose: handshake.Gossip})
	return c.Conn, err
}

// connect resolves addr and connects to the first of its IP addresses that answers.
// A member also exchanges greetings; a guest saves that round trip for later. The
// error adds whatever on this side may be to blame.
func (d *Dialler) connect(ctx context.Context, addr *addrbook.Addr, maySpendSpare bool) (*socket.Socket, error) {
	if addr.Unusable != nil {
		return nil, addr.Unusable
	}
	ips, dnsErr := addr.Host.Resolve(ctx)
	if len(ips) == 0 {
		return nil, dnsErr
	}
	advice := d.Diagnose(ips)
	sock, err := socket.Dial(ctx, ips, addr.Port)
	for maySpendSpare && d.Spares.Spend(err) {
		sock, err = socket.Dial(ctx, ips, addr.Port)
	}
	if err == nil && !d.Guest {
		err = d.greet(ctx, sock)
	}
	if err == nil {
		return sock, nil
	}
	err = withoutAddresses(err)
	if errors.Is(err, context.Canceled) {
		err = os.ErrDeadlineExceeded // the ticks ran out, or else nobody reads the error
	}
	if dnsErr != nil {
		err = fmt.Errorf("%w (at %s, its last known address; %w)", err, ips[0], dnsErr)
	}
	if advice != nil {
		err = fmt.Errorf("%w (%w)", err, advice)
	}
	return nil, err
}

// greet exchanges greetings. After an error, sock is closed.
func (d *Dialler) greet(ctx context.Context, sock *socket.Socket) error {
	return handshake.Run(ctx, sock, func() error { return d.Handshaker.Greet(sock) })
}

// sendHello runs the rest of the handshake. After an error, sock is closed.
func (d *Dialler) sendHello(ctx context.Context, sock *socket.Socket, greeted bool, goal Goal) (handshake.Connection, error) {
	var conn net.Conn = sock
	if !greeted {
		conn = d.Handshaker.PipelineGreeting(sock)
	}
	var c handshake.Connection
	err := handshake.Run(ctx, sock, func() (err error) {
		c, err = d.Handshaker.SendHello(conn, goal.Member, goal.Purpose)
		return err
	})
	c.Socket = sock
	return c, err
}

// withoutAddresses strips the local port from a network error, so that the same
// failure reads the same each time and is reported once.
func withoutAddresses(err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Err
	}
	return err
}
