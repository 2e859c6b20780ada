package addrbook

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"sync"

	"github.com/raymond/raymond/transport/memberlist/internal/dns"
)

// Own works out where this process can be reached. Its own name is a poor guide to
// that: Debian, for one, resolves a host's name to 127.0.1.1 on that host alone.
type Own struct {
	addr     *Addr
	loopback bool // addr is spelt as loopback, and so is meant to be
	logger   *slog.Logger
	// loopbackOnly is the advice to give if a peer turns out to be on another
	// host. It is nil unless loopback was bound by accident.
	loopbackOnly error
	warning      sync.Once

	mu      sync.Mutex
	localIP netip.Addr // this end of a stream, beyond loopback if there was one
}

// NewOwn takes the address of this member, which is empty for a guest.
func NewOwn(resolver *dns.Resolver, addr string, logger *slog.Logger) *Own {
	loopback, _ := Check(addr, false) // the transport has checked it
	return &Own{addr: NewAddr(resolver, addr), loopback: loopback, logger: logger}
}

// SetBound records the address that listen, as configured, turned out to mean.
// It must return before any other method is called.
func (o *Own) SetBound(listen string, actual netip.AddrPort) {
	if intended, _ := Check(listen, true); actual.Addr().IsLoopback() && !intended {
		o.loopbackOnly = fmt.Errorf("this member listens only on loopback, because %s resolves to %s on its host: set Listen (--listen) to \":%d\"",
			listen, actual.Addr(), actual.Port())
	}
}

// SetConnected records this end of a new stream.
func (o *Own) SetConnected(local netip.Addr) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if !o.localIP.IsValid() || o.localIP.IsLoopback() {
		o.localIP = local
	}
}

// Locate returns the addresses that gossip may give out, the best first. It
// prefers IPv4, as net.Listen does.
func (o *Own) Locate(ctx context.Context) ([]netip.AddrPort, error) {
	ips, err := o.addr.Host.Resolve(ctx)
	if len(ips) == 0 {
		return nil, err
	}
	misleading := !o.loopback && !slices.ContainsFunc(ips, isRemote)
	if misleading && o.loopbackOnly == nil {
		o.mu.Lock()
		local := o.localIP
		o.mu.Unlock()
		if !local.IsValid() {
			return nil, errors.New("this member's name resolves to loopback, and no stream has shown a better address")
		}
		if isRemote(local) {
			ips = []netip.Addr{local}
		}
	}
	var v4, v6 []netip.AddrPort
	for _, ip := range ips {
		if ip.Is4() {
			v4 = append(v4, netip.AddrPortFrom(ip, o.addr.Port))
		} else {
			v6 = append(v6, netip.AddrPortFrom(ip, o.addr.Port))
		}
	}
	return append(v4, v6...), nil
}

// CheckReachableFrom returns advice if a peer at ips cannot dial this process
// because it bound loopback by accident. The first time, it also logs it.
func (o *Own) CheckReachableFrom(ips []netip.Addr) error {
	if o.loopbackOnly == nil || !slices.ContainsFunc(ips, isRemote) {
		return nil
	}
	o.warning.Do(func() { o.logger.Warn("peers on other hosts cannot dial this member", "err", o.loopbackOnly) })
	return o.loopbackOnly
}
