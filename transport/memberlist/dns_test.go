package memberlist

import (
	"context"
	"net"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/raymond/raymond/transport"
)

// A nameServer gives one answer for every name.
type nameServer struct {
	answer  atomic.Pointer[answer]
	lookUps atomic.Int64
}

type answer func(context.Context) ([]netip.Addr, error)

func silent(ctx context.Context) ([]netip.Addr, error) {
	<-ctx.Done()
	return nil, &net.DNSError{IsTimeout: true}
}

func notFound(context.Context) ([]netip.Addr, error) {
	return nil, &net.DNSError{Err: "no such host", IsNotFound: true}
}

func resolvesTo(texts ...string) answer {
	var ips []netip.Addr
	for _, text := range texts {
		ips = append(ips, netip.MustParseAddr(text))
	}
	return func(context.Context) ([]netip.Addr, error) { return ips, nil }
}

func newNameServer() *nameServer {
	s := new(nameServer)
	s.set(resolvesTo("127.0.0.1"))
	return s
}

func (s *nameServer) set(a answer) { s.answer.Store(&a) }

func (s *nameServer) serve(e *endpoint) {
	e.resolver.Lookup = func(ctx context.Context, _, _ string) ([]netip.Addr, error) {
		s.lookUps.Add(1)
		return (*s.answer.Load())(ctx)
	}
}

// startNamed starts a member that knows all others by DNS names.
func startNamed(t *testing.T, name string, listen map[string]string, names *nameServer) *process {
	addrs := map[string]string{}
	for member, addr := range listen {
		addrs[member] = strings.Replace(addr, "127.0.0.1", member+".test", 1)
	}
	return start(t, Config{Name: name, Addrs: addrs, Listen: listen[name], Insecure: true}, names.serve)
}

func TestMembersThatHaveMetNeedNoDNS(t *testing.T) {
	for name, outage := range map[string]answer{"silent": silent, "not found": notFound} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			listen, names := freeAddrs(t, "a", "b"), newNameServer()
			a, b := startNamed(t, "a", listen, names), startNamed(t, "b", listen, names)
			a.reachOn(transport.Control, b)
			names.set(outage)
			a.hangUp(b)
			b.reach(a) // b has never resolved a's name
			b.stop()
			b = startNamed(t, "b", listen, names)
			a.reach(b)
		})
	}
}

func TestFailingDNSIsNamedOnceAndMayRecover(t *testing.T) {
	t.Parallel()
	listen, names := freeAddrs(t, "a", "b"), newNameServer()
	names.set(notFound)
	a, b := startNamed(t, "a", listen, names), startNamed(t, "b", listen, names)
	const reason = "cannot resolve b.test: no such host"
	eventually(t, "a is told why", func() bool {
		a.Send("b", transport.Control, []byte("x"))
		return a.hinted("b", reason) && names.lookUps.Load() > 6
	})
	if n := a.warned(reason); n != 1 {
		t.Errorf("%d warnings", n)
	}
	names.set(resolvesTo("127.0.0.1"))
	a.reach(b)

	names.set(silent)
	b.stop()
	eventually(t, "a is told of both failures", func() bool {
		a.Send("b", transport.Control, []byte("x"))
		return a.hinted("b", "(at 127.0.0.1, its last known address; cannot resolve b.test: the name server does not answer)")
	})
}

func TestEveryAddressOfANameIsTried(t *testing.T) {
	listen, names := freeAddrs(t, "a", "b"), newNameServer()
	names.set(resolvesTo("::1", "127.0.0.1"))
	a, b := startNamed(t, "a", listen, names), startNamed(t, "b", listen, names)
	a.reach(b)
	if a.hinted("b", "refused") {
		t.Error("the first address was reported as a failure")
	}
}
