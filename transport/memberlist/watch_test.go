package memberlist

import (
	"slices"
	"testing"

	"github.com/raymond/raymond/transport"
)

func TestStalledStreamIsReplaced(t *testing.T) {
	addrs := freeAddrs(t, "a", "b")
	a := start(t, Config{Name: "a", Addrs: addrs, Timeout: patience}, func(e *endpoint) { e.dialler.Grace = 0 })
	b := start(t, Config{Name: "b", Addrs: addrs, Timeout: patience})
	a.reachOn(transport.Data, b)
	old := a.streams("b", transport.Data)[0]
	eventually(t, "a new stream has taken over", func() bool {
		// Loopback loses no packets, so the test stands in for the kernel.
		old.stalled.Store(true)
		old.route.connect()
		streams := a.streams("b", transport.Data)
		return len(streams) == 1 && streams[0] != old
	})
	b.reachOn(transport.Data, a)
	if a.hinted("b", "lost") || b.hinted("a", "lost") {
		t.Error("the change was reported as a failure")
	}
}

func TestPausedPeerResumesOnItsOldStream(t *testing.T) {
	t.Parallel()
	a := start(t, Config{Name: "a", Addrs: freeAddrs(t, "a", "b")})
	conn := impersonate(t, a)
	eventually(t, "a reports b's silence", func() bool { return a.hinted("b", "dialling") })
	_, err := conn.Write(appendFrame(nil, []byte("back")))
	check(t, err)
	eventually(t, "the frame arrives and the hint is withdrawn", func() bool {
		_, hints, _ := a.record()
		return a.got("b", "back") && slices.Contains(hints[1:], "b:<nil>")
	})
}
