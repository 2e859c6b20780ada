package memberlist

import (
	"context"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/testport"
	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memberlist/internal/addrbook"
	"github.com/raymond/raymond/transport/memberlist/internal/dialler"
	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
	"github.com/raymond/raymond/transport/memberlist/internal/socket"
)

// These tests count a guest's round trips by withholding answers, and not by the clock.

// joinAndSend has a guest send a frame before its first connection is made. It goes to the
// member at addr, which is either the guest's seed or, with a name, one that it has learnt of.
func joinAndSend(t *testing.T, secrets [][]byte, member, addr, frame string) *process {
	seed, sent := addr, make(chan struct{})
	if member != "" {
		seed = testport.Addr(t)
	}
	guest := join(t, Config{Secrets: secrets, Timeout: time.Minute}, []string{seed}, func(e *endpoint) {
		e.dialler.Dial = func(ctx context.Context, ips []netip.Addr, port uint16) (*socket.Socket, error) {
			<-sent
			return socket.Dial(ctx, ips, port)
		}
	})
	if member != "" {
		guest.peers.setMembers(map[string]string{member: addr})
		guest.peers.find(member).predialled.Store(true) // a proxy takes one connection
	}
	guest.Send(member, transport.Control, []byte(frame))
	close(sent)
	return guest
}

func TestGuestsFirstFrameDoesNotWaitForTheMembersHello(t *testing.T) {
	inBothModes(t, func(t *testing.T, secrets [][]byte) {
		for _, to := range []string{"", "a"} {
			addrs := freeAddrs(t, "a")
			a := start(t, Config{Name: "a", Addrs: addrs, Secrets: secrets, Timeout: time.Minute})
			proxy := newProxy(t, addrs["a"])
			proxy.passOnly(len(secrets)) // that of TLS
			guest := joinAndSend(t, secrets, to, proxy.addr, "first")
			eventually(t, "the frame for '"+to+"' arrives", func() bool { return a.got(guest.name(), "first") })
		}
	})
}

func TestGuestsFirstFrameArrivesOnceWhateverItsSize(t *testing.T) {
	inBothModes(t, func(t *testing.T, secrets [][]byte) {
		for _, to := range []string{"", "a"} {
			for _, frame := range []string{"small", strings.Repeat("x", handshake.MaxEarly)} {
				addrs := freeAddrs(t, "a")
				a := start(t, Config{Name: "a", Addrs: addrs, Secrets: secrets, Timeout: time.Minute})
				guest := joinAndSend(t, secrets, to, addrs["a"], frame)
				eventually(t, "the frame arrives", func() bool { return a.got(guest.name(), frame) })
				guest.reachOn(transport.Control, a) // behind any repeat
				frames, _, _ := a.record()
				if n := len(slices.DeleteFunc(frames, func(f string) bool { return f != guest.name()+":"+frame })); n != 1 {
					t.Errorf("a frame of %d bytes for %q arrived %d times", len(frame), to, n)
				}
			}
		}
	})
}

func TestFrameBehindARefusedHelloIsUnreadAndKept(t *testing.T) {
	inBothModes(t, func(t *testing.T, secrets [][]byte) {
		addrs := freeAddrs(t, "a")
		other := start(t, Config{Name: "b", Addrs: map[string]string{"b": addrs["a"]}, Secrets: secrets})
		guest := joinAndSend(t, secrets, "a", addrs["a"], "for a")
		eventually(t, "the guest is refused", func() bool { return guest.hinted("a", `belongs to member "b"`) })
		other.stop()
		if frames, _, _ := other.record(); len(frames) > 0 {
			t.Errorf("the wrong member got %q", frames)
		}
		moved := freeAddrs(t, "a")
		a := start(t, Config{Name: "a", Addrs: moved, Secrets: secrets})
		guest.SetPeers(moved)
		eventually(t, "the frame arrives", func() bool { return a.got(guest.name(), "for a") })
	})
}

func TestGuestDialsBothLanesBeforeItsSeedHasAnswered(t *testing.T) {
	var hellos atomic.Int32
	verdicts := make(chan struct{})
	addrs := freeAddrs(t, "a")
	a := start(t, Config{Name: "a", Addrs: addrs, Timeout: time.Minute}, func(e *endpoint) {
		e.handshaker.Judge = func(string) handshake.Verdict {
			hellos.Add(1)
			<-verdicts
			return handshake.Welcome
		}
	})
	answer := sync.OnceFunc(func() { close(verdicts) })
	defer answer()
	guest := join(t, Config{Timeout: time.Minute}, []string{addrs["a"]})
	eventually(t, "two hellos wait for their verdict", func() bool { return hellos.Load() == 2 })
	answer()
	for lane := range lanes {
		eventually(t, "the stream is up", func() bool { return len(a.streams(guest.name(), lane)) == 1 })
	}
}

func TestOnlyAGuestAtAForeignAddressAsksForForwardingAtOnce(t *testing.T) {
	for _, foreign := range []bool{false, true} {
		addrs := freeAddrs(t, "a", "b")
		seed := addrs["a"]
		if foreign {
			seed = newBalancer(t, seed).addr
		}
		a := start(t, Config{Name: "a", Addrs: addrs, Timeout: time.Minute})
		guest := join(t, Config{Timeout: time.Minute}, []string{seed})
		eventually(t, "the seed is in use", func() bool {
			guest.seeds.mu.Lock()
			defer guest.seeds.mu.Unlock()
			return slices.ContainsFunc(guest.seeds.targets, (*seedTarget).inUse)
		})
		guest.peers.setMembers(addrs)
		// The head start of b's own address cannot run out.
		d := gatewayDialler{route: guest.peers.find("b").routes[transport.Control], since: time.Now().Add(time.Hour)}
		d.round(t.Context(), nil)
		if asked := d.target != nil; asked != foreign {
			t.Errorf("the address is foreign: %v; the guest asked there: %v", foreign, asked)
		}
		guest.stop()
		a.stop()
	}
}

func TestForwardingYieldsToADirectHandshakeForItsHeadStart(t *testing.T) {
	addrs := freeAddrs(t, "b")
	start(t, Config{Name: "b", Addrs: addrs, Timeout: time.Minute})
	mute := newProxy(t, addrs["b"])
	mute.passOnly(0)
	guest := join(t, Config{Timeout: time.Minute}, []string{testport.Addr(t)})
	guest.peers.setMembers(addrs)
	r, addr := guest.peers.find("b").routes[transport.Control], addrbook.NewAddr(&guest.resolver, mute.addr)
	direct := map[*addrbook.Addr]*dialler.Target{addr: guest.dialler.NewTarget(addr, r.goal(addr))}
	during, after := r.yieldingTo(direct, time.Now().Add(time.Hour)), r.yieldingTo(direct, time.Now())
	if during().Healthy {
		t.Error("it yields to an address that has not answered")
	}
	direct[addr].Start(t.Context())
	eventually(t, "it yields", func() bool { return during().Healthy })
	if after().Healthy {
		t.Error("a handshake that hangs keeps the guest from the gateway")
	}
}
