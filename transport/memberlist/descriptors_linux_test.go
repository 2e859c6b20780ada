package memberlist

import (
	"context"
	"net/netip"
	"os"
	"syscall"
	"testing"

	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memberlist/internal/addrbook"
	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
)

// limitDescriptors lowers the limit of the process, until the test ends or calls
// restore. The test must not be parallel.
func limitDescriptors(t *testing.T, n uint64) (restore func()) {
	var limit syscall.Rlimit
	check(t, syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit))
	check(t, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &syscall.Rlimit{Cur: min(limit.Cur, n), Max: limit.Max}))
	restore = func() { check(t, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &limit)) }
	t.Cleanup(restore)
	return restore
}

// exhaustDescriptors takes every free descriptor until the test ends.
func exhaustDescriptors(t *testing.T) {
	limitDescriptors(t, 1024)
	for file, err := os.Open(os.DevNull); err == nil; file, err = os.Open(os.DevNull) {
		t.Cleanup(func() { check(t, file.Close()) })
	}
}

func TestStreamsOpenWithoutFreeDescriptors(t *testing.T) {
	addrs := freeAddrs(t, "a", "b", "dead")
	a, b := start(t, Config{Name: "a", Addrs: addrs}), start(t, Config{Name: "b", Addrs: addrs})
	exhaustDescriptors(t)
	eventually(t, "a has tried the dead member", func() bool {
		a.Send("dead", transport.Control, []byte("x"))
		return a.hinted("dead", "refused")
	})
	for range maxSpares {
		a.reach(b)
		a.hangUp(b)
	}
	if n := a.warned("set aside"); n != 1 {
		t.Errorf("%d warnings", n)
	}
}

func TestLackOfDescriptorsIsNamedAndOutlasted(t *testing.T) {
	addrs := freeAddrs(t, "a", "b")
	noSpares := func(e *endpoint) { e.spareLimit = 0 }
	a := start(t, Config{Name: "a", Addrs: addrs}, noSpares)
	b := start(t, Config{Name: "b", Addrs: addrs}, noSpares)
	a.reachOn(transport.Control, b)
	// The end of a dialler and a new stream both withdraw a failure, which would
	// then be logged a second time.
	eventually(t, "Control has settled", func() bool { return a.dialler.Repeating() == 0 && a.hinted("b", "<nil>") })
	caller, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM, 0)
	check(t, err)
	defer func() { check(t, syscall.Close(caller)) }()

	restore := limitDescriptors(t, 1) // not zero, which would make poll fail too
	eventually(t, "a is told why Data is stuck while Control works", func() bool {
		a.Send("b", transport.Control, []byte("x"))
		a.Send("b", transport.Data, []byte("x"))
		return a.hinted("b", "too many open files") && a.warned("cannot dial a peer") == 1
	})
	check(t, syscall.Connect(caller, &syscall.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}, Port: int(addrbook.Port(addrs["b"]))}))
	eventually(t, "b says that it cannot accept", func() bool { return b.warned("cannot accept") == 1 })
	restore()
	a.reach(b)
}

func TestGuestsLeaveSpareDescriptorsToMembers(t *testing.T) {
	addrs := freeAddrs(t, "a", "b")
	a, b := start(t, Config{Name: "a", Addrs: addrs}), start(t, Config{Name: "b", Addrs: addrs})
	resolved := make(chan struct{})
	names := newNameServer()
	names.set(func(ctx context.Context) ([]netip.Addr, error) {
		<-resolved
		return resolvesTo("127.0.0.1")(ctx)
	})
	guest := join(t, Config{Insecure: true}, []string{named(addrs["a"])}, names.serve)
	exhaustDescriptors(t)
	close(resolved)
	eventually(t, "the guest is told why", func() bool {
		guest.Send("", transport.Control, []byte("x"))
		return guest.hinted("", "no file descriptors left for guests")
	})
	b.reach(a)
}

func TestForwardingLeavesSpareDescriptorsToMembers(t *testing.T) {
	addrs := freeAddrs(t, "a", "b")
	a, b := start(t, Config{Name: "a", Addrs: addrs}), start(t, Config{Name: "b", Addrs: addrs})
	a.reach(b)
	exhaustDescriptors(t)
	eventually(t, "the request is refused", func() bool {
		sock, verdict := a.dialForGuest(handshake.Hello{To: "b"})
		if sock != nil { // another goroutine has freed a descriptor
			t.Cleanup(func() { check(t, sock.Close()) })
		}
		return verdict == handshake.NoDescriptors
	})
	if !a.spares.Refill() {
		t.Error("a spare descriptor was spent")
	}
}
