package memberlist

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/rotation"
	"github.com/raymond/raymond/internal/testport"
	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memberlist/internal/addrbook"
	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
	"github.com/raymond/raymond/transport/memberlist/internal/socket"
)

// A balancer sends each connection to the next of its addresses. With one, it is a
// forwarded port.
type balancer struct {
	addr     string
	accepted atomic.Int32
}

func newBalancer(t *testing.T, backends ...string) *balancer {
	b := new(balancer)
	b.addr = passOn(t, func() string { return backends[int(b.accepted.Add(1)-1)%len(backends)] })
	return b
}

// passOn returns an address that passes each connection on to the one that backend gives for it.
func passOn(t *testing.T, backend func() string) string {
	listener, err := net.Listen("tcp", testport.Addr(t))
	check(t, err)
	var running sync.WaitGroup
	pipe := func(to, from net.Conn) {
		_, _ = io.Copy(to, from) // either end may fail
		_ = errors.Join(to.Close(), from.Close())
	}
	running.Go(func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			far, err := net.Dial("tcp", backend())
			if err != nil {
				_ = near.Close()
				continue
			}
			running.Go(func() { pipe(near, far) })
			running.Go(func() { pipe(far, near) })
		}
	})
	t.Cleanup(func() {
		check(t, listener.Close())
		running.Wait()
	})
	return listener.Addr().String()
}

// A firewall swallows a guest's dials to all but one address, until it is opened.
type firewall struct {
	allowed string
	open    atomic.Bool
}

func (f *firewall) enclose(e *endpoint) {
	e.dialler.Dial = func(ctx context.Context, ips []netip.Addr, port uint16) (*socket.Socket, error) {
		if f.open.Load() || port == addrbook.Port(f.allowed) {
			return socket.Dial(ctx, ips, port)
		}
		<-ctx.Done()
		return nil, ctx.Err()
	}
}

// joinBehind returns a guest that has found the members, and can dial only f.allowed.
func joinBehind(t *testing.T, f *firewall, c Config, addrs map[string]string, adjust ...func(*endpoint)) *process {
	guest := join(t, c, []string{f.allowed}, append(adjust, f.enclose)...)
	eventually(t, "a member has answered", func() bool { return len(guest.peers.members()) > 0 })
	guest.SetPeers(addrs)
	return guest
}

// via returns who forwards a guest's streams to a member: "" for a direct one.
func (p *process) via(member string) (names []string) {
	for _, r := range p.peers.find(member).routes {
		for _, s := range r.activeStreams() {
			names = append(names, s.Via)
		}
	}
	return names
}

func (p *process) awaitDirect(member string) {
	p.t.Helper()
	eventually(p.t, "both streams to "+member+" are direct", func() bool { return slices.Equal(p.via(member), []string{"", ""}) })
}

func (p *process) awaitHint(peer, text string) {
	p.t.Helper()
	eventually(p.t, "the guest is told "+text, func() bool {
		p.Send(peer, transport.Control, []byte("x"))
		return p.hinted(peer, text)
	})
}

func (p *process) awaitNoForwarding() {
	p.t.Helper()
	eventually(p.t, p.name()+" forwards nothing", func() bool { return len(p.forwarded.all()) == 0 })
}

func TestOneForwardedPortReachesEveryMember(t *testing.T) {
	inBothModes(t, func(t *testing.T, secrets [][]byte) {
		t.Parallel()
		addrs := freeAddrs(t, "a", "b", "c")
		member := func(name string) *process { return start(t, Config{Name: name, Addrs: addrs, Secrets: secrets}) }
		port := newBalancer(t, addrs["a"])
		a, b, c := member("a"), member("b"), member("c")
		c.reach(a) // so that a has to find where c listens
		guest := joinBehind(t, &firewall{allowed: port.addr}, Config{Secrets: secrets}, addrs)
		for _, m := range []*process{a, b, c} {
			guest.reach(m)
			m.reach(guest)
		}
		large := bytes.Repeat([]byte{7}, transport.MaxFrame)
		b.Send(guest.name(), transport.Data, large)
		eventually(t, "the largest frame arrives", func() bool { return guest.got("b", string(large)) })
		if _, _, warnings := guest.record(); warnings != "" || !slices.Equal(guest.via("b"), []string{"a", "a"}) {
			t.Errorf("b is reached via %q, with the warnings %q", guest.via("b"), warnings)
		}

		b.stop()
		guest.reach(member("b"))
		a.stop() // with streams still forwarded
		a = member("a")
		guest.reach(a)
		guest.reach(c)
		guest.stop()
		a.awaitNoForwarding()
	})
}

