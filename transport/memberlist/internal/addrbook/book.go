package addrbook

import (
	"net/netip"
	"slices"
	"sync"

	"github.com/raymond/raymond/transport/memberlist/internal/dns"
)

// A Book holds all that is known of where one peer listens. It is safe for
// concurrent use. Known, SetReferred and Candidates need Configure called first.
type Book struct {
	resolver *dns.Resolver

	mu         sync.Mutex
	configured *Addr            // by the cluster's definition; nil if the peer never was a member
	stated     string           // in the peer's latest hello
	reported   []string         // by gossip
	referred   []string         // by another member
	learnt     map[string]*Addr // all but the configured one, kept for their DNS answers

	// These serve when DNS fails or is stale, even if this process never resolved the name.
	connectedAt netip.AddrPort // of the latest connection
	gossipedAt  netip.AddrPort // the latest from gossip that is not loopback
	seedAt      netip.AddrPort // the seed at which the peer last answered this guest
}

func NewBook(resolver *dns.Resolver) *Book {
	return &Book{resolver: resolver, learnt: map[string]*Addr{}}
}

// Configure sets the address given by the cluster's definition, and why it is
// unusable if it is. It reports whether the address has changed.
func (b *Book) Configure(addr string, unusable error) (changed bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	old := b.configured
	if old != nil && old.Text == addr {
		return false
	}
	b.configured = NewAddr(b.resolver, addr)
	b.configured.Unusable = unusable
	if old != nil && old.Unusable == nil {
		// The peer may not have moved yet.
		b.learnt[old.Text] = old
	}
	return true
}

// SetConnected records the address in a connection's hello, and the IP address
// at which that connection shows the peer to listen, if it shows any.
func (b *Book) SetConnected(stated string, at netip.AddrPort) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.stated = stated
	if at.IsValid() {
		b.connectedAt = at
	}
}

// SetSeed records the seed at which the peer has answered this guest.
func (b *Book) SetSeed(addr netip.AddrPort) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.seedAt = addr
}

// HasSeed reports whether the peer has ever answered at a seed.
func (b *Book) HasSeed() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.seedAt.IsValid()
}

// SetReferred records the addresses that another member gave for the peer.
// It reports whether any of them is new.
func (b *Book) SetReferred(addrs []string) (anyNew bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	anyNew = slices.ContainsFunc(addrs, func(addr string) bool {
		return addr != b.configured.Text && addr != b.stated && !slices.Contains(b.referred, addr)
	})
	b.referred = addrs
	return anyNew
}

// SetGossiped records the addresses of the peer's live processes, and the IP
// address of the latest.
func (b *Book) SetGossiped(addrs []string, latest netip.AddrPort) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.reported = addrs
	if latest.IsValid() && isRemote(latest.Addr()) {
		b.gossipedAt = latest
	}
}

// Reported returns the addresses last given to SetGossiped and SetReferred.
func (b *Book) Reported() []string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Concat(b.reported, b.referred)
}

// Known returns the peer's addresses as they are spelt, the likeliest first.
func (b *Book) Known() []string {
	b.mu.Lock()
	defer b.mu.Unlock()
	var addrs []string
	for _, addr := range slices.Concat([]string{b.stated}, b.reported, []string{b.configured.Text}) {
		if addr != "" && !slices.Contains(addrs, addr) {
			addrs = append(addrs, addr)
		}
	}
	return addrs
}

// Candidates returns the addresses to dial, each as the same pointer for as long as
// it stays one. Stale ones do no harm: whoever else listens there fails the handshake.
func (b *Book) Candidates() []*Addr {
	b.mu.Lock()
	defer b.mu.Unlock()
	candidates := []*Addr{b.configured}
	learnt := map[string]*Addr{}
	add := func(text string, fallback bool) {
		if text == b.configured.Text || learnt[text] != nil {
			return
		}
		addr := b.learnt[text]
		seed := fallback && text == b.seedAt.String()
		if addr == nil || addr.Fallback != fallback || addr.Seed != seed {
			addr = NewAddr(b.resolver, text)
			addr.Fallback, addr.Seed = fallback, seed
		}
		if addr.Unusable == nil {
			candidates = append(candidates, addr)
			learnt[text] = addr
		}
	}
	for _, text := range append([]string{b.stated}, b.reported...) {
		add(text, false)
	}
	var fallbacks []netip.AddrPort
	for _, text := range b.referred {
		if ip, err := netip.ParseAddrPort(text); err == nil {
			fallbacks = append(fallbacks, ip)
		} else {
			add(text, false)
		}
	}
	resolved, dnsFailing := lastResolved(candidates)
	if dnsFailing {
		fallbacks = append(fallbacks, b.connectedAt, b.gossipedAt)
	} else if _, err := netip.ParseAddrPort(b.stated); err != nil && len(resolved) > 0 {
		fallbacks = append(fallbacks, b.connectedAt) // the peer's name may be stale
	}
	// The seed may be a guest's only way in, as through a forwarded port. But a
	// name that has yet to be resolved most likely leads there anyway.
	if dnsFailing || len(resolved) > 0 || b.configured.Unusable != nil {
		fallbacks = append(fallbacks, b.seedAt)
	}
	for _, addr := range fallbacks {
		if addr.IsValid() && !slices.Contains(resolved, addr) {
			add(addr.String(), true)
		}
	}
	b.learnt = learnt
	return candidates
}

// lastResolved returns the IP addresses that addrs last resolved to, and whether
// DNS is failing for any of them.
func lastResolved(addrs []*Addr) (resolved []netip.AddrPort, dnsFailing bool) {
	for _, addr := range addrs {
		ips, failing := addr.Host.Cached()
		dnsFailing = dnsFailing || failing
		for _, ip := range ips {
			resolved = append(resolved, netip.AddrPortFrom(ip, addr.Port))
		}
	}
	return resolved, dnsFailing
}
