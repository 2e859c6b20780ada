package memberlist

import (
	"fmt"
	"net"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/testport"
	"github.com/raymond/raymond/transport"
)

func TestStrangersAreBoundedAndForgotten(t *testing.T) {
	addrs := freeAddrs(t, "a")
	a := start(t, Config{Name: "a", Addrs: addrs, Timeout: patience})
	var admitted []net.Conn
	for i := range maxStrangers {
		admitted = append(admitted, connectAs(t, fmt.Sprint("s", i), a))
	}
	eventually(t, "all are admitted", func() bool { return len(a.peers.all()) == maxStrangers })

	extra := start(t, Config{Name: "extra", Addrs: with(addrs, "extra", testport.Addr(t))})
	eventually(t, "one too many is turned away", func() bool {
		extra.Send("a", transport.Control, []byte("x"))
		return extra.hinted("a", "connection lost")
	})
	if a.got("extra", "x") {
		t.Fatal("a stranger beyond the limit was heard")
	}
	for _, conn := range admitted {
		check(t, conn.Close())
	}
	extra.reach(a)
	extra.stop()
	eventually(t, "all are forgotten", func() bool { return len(a.peers.all()) == 0 })
}

func TestStrangerThatStopsReadingCostsLittle(t *testing.T) {
	a := start(t, Config{Name: "a", Addrs: freeAddrs(t, "a"), Timeout: patience})
	connectAs(t, "s", a)
	eventually(t, "the stream is up", func() bool { return a.hinted("s", "<nil>") })
	frame := make([]byte, transport.MaxFrame)
	for range 40 {
		a.Send("s", transport.Data, frame)
		a.Send("s", transport.Control, frame)
	}
	r := a.peers.find("s").routes[transport.Control]
	r.mu.Lock()
	queued := len(r.queue.older) + len(r.queue.newer)
	r.mu.Unlock()
	if unsent := a.streams("s", transport.Data)[0].Socket.Unsent(); max(queued, unsent) > strangerQueueLimit {
		t.Errorf("%d bytes wait for a stream, and %d in one", queued, unsent)
	}
}

func TestRemovedMemberIsNoLongerDialled(t *testing.T) {
	addrs := freeAddrs(t, "a", "b")
	a := start(t, Config{Name: "a", Addrs: addrs, Timeout: time.Minute}) // frames would wait for minutes
	a.Send("b", transport.Control, []byte("x"))
	eventually(t, "b is being dialled", func() bool { return a.hinted("b", "dialling") })
	a.SetPeers(nil)
	eventually(t, "dialling has ended", func() bool {
		a.Send("b", transport.Control, []byte("x"))
		return a.dialler.Repeating() == 0
	})
	if left := a.peers.all(); len(left) > 0 {
		t.Errorf("%s is still known", left[0].name)
	}
}

func TestRemovedMemberThatRunsOnIsForgotten(t *testing.T) {
	t.Parallel()
	addrs := freeAddrs(t, "a", "b")
	brief := func(e *endpoint) { e.idleLimit = [lanes]time.Duration{shortTimeout, shortTimeout} }
	a, b := start(t, Config{Name: "a", Addrs: addrs}, brief), start(t, Config{Name: "b", Addrs: addrs})
	a.reach(b)
	eventually(t, "gossip has found a", func() bool {
		addrs := b.reportedAddrs("a")
		return len(addrs) > 0
	})
	a.SetPeers(nil)
	eventually(t, "b is forgotten", func() bool { return len(a.peers.all()) == 0 })
	eventually(t, "b gets no more gossip", func() bool { return b.hinted("a", errGossipedDead.Error()) })
}

func TestStrangerThatJoinsKeepsItsStreamAndEntersGossip(t *testing.T) {
	t.Parallel()
	addrs := freeAddrs(t, "a", "b")
	lasting := func(e *endpoint) { e.idleLimit[transport.Control] = 2 * patience }
	a := start(t, Config{Name: "a", Addrs: map[string]string{"a": addrs["a"]}, Timeout: patience}, lasting)
	b := start(t, Config{Name: "b", Addrs: addrs, Timeout: patience}, lasting)
	found := func(p *process, peer string) func() bool {
		return func() bool {
			addrs := p.reportedAddrs(peer)
			return len(addrs) > 0
		}
	}
	b.reachOn(transport.Control, a)
	eventually(t, "b has joined a's gossip, which ignores it", found(b, "a"))
	before := a.streams("b", transport.Control)[0]
	a.SetPeers(addrs)
	eventually(t, "a's gossip has found b", found(a, "b"))
	if a.streams("b", transport.Control)[0] != before {
		t.Error("the stream was replaced")
	}
}

func TestSetPeersRefusesWhatNewWould(t *testing.T) {
	for addr, want := range map[string]string{
		"0.0.0.0:7002": "wildcard",
		"":             "want host:port",
		"b.test:7002":  "not a loopback address",
	} {
		addrs := freeAddrs(t, "a", "b")
		names := newNameServer()
		a := start(t, Config{Name: "a", Addrs: map[string]string{"a": addrs["a"]}}, names.serve)
		a.SetPeers(with(addrs, "b", addr))
		a.Send("b", transport.Control, []byte("x"))
		eventually(t, "a is told why", func() bool { return a.hinted("b", want) && a.warned(want) == 1 })
		if n := names.lookUps.Load(); n > 0 {
			t.Errorf("%q was looked up %d times", addr, n)
		}
		a.SetPeers(addrs)
		a.reach(start(t, Config{Name: "b", Addrs: addrs}))
	}
}