func TestGuestBehindABalancerOutlastsEachMember(t *testing.T) {
	t.Parallel()
	addrs, members := freeAddrs(t, "a", "b", "c"), map[string]*process{}
	front := newBalancer(t, addrs["a"], addrs["b"], addrs["c"])
	for name := range addrs {
		members[name] = start(t, Config{Name: name, Addrs: addrs, Secrets: secretsOf("s")})
	}
	guest := joinBehind(t, &firewall{allowed: front.addr}, Config{Secrets: secretsOf("s")}, addrs)
	for name := range addrs {
		members[name].stop()
		for other, m := range members {
			if other != name {
				guest.reach(m)
			}
		}
		members[name] = start(t, Config{Name: name, Addrs: addrs, Secrets: secretsOf("s")})
		guest.reach(members[name])
	}
}

func TestGuestTriesABalancerUntilItPicksTheMember(t *testing.T) {
	t.Parallel()
	addrs := freeAddrs(t, "a", "b", "c")
	var backends []string
	for _, name := range "aaacccccccccbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbb" {
		backends = append(backends, addrs[string(name)])
	}
	front := newBalancer(t, backends...)
	for name := range addrs {
		start(t, Config{Name: name, Addrs: addrs})
	}
	joinBehind(t, &firewall{allowed: front.addr}, Config{}, addrs).awaitDirect("b")
}

func TestGuestGetsPastAMemberThatHangsBehindABalancer(t *testing.T) {
	t.Parallel()
	addrs := freeAddrs(t, "a", "b")
	mute, err := net.Listen("tcp", testport.Addr(t))
	check(t, err)
	hung := mute.Addr().String()
	front := newBalancer(t, addrs["a"], hung, hung, hung, hung, hung, addrs["a"], addrs["a"], addrs["a"])
	t.Cleanup(func() { check(t, mute.Close()) })
	start(t, Config{Name: "a", Addrs: addrs})
	b := start(t, Config{Name: "b", Addrs: addrs})
	// No handshake times out while the test waits.
	joinBehind(t, &firewall{allowed: front.addr}, Config{Timeout: patience}, addrs).reachOn(transport.Control, b)
}

func TestGuestGetsPastAGatewayThatStopsInMidHandshake(t *testing.T) {
	t.Parallel()
	addrs := freeAddrs(t, "a", "b")
	greeter, err := net.Listen("tcp", testport.Addr(t))
	check(t, err)
	stopped := greeter.Addr().String()
	front := newBalancer(t, append([]string{addrs["a"], stopped, stopped, stopped}, slices.Repeat([]string{addrs["a"]}, 100)...)...)
	var greeting sync.WaitGroup
	greeting.Go(func() {
		for conn, err := greeter.Accept(); err == nil; conn, err = greeter.Accept() {
			defer conn.Close()
			_, _ = conn.Write([]byte("RYMD\x01\x00")) // the guest may have gone
		}
	})
	t.Cleanup(func() {
		check(t, greeter.Close())
		greeting.Wait()
	})
	start(t, Config{Name: "a", Addrs: addrs})
	b := start(t, Config{Name: "b", Addrs: addrs})
	patient := func(e *endpoint) { e.dialler.HandshakeTimeout = 2 * patience }
	onlyB := map[string]string{"b": addrs["b"]} // so that both its lanes meet the greeter, as the seed's Data lane does
	joinBehind(t, &firewall{allowed: front.addr}, Config{}, onlyB, patient).reachOn(transport.Control, b)
}

