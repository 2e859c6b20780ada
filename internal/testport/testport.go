// Package testport reserves loopback ports for tests, demos and benchmarks.
//
// A port is free for TCP and UDP when it is handed out. Until it is released,
// this package hands it to nobody else in any process of the same network
// namespace, whether or not anything listens on it. So its listener can start
// late, or restart.
//
// Only even ports are handed out. Each is claimed by a UDP socket that is bound
// to the odd port above it. The kernel lets one socket at a time have that, and
// closes it when its process dies.
package testport

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
)

// TB is the part of [testing.TB] that this package needs. It keeps package
// testing out of the programs that call [Reserve].
type TB interface {
	Helper()
	Cleanup(func())
	Fatalf(format string, args ...any)
}

// Addr returns an address such as "127.0.0.1:12346". It stays reserved until the
// test has ended, and the cleanups that are registered after this call have run.
func Addr(t TB) string {
	t.Helper()
	return Addrs(t, 1)[0]
}

// Addrs is [Addr] for n distinct addresses.
func Addrs(t TB, n int) []string {
	t.Helper()
	addrs, release, err := Reserve(n)
	if err != nil {
		t.Fatalf("%v", err)
	}
	t.Cleanup(release)
	return addrs
}

// Reserve returns n distinct addresses on 127.0.0.1. They stay reserved, at the
// cost of a file descriptor each, until release is called or the process ends.
// Calling release again does nothing.
func Reserve(n int) (addrs []string, release func(), err error) {
	return reserveAmong(candidates(), n)
}

// held keeps the claims from the garbage collector, which would close those of
// a caller that drops its release function.
var held sync.Map

func reserveAmong(ports []uint16, n int) (addrs []string, release func(), err error) {
	var claims []*net.UDPConn
	release = sync.OnceFunc(func() {
		for _, c := range claims {
			held.Delete(c)
			_ = c.Close() // nothing was written
		}
	})
	// A random order makes it unlikely that a port is used again while the peers
	// of its last listener still dial it.
	order := rand.Perm(len(ports))
	var refusal error
	for ; len(addrs) < n && len(order) > 0; order = order[1:] {
		addr := netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), ports[order[0]])
		c, err := claim(addr)
		if err != nil {
			refusal = err
			continue
		}
		held.Store(c, nil)
		claims, addrs = append(claims, c), append(addrs, addr.String())
	}
	if len(addrs) < n {
		release()
		return nil, nil, errors.Join(fmt.Errorf("only %d of %d loopback ports could be reserved", len(addrs), n), refusal)
	}
	return addrs, release, nil
}

// claim reserves addr for as long as the socket that it returns is open.
func claim(addr netip.AddrPort) (*net.UDPConn, error) {
	c, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.AddrPortFrom(addr.Addr(), addr.Port()+1)))
	if err != nil {
		return nil, err
	}
	// The probe comes second, since it would get in the way of a port's owner.
	if err := probe(addr); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}
