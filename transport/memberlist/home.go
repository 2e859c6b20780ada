package memberlist

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/raymond/raymond/transport/memberlist/internal/dns"
)

const bindTimeout = 5 * time.Second // for resolving the listen address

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
	udp, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(addrPort(listener.Addr())))
	if err != nil {
		return nil, nil, errors.Join(err, listener.Close())
	}
	return listener.(*net.TCPListener), udp, nil
}

func addrPort(addr net.Addr) netip.AddrPort {
	tcp := addr.(*net.TCPAddr).AddrPort()
	return netip.AddrPortFrom(tcp.Addr().Unmap(), tcp.Port())
}

// A home is where this process can be reached. Its own name is a poor guide to
// that: Debian, for one, resolves a host's name to 127.0.1.1 on that host alone.
type home struct {
	*place
	local bool // the address is loopback by its spelling, and so by intent
	// confinement is the advice to give if a peer turns out to be on another
	// host. It is nil unless loopback was bound by accident. Open sets it.
	confinement error
	warning     sync.Once

	mu      sync.Mutex
	outward netip.Addr // this end of a stream, beyond loopback if there was one
}

func newHome(resolver *dns.Resolver, addr string) *home {
	local, _ := parseAddr(addr, false) // New has checked it
	return &home{place: newPlace(resolver, addr), local: local}
}

// bound notes the address that listen, as configured, turned out to mean.
func (h *home) bound(listen string, actual netip.AddrPort) {
	if intended, _ := parseAddr(listen, true); actual.Addr().IsLoopback() && !intended {
		h.confinement = fmt.Errorf("this member listens only on loopback, because %s resolves to %s on its host: set Listen (--listen) to \":%d\"",
			listen, actual.Addr(), actual.Port())
	}
}

// connected notes this end of a new stream.
func (h *home) connected(local netip.Addr) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !h.outward.IsValid() || h.outward.IsLoopback() {
		h.outward = local
	}
}

// locate returns the addresses that gossip may give out, the best first. It
// prefers IPv4, as net.Listen does.
func (h *home) locate(ctx context.Context) ([]netip.AddrPort, error) {
	ips, err := h.name.Resolve(ctx)
	if len(ips) == 0 {
		return nil, err
	}
	if !h.local && h.confinement == nil && !slices.ContainsFunc(ips, isRemote) {
		h.mu.Lock()
		outward := h.outward
		h.mu.Unlock()
		if !outward.IsValid() {
			return nil, errors.New("this member's name resolves to loopback, and no stream has shown a better address")
		}
		if isRemote(outward) {
			ips = []netip.Addr{outward}
		}
	}
	var v4, v6 []netip.AddrPort
	for _, ip := range ips {
		if ip.Is4() {
			v4 = append(v4, netip.AddrPortFrom(ip, h.port))
		} else {
			v6 = append(v6, netip.AddrPortFrom(ip, h.port))
		}
	}
	return append(v4, v6...), nil
}

// checkConfinement returns advice if a peer at ips cannot dial this process
// because it bound loopback by accident. The first time, it also logs it.
func (e *endpoint) checkConfinement(ips []netip.Addr) error {
	h := e.home
	if h.confinement == nil || !slices.ContainsFunc(ips, isRemote) {
		return nil
	}
	h.warning.Do(func() { e.logger.Warn("peers on other hosts cannot dial this member", "err", h.confinement) })
	return h.confinement
}

func isRemote(ip netip.Addr) bool { return !ip.IsLoopback() }