func TestNewGuestTriesABalancerUntilAMemberHelps(t *testing.T) {
	t.Parallel()
	addrs := freeAddrs(t, "idle", "b")
	mute, err := net.Listen("tcp", testport.Addr(t))
	check(t, err)
	front := newBalancer(t, mute.Addr().String(), mute.Addr().String(), addrs["idle"], addrs["b"]) // both lanes hang at first
	t.Cleanup(func() { check(t, mute.Close()) })
	start(t, Config{Name: "idle", Addrs: addrs})
	b := start(t, Config{Name: "b", Addrs: addrs})
	patient := func(e *endpoint) { e.dialler.HandshakeTimeout = 2 * patience }
	join(t, Config{Timeout: shortTimeout}, []string{front.addr}, patient).reachViaSeeds(b)
}

func TestGuestDialsDirectlyAsSoonAsItCan(t *testing.T) {
	t.Parallel()
	addrs := freeAddrs(t, "a", "b")
	a, b := start(t, Config{Name: "a", Addrs: addrs}), start(t, Config{Name: "b", Addrs: addrs})
	wall := &firewall{allowed: addrs["a"]}
	guest := joinBehind(t, wall, Config{}, addrs)
	guest.reach(b)
	wall.open.Store(true)
	guest.awaitDirect("b")
	a.awaitNoForwarding()

	wall.open.Store(false)
	guest.hangUp(b)
	guest.reach(b)
}

func TestGuestsDoNotKeepAskingForAMemberThatIsDown(t *testing.T) {
	t.Parallel()
	addrs := freeAddrs(t, "a", "b")
	port := newBalancer(t, addrs["a"])
	a := start(t, Config{Name: "a", Addrs: addrs, Timeout: shortTimeout})
	guest := joinBehind(t, &firewall{allowed: port.addr}, Config{Timeout: shortTimeout}, addrs)
	guest.reach(a)
	guest.awaitHint("b", "; through "+port.addr+`: member "a" cannot reach it either`)
	a.awaitNoForwarding()
	before := port.accepted.Load()
	for range 3 {
		guest.Send("b", transport.Control, []byte("x"))
		time.Sleep(shortTimeout)
	}
	if more := port.accepted.Load() - before; more > 1 { // the other lane may have been under way
		t.Errorf("%d more connections", more)
	}
	guest.reach(start(t, Config{Name: "b", Addrs: addrs}))
}

func TestRefusalsToForwardAreExplained(t *testing.T) {
	t.Parallel()
	for want, adjust := range map[string]func(*endpoint){
		`member "a" runs an older release, which cannot forward`: func(e *endpoint) { e.handshaker.Self.Extended = false },
		`member "a" forwards too many streams`:                   func(e *endpoint) { e.forwarded.limit = 0 },
	} {
		addrs := freeAddrs(t, "a", "b")
		start(t, Config{Name: "a", Addrs: addrs}, adjust)
		start(t, Config{Name: "b", Addrs: addrs})
		guest := joinBehind(t, &firewall{allowed: addrs["a"]}, Config{}, addrs)
		guest.awaitHint("b", want)
		eventually(t, "there is a warning", func() bool { return guest.warned("peer refused") == 1 })
	}
}

// askToForward asks member a for a stream to another, as a guest with some secrets.
func askToForward(t *testing.T, a *process, to, secrets string) (handshake.Connection, error) {
	made, err := New(Config{Secrets: secretsOf(secrets)})
	check(t, err)
	guest := &made.(*endpoint).handshaker
	guest.Self.From = newGuestName()
	conn := dial(t, a.listen)
	check(t, guest.Greet(conn))
	return guest.SendHelloOrForward(conn, to, handshake.Data, nil)
}

