package memberlist

import (
	"fmt"
	"io"
	"math"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/testport"
	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memberlist/internal/addrbook"
	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
)

// A proxy forwards one connection, and notes which way each piece went.
type proxy struct {
	addr string

	mu      sync.Mutex
	pieces  int
	answers int // the times that the far end spoke after the near one
	farLast bool
	passed  int // answers beyond this many are withheld
}

func newProxy(t *testing.T, addr string) *proxy {
	listener, err := net.Listen("tcp", testport.Addr(t))
	check(t, err)
	proxy := &proxy{addr: listener.Addr().String(), passed: math.MaxInt}
	var running sync.WaitGroup
	running.Go(func() {
		near, err := listener.Accept()
		if err != nil {
			return
		}
		far, err := net.Dial("tcp", addr)
		if err != nil {
			t.Error(err, near.Close())
			return
		}
		running.Go(func() { proxy.forward(near, far, true) })
		proxy.forward(far, near, false)
	})
	t.Cleanup(func() {
		check(t, listener.Close())
		running.Wait()
	})
	return proxy
}

func (t *proxy) forward(to, from net.Conn, fromFar bool) {
	defer func() { _ = to.Close() }()
	for buf := make([]byte, 64<<10); ; {
		n, err := from.Read(buf)
		if err != nil {
			return
		}
		t.mu.Lock()
		t.pieces++
		if fromFar && !t.farLast {
			t.answers++
		}
		t.farLast = fromFar
		withheld := fromFar && t.answers > t.passed
		t.mu.Unlock()
		if !withheld {
			_, _ = to.Write(buf[:n]) // the opposite direction notices
		}
	}
}

func (t *proxy) countPieces() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.pieces
}

func (t *proxy) passOnly(answers int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.passed = answers
}

func TestSetPeersMakesAGuestDialAndKeepTheSeedsStream(t *testing.T) {
	addrs := freeAddrs(t, "a", "b")
	a, b := start(t, Config{Name: "a", Addrs: addrs}), start(t, Config{Name: "b", Addrs: addrs})
	guest := join(t, Config{Timeout: patience}, []string{addrs["a"]})
	guest.reachViaSeeds(a)
	first := guest.streams("a", transport.Control)[0]
	guest.SetPeers(addrs)
	for _, m := range []*process{a, b} {
		for lane := range lanes {
			eventually(t, "the stream is up", func() bool { return len(m.streams(guest.name(), lane)) == 1 })
		}
	}
	if guest.streams("a", transport.Control)[0] != first {
		t.Error("the seed's stream was replaced")
	}
}

func TestGuestOfALargeClusterDialsOnlyWhomItAddresses(t *testing.T) {
	addrs := freeAddrs(t, "a", "b")
	a, b := start(t, Config{Name: "a", Addrs: addrs}), start(t, Config{Name: "b", Addrs: addrs})
	for i := range maxPredialled {
		addrs = with(addrs, fmt.Sprint("m", i), testport.Addr(t))
	}
	guest := join(t, Config{}, []string{addrs["a"]})
	guest.reachViaSeeds(a)
	guest.SetPeers(addrs)
	if guest.peers.find("m0").predialled.Load() {
		t.Error("a member was dialled without need")
	}
	guest.reachOn(transport.Control, b)
	eventually(t, "Data is dialled too", func() bool { return len(guest.streams("b", transport.Data)) == 1 })
}

func TestGuestAtRestSendsNothingAndStaysConnected(t *testing.T) {
	t.Parallel()
	addrs := freeAddrs(t, "a")
	a := start(t, Config{Name: "a", Addrs: addrs, Timeout: shortTimeout})
	proxy := newProxy(t, addrs["a"])
	guest := join(t, Config{Timeout: shortTimeout}, []string{proxy.addr})
	guest.reachViaSeeds(a)
	a.reachOn(transport.Control, guest)
	s := guest.streams("a", transport.Control)[0]
	time.Sleep(shortTimeout) // for a keepalive that answers the last frame

	before := proxy.countPieces()
	time.Sleep((abandonTimeouts + 1) * shortTimeout)
	if after := proxy.countPieces(); after != before || s.stalled.Load() {
		t.Errorf("%d pieces passed, and stalled is %v", after-before, s.stalled.Load())
	}
	a.reachOn(transport.Control, guest)
}

