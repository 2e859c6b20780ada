package memberlist

import (
	"context"
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memberlist/internal/addrbook"
	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
	"github.com/raymond/raymond/transport/memberlist/internal/socket"
)

// The frame is in the member's TLS buffer when the guest's secret is removed.
func TestAnEarlyFrameIsUnreadOnceItsSecretIsGone(t *testing.T) {
	judging, verdicts := make(chan struct{}), make(chan struct{})
	began, answer := sync.OnceFunc(func() { close(judging) }), sync.OnceFunc(func() { close(verdicts) })
	defer answer()
	addrs := freeAddrs(t, "a")
	a := start(t, Config{Name: "a", Addrs: addrs, Secrets: secretsOf("s"), Timeout: time.Minute}, func(e *endpoint) {
		e.handshaker.Judge = func(string) handshake.Verdict {
			began()
			<-verdicts
			return handshake.Welcome
		}
	})
	guest := joinAndSend(t, secretsOf("s"), "a", addrs["a"], "first")
	<-judging
	a.setSecrets("t")
	answer()
	time.Sleep(300 * time.Millisecond)
	if a.got(guest.name(), "first") {
		t.Error("the member has read a frame of a guest that has none of its secrets")
	}
}

// The hello for the second seed is drafted before its TLS, and the early frame is fetched after.
// In between, the guest joins the first seed's cluster.
func TestAnotherClusterReadsNothingOfAGuestThatHasJoined(t *testing.T) {
	ours, theirs := freeAddrs(t, "a"), freeAddrs(t, "z")
	a := start(t, Config{Cluster: "ours", Name: "a", Addrs: ours, Secrets: secretsOf("s"), Timeout: time.Minute})
	z := start(t, Config{Cluster: "theirs", Name: "z", Addrs: theirs, Secrets: secretsOf("s"), Timeout: time.Minute})
	slow, resume := newHeldProxy(t, theirs["z"])
	defer resume()
	guest := join(t, Config{Secrets: secretsOf("s"), Timeout: time.Minute}, []string{ours["a"], slow}, func(e *endpoint) {
		e.dialler.Dial = func(ctx context.Context, ips []netip.Addr, port uint16) (*socket.Socket, error) {
			if port == addrbook.Port(ours["a"]) {
				time.Sleep(100 * time.Millisecond)
			}
			return socket.Dial(ctx, ips, port)
		}
	})
	guest.reachViaSeeds(a)
	a.stop()
	eventually(t, "the stream is gone", func() bool {
		guest.Send("a", transport.Control, []byte("x"))
		return len(guest.streams("a", transport.Control)) == 0
	})
	guest.Send("", transport.Control, []byte("for ours"))
	resume()
	time.Sleep(300 * time.Millisecond)
	if z.got(guest.name(), "for ours") {
		t.Error("a member of another cluster has read a frame that was sent after the guest had joined")
	}
}

// newHeldProxy accepts connections at once, and passes them on to addr only after resume.
func newHeldProxy(t *testing.T, addr string) (proxy string, resume func()) {
	resumed := make(chan struct{})
	proxy = passOn(t, func() string {
		<-resumed
		return addr
	})
	return proxy, sync.OnceFunc(func() { close(resumed) })
}