func TestStreamsAreForwardedOnlyToMembersAndForTheSecret(t *testing.T) {
	t.Parallel()
	addrs := freeAddrs(t, "a", "b")
	outsider := newBalancer(t, testport.Addr(t))
	a := start(t, Config{Name: "a", Addrs: addrs, Secrets: secretsOf("s")})
	start(t, Config{Name: "stranger", Addrs: with(addrs, "stranger", testport.Addr(t)), Secrets: secretsOf("s")}).reach(a)
	for _, to := range []string{outsider.addr, "stranger"} {
		if _, err := askToForward(t, a, to, "s"); !errors.Is(err, handshake.ErrUnreachable) {
			t.Errorf("asking for %q gave %v", to, err)
		}
	}
	if _, err := askToForward(t, a, "b", "xs"); !handshake.IsRefusal(err) {
		t.Errorf("a wrong secret gave %v", err)
	}
	if a.hinted("b", "") || outsider.accepted.Load() > 0 {
		t.Error("the member dialled for a request that it refused")
	}
}

func TestStreamIsNotForwardedToWhoeverHasAMembersOldAddress(t *testing.T) {
	t.Parallel()
	addrs := freeAddrs(t, "a", "b")
	a := start(t, Config{Name: "a", Addrs: addrs, Secrets: secretsOf("s")})
	start(t, Config{Name: "c", Addrs: with(addrs, "c", addrs["b"]), Secrets: secretsOf("s")})
	start(t, Config{Name: "b", Addrs: with(addrs, "b", testport.Addr(t)), Secrets: secretsOf("s")}).reach(a)
	for range 10 {
		c, err := askToForward(t, a, "b", "s")
		if err != nil || c.Hello.From != "b" || c.Via != "a" {
			t.Fatalf("%q answered via %q: %v", c.Hello.From, c.Via, err)
		}
	}
}

func TestForwardedStreamThatBothEndsForgetIsClosed(t *testing.T) {
	t.Parallel()
	addrs := freeAddrs(t, "a", "b")
	brief := func(e *endpoint) { e.idleLimit[transport.Data] = shortTimeout }
	a := start(t, Config{Name: "a", Addrs: addrs, Secrets: secretsOf("s")}, brief)
	start(t, Config{Name: "b", Addrs: addrs, Secrets: secretsOf("s")})
	c, err := askToForward(t, a, "b", "s")
	check(t, err)
	expectHangUp(t, c.Conn)
	a.awaitNoForwarding()
}

func TestForwardedStreamsFollowTheSecrets(t *testing.T) {
	t.Parallel()
	addrs := freeAddrs(t, "a", "b")
	a := start(t, Config{Name: "a", Addrs: addrs, Secrets: secretsOf("o")})
	b := start(t, Config{Name: "b", Addrs: addrs, Secrets: secretsOf("o")})
	guest := joinBehind(t, &firewall{allowed: addrs["a"]}, Config{Secrets: secretsOf("o")}, addrs)
	guest.reach(b)
	outdated, err := askToForward(t, a, "b", "o")
	check(t, err)

	b.setSecrets("on")
	guest.setSecrets("on")
	b.awaitMatch(guest.name(), rotation.Match{Uses: 1})
	guest.reach(a) // on both lanes, behind the proofs
	a.setSecrets("n")
	expectHangUp(t, outdated.Conn) // although b would still take it
	guest.reach(b)
	if guest.hinted("b", "lost") {
		t.Error("a guest with the new secret lost its stream")
	}
}

func TestMovesAreFollowedWhileDNSIsStale(t *testing.T) {
	t.Parallel()
	listen, names := freeAddrs(t, "a", "b", "c"), newNameServer()
	addrs := map[string]string{}
	for name, addr := range listen {
		addrs[name] = named(addr)
	}
	// Every name leads to ::1, where nobody listens, and only c is known by its IP address.
	names.set(resolvesTo("::1"))
	addrs["c"] = listen["c"]
	member := func(name string) *process {
		return start(t, Config{Name: name, Addrs: addrs, Listen: listen[name], Insecure: true}, names.serve)
	}
	a, b, c := member("a"), member("b"), member("c")
	a.reach(c)
	b.reach(c)
	a.reach(b)
	c.hangUp(a)
	c.reach(a)

	guest := join(t, Config{Insecure: true}, []string{listen["c"]}, names.serve)
	guest.reachViaSeeds(c)
	guest.SetPeers(addrs)
	guest.awaitDirect("a")
	guest.awaitDirect("b")
}
