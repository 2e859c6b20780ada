package dialler

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"sync"

	"github.com/raymond/raymond/transport/memberlist/internal/addrbook"
	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
	"github.com/raymond/raymond/transport/memberlist/internal/socket"
	"github.com/raymond/raymond/transport/memberlist/internal/ticks"
)

// DialGossip opens a connection for an exchange of gossip with any member at addr.
// It makes one attempt, and spends no spare descriptor.
func (d *Dialler) DialGossip(ctx context.Context, addr *addrbook.Addr) (net.Conn, error) {
	c, err := d.dialGossip(ctx, addr)
	return c.Conn, err
}

func (d *Dialler) dialGossip(ctx context.Context, addr *addrbook.Addr) (handshake.Connection, error) {
	sock, err := d.DialAndGreet(ctx, addr)
	if err != nil {
		return handshake.Connection{}, err
	}
	ctx, cancel := ticks.WithTimeout(ctx, d.HandshakeTimeout, d.Tick)
	defer cancel()
	return d.sendHello(ctx, sock, true, Goal{Purpose: handshake.Gossip})
}

// DialAndGreet makes one attempt at a member, up to the greetings. It spends no spare descriptor.
func (d *Dialler) DialAndGreet(ctx context.Context, addr *addrbook.Addr) (*socket.Socket, error) {
	return d.connect(ctx, addr, false)
}

// Find dials all of addrs, and returns the first IP address at which the named member
// completes a handshake. That is the handshake for gossip, which disturbs no stream.
func (d *Dialler) Find(ctx context.Context, member string, addrs []*addrbook.Addr) (at netip.AddrPort, found bool) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var first sync.Once
	var attempts sync.WaitGroup
	for _, addr := range addrs {
		attempts.Go(func() {
			c, err := d.dialGossip(ctx, addr)
			if err != nil {
				return
			}
			defer c.Socket.Close()
			if c.Hello.From == member {
				first.Do(func() { at, found = addrbook.FromNet(c.Socket.RemoteAddr()), true })
				cancel()
			}
		})
	}
	attempts.Wait()
	return at, found
}

// connect resolves addr and connects to the first of its IP addresses that answers.
// It also exchanges greetings if greetsFirst says so. The error adds whatever on this
// side may be to blame.
func (d *Dialler) connect(ctx context.Context, addr *addrbook.Addr, maySpendSpare bool) (*socket.Socket, error) {
	if addr.Unusable != nil {
		return nil, addr.Unusable
	}
	ips, dnsErr := addr.Host.Resolve(ctx)
	if len(ips) == 0 {
		return nil, dnsErr
	}
	advice := d.Diagnose(ips)
	sock, err := d.Dial(ctx, ips, addr.Port)
	for maySpendSpare && d.Spares.Spend(err) {
		sock, err = d.Dial(ctx, ips, addr.Port)
	}
	if err == nil && d.greetsFirst(addr) {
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

// greetsFirst reports whether an attempt waits for the answer to its greeting. A guest
// saves that round trip, except at an address marked as a Seed: a load balancer accepts
// even for a member that is dead, and attempts overlap only up to the greeting.
func (d *Dialler) greetsFirst(addr *addrbook.Addr) bool { return !d.Guest || addr.Seed }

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
	send := d.Handshaker.SendHello
	if goal.MayForward {
		send = d.Handshaker.SendHelloOrForward
	}
	var c handshake.Connection
	err := handshake.Run(ctx, sock, func() (err error) {
		c, err = send(conn, goal.Member, goal.Purpose, goal.Early)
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
