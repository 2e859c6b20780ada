package memberlist

import (
	"errors"
	"io"
	"net"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond/internal/testport"
	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
	"github.com/raymond/raymond/transport/memberlist/internal/keys"
	"github.com/raymond/raymond/transport/memberlist/internal/pending"
	"github.com/raymond/raymond/transport/memberlist/internal/socket"
)

// A fakeMember is a listener at which the test plays member "a".
type fakeMember struct {
	*net.TCPListener
	t          *testing.T
	handshaker handshake.Handshaker
}

func newFakeMember(t *testing.T) *fakeMember {
	listener, err := net.Listen("tcp", testport.Addr(t))
	check(t, err)
	t.Cleanup(func() { check(t, listener.Close()) })
	member := &fakeMember{TCPListener: listener.(*net.TCPListener), t: t}
	member.handshaker.Self.From = "a"
	member.handshaker.Judge = func(string) handshake.Verdict { return handshake.Welcome }
	check(t, member.SetDeadline(time.Now().Add(patience)))
	return member
}

func (member *fakeMember) next() *socket.Socket {
	conn, err := member.AcceptTCP()
	check(member.t, err)
	member.t.Cleanup(func() { _ = conn.Close() })
	check(member.t, conn.SetDeadline(time.Now().Add(patience)))
	sock, err := socket.New(conn)
	check(member.t, err)
	return sock
}

// slowMember returns a guest with a Control stream, and the member's end of it.
func slowMember(t *testing.T) (*fakeMember, *process, net.Conn) {
	member := newFakeMember(t)
	guest := start(t, Config{Timeout: time.Minute}, func(e *endpoint) {
		check(t, e.Join(newGuestName(), []string{member.Addr().String()}))
		e.seeds.joined() // so that it dials no Data lane
	})
	old := member.next()
	check(t, member.handshaker.AnswerGreeting(old))
	_, err := member.handshaker.AnswerHello(old)
	check(t, err)
	eventually(t, "the search is over", func() bool {
		guest.seeds.mu.Lock()
		defer guest.seeds.mu.Unlock()
		return !guest.seeds.searching() && !guest.seeds.targets[0].Busy()
	})
	return member, guest, old
}

func TestSlowMemberIsSparedAHandshake(t *testing.T) {
	for name, greets := range map[string]bool{"before its greeting": false, "after its greeting": true} {
		t.Run("it resumes "+name, func(t *testing.T) {
			member, guest, old := slowMember(t)
			guest.peers.find("a").routes[transport.Control].dialRequested()
			spare := member.next()
			var err error
			if greets {
				err = member.handshaker.AnswerGreeting(spare)
			} else {
				_, err = io.ReadFull(spare, make([]byte, len("RYMD")+2))
			}
			check(t, err)
			eventually(t, "the guest hangs up", func() bool {
				_, err := old.Write(appendMarker(nil, keepaliveMarker))
				check(t, err)
				guest.peers.find("a").routes[transport.Control].wakeDialler()
				return spare.HungUp()
			})
			if spare.Unread() || guest.hinted("a", "dialling") {
				t.Error("the guest went beyond the greeting, or reported a failure")
			}
		})
	}
}

func TestSeedWithAStalledStreamIsLeftToItsRoute(t *testing.T) {
	_, guest, _ := slowMember(t)
	guest.streams("a", transport.Control)[0].stalled.Store(true)
	guest.seeds.mu.Lock()
	defer guest.seeds.mu.Unlock()
	target := guest.seeds.targets[0]
	target.SkipInterval()
	if guest.seeds.isDue(target) {
		t.Error("the seed would be dialled as well")
	}
}

func TestInputThatWaitsForTheReaderCountsAsHeard(t *testing.T) {
	member := newFakeMember(t)
	e := start(t, Config{Name: "a", Addrs: freeAddrs(t, "a")})
	far := dial(t, member.Addr().String())
	sock := member.next()
	s := &stream{Connection: handshake.Connection{Socket: sock, Conn: sock}, route: newPeer(e.endpoint, "b").routes[transport.Data]}
	_, err := far.Write([]byte{0})
	check(t, err)
	eventually(t, "the input is there", sock.Unread)
	s.tick(e.timeout())
	if s.stalled.Load() {
		t.Error("the peer was blamed for a reader that has not had its turn")
	}
	_, err = sock.Read(make([]byte, 1))
	check(t, err)
	s.tick(e.timeout())
	if !s.stalled.Load() {
		t.Error("silence went unnoticed")
	}
}

func TestDiallerThatHasGivenUpCostsNoHandshake(t *testing.T) {
	member := newFakeMember(t)
	a := start(t, Config{Name: "a", Addrs: freeAddrs(t, "a")})
	far := dial(t, member.Addr().String())
	_, err := far.Write([]byte("RYMD\x01\x00"))
	check(t, errors.Join(err, far.Close()))
	sock := member.next()
	eventually(t, "the hang-up is there", sock.HungUp)
	if _, err := a.answer(sock, &pending.Conn{Socket: sock}); !errors.Is(err, errHungUp) {
		t.Errorf("the handshake went on, and ended with %v", err)
	}
}

// A blockingReceiver holds up the frames of guests, and counts those it is holding.
type blockingReceiver struct {
	connectionHints
	open chan struct{}
	held atomic.Int32
}

func (s *blockingReceiver) Receive(from string, _ []byte) {
	if handshake.IsGuest(from) {
		s.held.Add(1)
		<-s.open
	}
}

func TestGuestsQueueOutsideTheNode(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e := newEndpoint(Config{Name: "a"}, keys.Keys{})
		node := &blockingReceiver{open: make(chan struct{})}
		e.receiver = node
		defer close(node.open)
		for range 10 * maxGuestSlots {
			go newPeer(e, newGuestName()).routes[transport.Control].receive(nil)
		}
		synctest.Wait()
		newPeer(e, "b").routes[transport.Control].receive(nil) // needs no slot
		if held := node.held.Load(); held != maxGuestSlots {
			t.Errorf("a member's frame had %d of guests ahead of it", held)
		}
	})
}