func TestGuestsUnansweredFramesKeepTheirStreams(t *testing.T) {
	t.Parallel()
	addrs := freeAddrs(t, "a")
	a := start(t, Config{Name: "a", Addrs: addrs})
	guest := join(t, Config{}, []string{addrs["a"]})
	guest.reachViaSeeds(a)
	settled := func(from, to *process, lane transport.Lane) {
		from.reachOn(lane, to)
		s := from.streams(to.name(), lane)[0]
		eventually(t, "the frame is answered", func() bool { return !s.answerAwaited.Load() })
	}
	for lane := range lanes {
		settled(guest, a, lane)
		settled(a, guest, lane)
	}
}

// Each case breaks a quiet stream that only one end then writes to.
func TestGuestsBlackholedStreamIsReplaced(t *testing.T) {
	for name, test := range map[string]struct {
		lane     transport.Lane
		byMember bool
	}{
		"guest's Control": {transport.Control, false},
		"guest's Data":    {transport.Data, false},
		"member's Data":   {transport.Data, true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var cut atomic.Bool
			listen := testport.Addr(t)
			addrs := map[string]string{"a": relay(t, listen, &cut)}
			a := start(t, Config{Name: "a", Addrs: addrs, Listen: listen, Timeout: shortTimeout})
			guest := join(t, Config{Timeout: shortTimeout}, []string{addrs["a"]})
			guest.reachViaSeeds(a)
			guest.reach(a)
			a.reach(guest)
			from, to := guest, a
			if test.byMember {
				from, to = a, guest
			}
			s := from.streams(to.name(), test.lane)[0]
			cut.Store(true)
			eventually(t, "the stream is distrusted", func() bool {
				if s.stalled.Load() {
					return true
				}
				from.Send(to.name(), test.lane, []byte("lost"))
				return false
			})
			cut.Store(false)
			eventually(t, "a frame arrives again", func() bool {
				guest.Send("a", transport.Control, []byte("renewal"))
				from.Send(to.name(), test.lane, []byte("healed"))
				return to.got(from.name(), "healed")
			})
		})
	}
}

func TestGuestIsReferredToAMemberThatMoved(t *testing.T) {
	t.Parallel()
	addrs := freeAddrs(t, "a", "b")
	a, b := start(t, Config{Name: "a", Addrs: addrs}), start(t, Config{Name: "b", Addrs: addrs})
	guest := join(t, Config{}, []string{addrs["a"]})
	guest.reachViaSeeds(a)
	guest.SetPeers(addrs)
	guest.reach(b)
	b.stop()
	b = start(t, Config{Name: "b", Addrs: with(addrs, "b", testport.Addr(t))})
	b.reach(a)
	guest.reach(b)
	if a.got(guest.name(), "b") {
		t.Error("the question reached the node as a frame")
	}
}

func TestReferralsObeyTheLoopbackRule(t *testing.T) {
	guest := join(t, Config{}, []string{testport.Addr(t)})
	guest.peers.setMembers(freeAddrs(t, "b"))
	for _, junk := range []string{"", separator, "z" + separator + "127.0.0.1:7002", "b", "b" + separator} {
		guest.followReferral(junk)
	}
	guest.followReferral("b" + separator + "b.test:7002" + separator + "junk" + separator + "127.0.0.1:7002")
	if addrs := guest.reportedAddrs("b"); fmt.Sprint(addrs) != "[127.0.0.1:7002]" {
		t.Errorf("the guest would dial %q", addrs)
	}
}

func TestGuestFollowsItsSeedsNameWhenAllMembersMove(t *testing.T) {
	t.Parallel()
	addrs, names := freeAddrs(t, "a"), newNameServer()
	moved := map[string]string{"a": fmt.Sprintf("[::1]:%d", addrbook.Port(addrs["a"]))}
	if tcp, err := net.Listen("tcp", moved["a"]); err == nil {
		check(t, tcp.Close())
	} else {
		moved["a"] = fmt.Sprintf("127.0.0.2:%d", addrbook.Port(addrs["a"]))
	}
	a := start(t, Config{Name: "a", Addrs: addrs})
	guest := join(t, Config{Insecure: true}, []string{named(addrs["a"])}, names.serve)
	guest.reachViaSeeds(a)
	guest.SetPeers(addrs)
	a.stop()
	host, _, _ := net.SplitHostPort(moved["a"])
	names.set(resolvesTo(host))
	guest.reach(start(t, Config{Name: "a", Addrs: moved})) // by name alone
}

