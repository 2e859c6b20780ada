// Package addrbook keeps track of where members listen: a [Book] for each peer,
// and [Own] for this process.
package addrbook

import (
	"errors"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"github.com/raymond/raymond/transport/memberlist/internal/dns"
	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
)

// An Addr is a host:port at which a member may be listening. It is not changed
// once it has been handed out.
type Addr struct {
	Text     string    // as it was spelt
	Host     *dns.Name // remembers what the host resolved to
	Port     uint16
	Unusable error // why it must not be dialled, or nil
	// Fallback marks an IP address that is tried beside a DNS name. Its failures
	// are not worth reporting, since those of the name say more.
	Fallback bool
	// Seed marks a guest's seed that may be a load balancer, and so lead to any member.
	Seed bool
}

// NewAddr looks nothing up. Text that [Check] refuses gives an unusable Addr.
func NewAddr(resolver *dns.Resolver, text string) *Addr {
	_, err := Check(text, false)
	host, _, _ := net.SplitHostPort(text) // err covers it
	return &Addr{Text: text, Host: resolver.Name(host), Port: Port(text), Unusable: err}
}

// ErrWildcard refuses an address that means every interface.
var ErrWildcard = errors.New("peers cannot dial a wildcard; it belongs in Listen")

// Check checks the form of a host:port, and reports whether it is spelt as loopback.
func Check(addr string, wildcardOK bool) (loopback bool, err error) {
	host, port, err := net.SplitHostPort(addr)
	if err != nil || len(addr) > handshake.MaxText {
		return false, errors.New("want host:port, with an IPv6 host in brackets")
	}
	if number, err := strconv.ParseUint(port, 10, 16); err != nil || number == 0 {
		return false, errors.New("the port must be a number from 1 to 65535")
	}
	ip, _ := netip.ParseAddr(host) // a DNS name gives the zero Addr
	wildcard := host == "" || ip.Unmap().IsUnspecified()
	if wildcard && !wildcardOK {
		return false, ErrWildcard
	}
	return ip.IsLoopback() || strings.EqualFold(strings.TrimSuffix(host, "."), "localhost"), nil
}

// Port returns the port of a host:port, or zero if it is malformed.
func Port(addr string) uint16 {
	_, text, _ := net.SplitHostPort(addr)
	port, _ := strconv.ParseUint(text, 10, 16)
	return uint16(port)
}

// FromNet converts a TCP address. An IPv4 address comes out in its 4-byte form.
func FromNet(addr net.Addr) netip.AddrPort {
	tcp := addr.(*net.TCPAddr).AddrPort()
	return netip.AddrPortFrom(tcp.Addr().Unmap(), tcp.Port())
}

func isRemote(ip netip.Addr) bool { return !ip.IsLoopback() }
