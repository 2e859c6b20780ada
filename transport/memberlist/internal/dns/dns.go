// Package dns remembers what names resolved to, so that a name server that is
// slow, failing or gone holds up only a peer that was never found.
package dns

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync"
	"time"
)

const (
	// grace is how long a fresh answer is awaited before an old one is used.
	grace = 50 * time.Millisecond
	// While a name is in demand, the pause between look-ups doubles from
	// minPause to maxPause. It starts over after resetAfter without one.
	minPause   = 125 * time.Millisecond
	maxPause   = time.Second
	resetAfter = 5 * time.Second
	// lookupTimeout leaves the system time to try each of its name servers.
	lookupTimeout = 30 * time.Second
)

const silence = "the name server does not answer"

// An Error says why a name has no fresh answer. The same failure reads the same
// each time.
type Error struct{ Host, Reason string }

func (e Error) Error() string { return fmt.Sprintf("cannot resolve %s: %s", e.Host, e.Reason) }

// A Resolver holds what its Names share.
type Resolver struct {
	// Lookup has the signature of [net.Resolver.LookupNetIP].
	Lookup func(ctx context.Context, network, host string) ([]netip.Addr, error)
	// SlowAfter is how long a look-up may take before it is reported as failing.
	// It goes on after that, and its answer counts.
	SlowAfter time.Duration
	// Go runs a look-up in the background, with a context that ends at shutdown.
	Go func(func(context.Context))
}

// A Name is a host and its last known addresses. It is safe for concurrent use.
type Name struct {
	resolver *Resolver
	host     string
	literal  bool // host is an IP address

	mu      sync.Mutex
	known   []netip.Addr  // replaced, never changed
	err     error         // of the latest look-up that ended
	began   time.Time     // of the latest look-up
	pause   time.Duration // from then to the next
	pending chan struct{} // closed when the look-up under way ends; nil if there is none
}

// Name returns a Name for a DNS name or an IP address. It looks nothing up.
func (r *Resolver) Name(host string) *Name {
	n := &Name{resolver: r, host: host}
	if ip, err := netip.ParseAddr(host); err == nil {
		n.literal = true
		n.known = []netip.Addr{ip.Unmap()}
	}
	return n
}

// Resolve returns the last known addresses, after a brief wait for fresh ones.
// It returns an [Error] if look-ups are failing, with or without addresses.
// Without addresses there is always an error.
func (n *Name) Resolve(ctx context.Context) ([]netip.Addr, error) {
	if pending, limit := n.refresh(); pending != nil {
		select {
		case <-pending:
		case <-time.After(limit):
		case <-ctx.Done():
		}
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	unanswered := len(n.known) == 0 || n.pendingFor(n.resolver.SlowAfter)
	if n.err == nil && unanswered {
		return n.known, Error{n.host, silence}
	}
	return n.known, n.err
}

// Cached returns the last known addresses, and whether the latest look-up has
// failed or is slow. It looks nothing up.
func (n *Name) Cached() (known []netip.Addr, failing bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.known, n.err != nil || n.pendingFor(grace)
}

// pendingFor reports whether a look-up has been under way for d. The caller must hold n.mu.
func (n *Name) pendingFor(d time.Duration) bool {
	return n.pending != nil && time.Since(n.began) >= d
}

// refresh starts a look-up if one is due. It returns the one under way, if any,
// and how much longer that is worth waiting for.
func (n *Name) refresh() (pending <-chan struct{}, limit time.Duration) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if since := time.Since(n.began); !n.literal && n.pending == nil && since >= n.pause {
		n.pause = min(2*n.pause, maxPause)
		if since >= resetAfter {
			n.pause = minPause
		}
		n.began = time.Now()
		n.pending = make(chan struct{})
		n.resolver.Go(n.lookUp)
	}
	if len(n.known) == 0 {
		return n.pending, n.resolver.SlowAfter - time.Since(n.began)
	}
	return n.pending, grace - time.Since(n.began)
}

func (n *Name) lookUp(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	ips, err := n.resolver.Lookup(ctx, "ip", n.host)

	n.mu.Lock()
	defer n.mu.Unlock()
	close(n.pending)
	n.pending = nil
	if err != nil {
		// Even "no such host" keeps the addresses: a record may vanish while its
		// host runs on, and a handshake shows who is there.
		n.err = Error{n.host, reason(err)}
		return
	}
	n.err = nil
	n.known = make([]netip.Addr, len(ips))
	for i, ip := range ips {
		n.known[i] = ip.Unmap()
	}
}

// reason leaves out the local port, which differs from one look-up to the next.
func reason(err error) string {
	failure, ok := errors.AsType[*net.DNSError](err)
	switch {
	case !ok:
		return err.Error()
	case failure.IsTimeout:
		return silence
	case failure.IsNotFound || failure.Server == "":
		return failure.Err
	}
	steps := strings.Split(failure.Err, ": ")
	return fmt.Sprintf("asking %s: %s", failure.Server, steps[len(steps)-1])
}