// connectAsGuest opens a stream as a new guest, which then stays silent.
func connectAsGuest(t *testing.T, a *process) (net.Conn, error) {
	guest := handshake.Handshaker{Self: handshake.Hello{From: newGuestName()}}
	guest.Keys.Store(a.handshaker.Keys.Load())
	c, err := guest.SendHello(guest.PipelineGreeting(dial(t, a.listen)), "", handshake.Control, nil)
	return c.Conn, err
}

func TestGuestsAreBoundedApartFromStrangersAndForgotten(t *testing.T) {
	const limit = maxStrangers + 1
	addrs := freeAddrs(t, "a")
	a := start(t, Config{Name: "a", Addrs: addrs}, func(e *endpoint) { e.peers.guestLimit = limit })
	first := join(t, Config{}, []string{addrs["a"]})
	first.reachViaSeeds(a)
	var conns []io.Closer
	for range limit - 1 {
		conn, err := connectAsGuest(t, a)
		check(t, err)
		conns = append(conns, conn)
	}
	eventually(t, "all are admitted", func() bool { return len(a.peers.all()) == limit })
	if _, err := connectAsGuest(t, a); !handshake.IsRefusal(err) {
		t.Fatalf("one guest too many got %v", err)
	}
	first.reach(a) // its second lane does not count as another guest
	stranger := start(t, Config{Name: "s", Addrs: with(addrs, "s", testport.Addr(t))})
	stranger.reach(a)

	for _, conn := range append(conns, first, stranger) {
		check(t, conn.Close())
	}
	eventually(t, "all are forgotten", func() bool { return len(a.peers.all()) == 0 })
	gone, frame := first.name(), []byte("x")
	if n := testing.AllocsPerRun(1000, func() { a.Send(gone, transport.Data, frame) }); n > 0 {
		t.Errorf("a frame for a guest that is gone costs %v allocations", n)
	}
}

func TestGuestThatVanishesIsForgotten(t *testing.T) {
	t.Parallel()
	brief := func(e *endpoint) { e.idleLimit[transport.Data] = shortTimeout }
	a := start(t, Config{Name: "a", Addrs: freeAddrs(t, "a"), Timeout: shortTimeout}, brief)
	_, err := connectAsGuest(t, a)
	check(t, err)
	eventually(t, "the guest is admitted", func() bool { return len(a.peers.all()) == 1 })
	name := a.peers.all()[0].name
	eventually(t, "the guest is forgotten, although the member writes to it", func() bool {
		a.Send(name, transport.Control, []byte("x"))
		return len(a.peers.all()) == 0
	})
}

// connectionHints passes on each hint of a fresh connection.
type connectionHints chan string

func (connectionHints) Receive(string, []byte) {}

func (c connectionHints) Hint(peer string, err error) {
	if err == nil {
		c <- peer
	}
}

// BenchmarkJoin measures from New until a guest has both streams to each of three
// members, with a secret and one seed.
func BenchmarkJoin(b *testing.B) {
	addrs, secrets := freeAddrs(b, "a", "b", "c"), [][]byte{secret("s")}
	for name := range addrs {
		start(b, Config{Name: name, Addrs: addrs, Secrets: secrets})
	}
	for b.Loop() {
		made, err := New(Config{Secrets: secrets})
		check(b, err)
		guest, streams := made.(transport.Joiner), make(connectionHints, 100)
		check(b, guest.Join(newGuestName(), []string{addrs["a"]}))
		check(b, made.Open(streams))
		<-streams
		guest.SetPeers(addrs)
		for range len(addrs)*int(lanes) - 1 {
			<-streams
		}
		b.StopTimer()
		check(b, made.Close())
		b.StartTimer()
	}
}
