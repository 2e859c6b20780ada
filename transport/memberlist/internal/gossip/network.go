package gossip

import (
	"bytes"
	"context"
	"io"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"
)

const (
	maxPacket   = 4096    // memberlist sends at most 1400 bytes
	maxExchange = 4 << 20 // bytes read from one stream; ample for 2,048 members
	maxServed   = 16      // accepted streams at once

	labelMarker       = 244 // memberlist's first byte of a labelled packet
	encryptionVersion = 1
	readRetry         = 10 * time.Millisecond
)

// network is memberlist's transport. Unlike its NetTransport it shares the port
// with lock traffic, shows memberlist only streams that passed our handshake,
// and stops at once.
type network struct {
	ctx     context.Context
	config  Config
	prefix  []byte // of every packet of this cluster
	packets chan *memberlist.Packet
	streams chan net.Conn
	slots   chan struct{}
	prober  prober
	running sync.WaitGroup
}

func newNetwork(ctx context.Context, c Config) *network {
	name := label(c.Cluster)
	prefix := append([]byte{labelMarker, byte(len(name))}, name...)
	if c.Keyring != nil {
		// memberlist does not authenticate this byte, and with its older value
		// unpads the packet without checking bounds.
		prefix = append(prefix, encryptionVersion)
	}
	return &network{
		ctx: ctx, config: c, prefix: prefix, prober: prober{ctx: ctx},
		packets: make(chan *memberlist.Packet),
		streams: make(chan net.Conn),
		slots:   make(chan struct{}, maxServed),
	}
}

func (n *network) close() {
	_ = n.config.UDP.Close() // nothing is buffered
	n.running.Wait()
}

func (n *network) readPackets() {
	buf := make([]byte, maxPacket)
	for n.ctx.Err() == nil {
		size, from, err := n.config.UDP.ReadFromUDP(buf)
		if err != nil {
			pause(n.ctx, readRetry)
			continue
		}
		if !bytes.HasPrefix(buf[:size], n.prefix) {
			continue
		}
		select {
		case n.packets <- &memberlist.Packet{Buf: bytes.Clone(buf[:size]), From: from, Timestamp: time.Now()}:
		case <-n.ctx.Done():
		}
	}
}

func (n *network) serve(conn net.Conn) {
	select {
	case n.slots <- struct{}{}:
		defer func() { <-n.slots }()
	default:
		return
	}
	ctx, done := context.WithTimeout(n.ctx, exchangeTimeout)
	defer done()
	select {
	case n.streams <- newExchange(conn, done):
		<-ctx.Done()
	case <-ctx.Done():
	}
}

// isRemoved reports whether a gossip name is that of a removed member. memberlist
// cannot be told to forget one, but does so when its probes go unanswered.
func (n *network) isRemoved(name string) bool {
	p, ok := parseName(name)
	return ok && p.Member != n.config.Self.Member && !n.config.IsPeer(p.Member)
}

func (n *network) DialAddressTimeout(to memberlist.Address, timeout time.Duration) (net.Conn, error) {
	if n.isRemoved(to.Name) {
		return nil, errNotMember
	}
	return n.DialTimeout(to.Addr, timeout)
}

func (n *network) WriteToAddress(packet []byte, to memberlist.Address) (time.Time, error) {
	if n.ctx.Err() == nil && n.isRemoved(to.Name) {
		n.prober.sending()
		return time.Now(), nil
	}
	return n.WriteTo(packet, to.Addr)
}

func (n *network) DialTimeout(addr string, timeout time.Duration) (net.Conn, error) {
	ctx, done := context.WithTimeout(n.ctx, timeout)
	conn, err := n.config.Dial(ctx, addr)
	if err != nil {
		done()
		return nil, err
	}
	context.AfterFunc(ctx, func() { _ = conn.Close() }) // the exchange is over either way
	return newExchange(conn, done), nil
}

func (n *network) WriteTo(packet []byte, addr string) (time.Time, error) {
	to, err := netip.ParseAddrPort(addr)
	if err == nil && n.ctx.Err() == nil {
		n.prober.sending()
		_, err = n.config.UDP.WriteToUDPAddrPort(packet, to)
	}
	if n.ctx.Err() != nil {
		// memberlist would blame a *net.OpError on the peer, and wait out its probe.
		err = net.ErrClosed
	}
	return time.Now(), err
}

func (*network) FinalAdvertiseAddr(ip string, port int) (net.IP, int, error) {
	addr, err := netip.ParseAddr(ip)
	return addr.AsSlice(), port, err
}

func (n *network) PacketCh() <-chan *memberlist.Packet { return n.packets }
func (n *network) StreamCh() <-chan net.Conn           { return n.streams }

// Shutdown does nothing, because the UDP port outlasts each instance of memberlist.
func (*network) Shutdown() error { return nil }

// An exchange is a connection as memberlist gets it. Reads are bounded in size, and
// Close only calls done: whoever made the exchange closes the connection.
type exchange struct {
	net.Conn
	limited io.Reader
	done    func()
}

func newExchange(conn net.Conn, done func()) exchange {
	return exchange{conn, io.LimitReader(conn, maxExchange), done}
}

func (e exchange) Read(p []byte) (int, error) { return e.limited.Read(p) }

func (e exchange) Close() error {
	e.done()
	return nil
}
