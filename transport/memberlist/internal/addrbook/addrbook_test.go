package addrbook

import (
	"context"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond/transport/memberlist/internal/dns"
)

// resolver gives every name the IP address, or fails if that is empty.
func resolver(t *testing.T, ip string) *dns.Resolver {
	return &dns.Resolver{
		SlowAfter: time.Minute,
		Go:        func(lookUp func(context.Context)) { go lookUp(t.Context()) },
		Lookup: func(context.Context, string, string) ([]netip.Addr, error) {
			if ip == "" {
				return nil, &net.DNSError{Err: "no such host", IsNotFound: true}
			}
			return []netip.Addr{netip.MustParseAddr(ip)}, nil
		},
	}
}

func expectCandidates(t *testing.T, b *Book, want ...string) {
	t.Helper()
	var got []string
	for _, addr := range b.Candidates() {
		got = append(got, addr.Text)
	}
	if !slices.Equal(got, want) {
		t.Fatalf("the candidates are %q, want %q", got, want)
	}
}

func TestGossipedAddressIsTheFallbackForANameThatFails(t *testing.T) {
	b := NewBook(resolver(t, ""))
	b.Configure("b.test:7002", nil)
	b.SetGossiped([]string{"b.test:7002"}, netip.MustParseAddrPort("192.0.2.1:7002"))
	expectCandidates(t, b, "b.test:7002")
	if _, err := b.Candidates()[0].Host.Resolve(t.Context()); err == nil {
		t.Fatal("the name resolved")
	}
	expectCandidates(t, b, "b.test:7002", "192.0.2.1:7002")
}

func TestSeedIsACandidateOnceTheNameLeadsElsewhere(t *testing.T) {
	b := NewBook(resolver(t, "192.0.2.1"))
	b.Configure("b.test:7002", nil)
	b.SetSeed(netip.MustParseAddrPort("192.0.2.9:7002"))
	expectCandidates(t, b, "b.test:7002")
	if _, err := b.Candidates()[0].Host.Resolve(t.Context()); err != nil {
		t.Fatal(err)
	}
	expectCandidates(t, b, "b.test:7002", "192.0.2.9:7002")
	if !slices.Equal(b.Candidates(), b.Candidates()) {
		t.Error("a candidate was made anew, and so would lose its back-off")
	}
}

func TestLoopbackBoundByAccidentIsExplainedAndLoggedOnce(t *testing.T) {
	var log strings.Builder
	own := NewOwn(resolver(t, "127.0.1.1"), "a.test:7001", slog.New(slog.NewTextHandler(&log, nil)))
	own.SetBound("a.test:7001", netip.MustParseAddrPort("127.0.1.1:7001"))
	if err := own.CheckReachableFrom([]netip.Addr{netip.IPv6Loopback()}); err != nil {
		t.Errorf("a peer on this host gave %v", err)
	}
	for range 2 {
		if own.CheckReachableFrom([]netip.Addr{netip.MustParseAddr("192.0.2.1")}) == nil {
			t.Error("a peer on another host gave no advice")
		}
	}
	if strings.Count(log.String(), "set Listen") != 1 {
		t.Errorf("want one warning, got %q", log.String())
	}
}
