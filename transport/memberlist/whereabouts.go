package memberlist

import (
	"net"
	"net/netip"
	"slices"
	"strconv"
	"sync"

	"github.com/raymond/raymond/transport/memberlist/internal/dns"
)

// A place is an address at which a member may be listening.
type place struct {
	addr     string
	name     *dns.Name
	port     uint16
	unusable error // why it must not be dialled, if so
	// guess marks an IP address that stands in for a name. Its failures are not
	// reported, since the name's say more.
	guess bool
}

func newPlace(resolver *dns.Resolver, addr string) *place {
	_, err := parseAddr(addr, false)
	host, _, _ := net.SplitHostPort(addr) // err covers it
	return &place{addr: addr, name: resolver.Name(host), port: portOf(addr), unusable: err}
}

// portOf returns zero for a malformed address.
func portOf(addr string) uint16 {
	_, text, _ := net.SplitHostPort(addr)
	port, _ := strconv.ParseUint(text, 10, 16)
	return uint16(port)
}

// whereabouts gathers all that is known of where one peer is.
type whereabouts struct {
	resolver *dns.Resolver

	mu         sync.Mutex
	configured *place   // by Config.Addrs or SetPeers; nil if it never was a member
	stated     string   // the address in its latest hello
	rumoured   []string // the addresses of its live processes, by gossip or by directions
	// These serve when DNS does not, even if this process never resolved the name.
	seenAt, gossipedAt netip.AddrPort
	foundAt            netip.AddrPort    // the seed at which it last answered this guest
	learnt             map[string]*place // for all but configured, so that each keeps its answers
}

// configure sets the address given by the cluster's definition, and why it is
// unusable if it is. It reports whether that is news.
func (w *whereabouts) configure(addr string, unusable error) (changed bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	old := w.configured
	if old != nil && old.addr == addr {
		return false
	}
	w.configured = newPlace(w.resolver, addr)
	w.configured.unusable = unusable
	if old != nil && old.unusable == nil {
		// The peer may not have moved yet.
		w.learnt[old.addr] = old
	}
	return true
}

func (w *whereabouts) met(c connection) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.stated, w.seenAt = c.hello.Addr, c.farEnd()
}

func (w *whereabouts) found(addr netip.AddrPort) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.foundAt = addr
}

func (w *whereabouts) wasFound() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.foundAt.IsValid()
}

// known returns a member's addresses as they are spelt, the likeliest first.
func (w *whereabouts) known() []string {
	w.mu.Lock()
	defer w.mu.Unlock()
	var addrs []string
	for _, addr := range slices.Concat([]string{w.stated}, w.rumoured, []string{w.configured.addr}) {
		if addr != "" && !slices.Contains(addrs, addr) {
			addrs = append(addrs, addr)
		}
	}
	return addrs
}

// directed takes in where another member says the peer is, and reports whether
// that is news.
func (w *whereabouts) directed(addrs []string) (news bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	news = slices.ContainsFunc(addrs, func(addr string) bool {
		return addr != w.configured.addr && addr != w.stated && !slices.Contains(w.rumoured, addr)
	})
	w.rumoured = addrs
	return news
}

func (w *whereabouts) gossiped(addrs []string, latest netip.AddrPort) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.rumoured = addrs
	if latest.IsValid() && isRemote(latest.Addr()) {
		w.gossipedAt = latest
	}
}

// places lists everywhere the peer may be. Stale ones do no harm: whoever else
// listens there fails the handshake.
func (w *whereabouts) places() []*place {
	w.mu.Lock()
	defer w.mu.Unlock()
	places, learnt := []*place{w.configured}, map[string]*place{}
	add := func(addr string, guess bool) {
		if addr == w.configured.addr || learnt[addr] != nil {
			return
		}
		at := w.learnt[addr]
		if at == nil || at.guess != guess {
			at = newPlace(w.resolver, addr)
			at.guess = guess
		}
		if at.unusable == nil {
			places, learnt[addr] = append(places, at), at
		}
	}
	for _, addr := range append([]string{w.stated}, w.rumoured...) {
		add(addr, false)
	}
	covered, doubted := survey(places)
	var guesses []netip.AddrPort
	if doubted {
		guesses = append(guesses, w.seenAt, w.gossipedAt)
	}
	// The seed may be a guest's only way in, as through a forwarded port. But a
	// name that has yet to be resolved most likely leads there anyway.
	if doubted || len(covered) > 0 || w.configured.unusable != nil {
		guesses = append(guesses, w.foundAt)
	}
	for _, addr := range guesses {
		if addr.IsValid() && !slices.Contains(covered, addr) {
			add(addr.String(), true)
		}
	}
	w.learnt = learnt
	return places
}

// survey returns the IP addresses that places lead to, and whether DNS is
// failing for any of them.
func survey(places []*place) (covered []netip.AddrPort, doubted bool) {
	for _, at := range places {
		ips, inDoubt := at.name.Doubted()
		doubted = doubted || inDoubt
		for _, ip := range ips {
			covered = append(covered, netip.AddrPortFrom(ip, at.port))
		}
	}
	return covered, doubted
}
