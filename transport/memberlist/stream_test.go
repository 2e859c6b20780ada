package memberlist

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/testport"
	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
	"github.com/raymond/raymond/transport/memberlist/internal/pending"
)

const shortTimeout = 200 * time.Millisecond

// relay forwards connections to addr. One that carries bytes while cut is set
// swallows that direction for good, like a connection deep in back-off.
func relay(t *testing.T, addr string, cut *atomic.Bool) string {
	listener, err := net.Listen("tcp", testport.Addr(t))
	check(t, err)
	var running sync.WaitGroup
	forward := func(to, from net.Conn) {
		defer func() { _ = to.Close() }()
		for buf := make([]byte, 4096); ; {
			n, err := from.Read(buf)
			if err != nil {
				return
			}
			if cut.Load() {
				_, _ = io.Copy(io.Discard, from)
				_, _ = io.Copy(io.Discard, to) // the other end must find out by itself
				return
			}
			_, _ = to.Write(buf[:n]) // the opposite direction notices
		}
	}
	running.Go(func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			far, err := net.Dial("tcp", addr)
			if err != nil {
				_ = near.Close()
				continue
			}
			running.Go(func() { forward(far, near) })
			running.Go(func() { forward(near, far) })
		}
	})
	t.Cleanup(func() {
		check(t, listener.Close())
		running.Wait()
	})
	return listener.Addr().String()
}

func TestBlackholeIsNoticedAndHeals(t *testing.T) {
	inBothModes(t, func(t *testing.T, secrets [][]byte) {
		t.Parallel()
		var cut atomic.Bool
		listen := freeAddrs(t, "a", "b")
		addrs := map[string]string{"a": relay(t, listen["a"], &cut), "b": relay(t, listen["b"], &cut)}
		a := start(t, Config{Name: "a", Addrs: addrs, Listen: listen["a"], Secrets: secrets, Timeout: shortTimeout})
		b := start(t, Config{Name: "b", Addrs: addrs, Listen: listen["b"], Secrets: secrets, Timeout: shortTimeout})
		a.reach(b)
		cut.Store(true)
		eventually(t, "a distrusts its streams and has given up a dial", func() bool {
			a.Send("b", transport.Data, []byte("x"))
			return !a.peers.find("b").connected() && a.hinted("b", handshake.ErrNoAnswer.Error())
		})
		cut.Store(false)
		a.reach(b)
		b.reach(a)
	})
}

func TestQuietStreamsAreKeptAliveBetweenUnequalTimeouts(t *testing.T) {
	t.Parallel()
	addrs := freeAddrs(t, "a", "b")
	a := start(t, Config{Name: "a", Addrs: addrs, Timeout: 50 * time.Millisecond})
	b := start(t, Config{Name: "b", Addrs: addrs, Timeout: 2 * time.Second})
	b.reachOn(transport.Data, a)
	s := a.streams("b", transport.Data)[0]
	heard := s.progress.Load()
	eventually(t, "two keepalives have come on the same stream", func() bool { return s.progress.Load() >= heard+4 })
}

func TestUnusedStreamsCloseQuietlyAndReopen(t *testing.T) {
	addrs := freeAddrs(t, "a", "b")
	brief := func(e *endpoint) { e.idleLimit = [lanes]time.Duration{shortTimeout, shortTimeout} }
	a, b := start(t, Config{Name: "a", Addrs: addrs}, brief), start(t, Config{Name: "b", Addrs: addrs})
	a.reachOn(transport.Data, b)
	eventually(t, "the stream is gone", func() bool {
		return len(a.streams("b", transport.Data))+len(b.streams("a", transport.Data)) == 0
	})
	if a.hinted("b", "lost") || b.hinted("a", "lost") {
		t.Error("closing an unused stream was reported as a failure")
	}
	b.reach(a)
}

func TestCloseDeliversTheLastFrames(t *testing.T) {
	inBothModes(t, func(t *testing.T, secrets [][]byte) {
		addrs := freeAddrs(t, "a", "b")
		a := start(t, Config{Name: "a", Addrs: addrs, Secrets: secrets})
		b := start(t, Config{Name: "b", Addrs: addrs, Secrets: secrets})
		a.reach(b)
		a.Send("b", transport.Control, []byte("release"))
		a.stop()
		eventually(t, "the frame arrives", func() bool { return b.got("a", "release") })
	})
}

// impersonate opens a Data stream as member b, which the test then writes by hand.
func impersonate(t *testing.T, a *process) net.Conn { return connectAs(t, "b", a) }

func connectAs(t *testing.T, name string, a *process) net.Conn {
	handshaker := handshake.Handshaker{Self: handshake.Hello{From: name}}
	handshaker.Keys.Store(a.handshaker.Keys.Load())
	conn := dial(t, a.listen)
	check(t, handshaker.Greet(conn))
	c, err := handshaker.SendHello(conn, "a", handshake.Data, nil)
	check(t, err)
	return c.Conn
}

func expectHangUp(t *testing.T, conn net.Conn) {
	t.Helper()
	if _, err := io.Copy(io.Discard, conn); errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatal("the connection was left open")
	}
}

func TestBadInputEndsOnlyItsConnection(t *testing.T) {
	inBothModes(t, func(t *testing.T, secrets [][]byte) {
		t.Parallel()
		addrs := freeAddrs(t, "a", "b")
		a := start(t, Config{Name: "a", Addrs: addrs, Secrets: secrets, Timeout: shortTimeout})
		garbage := bytes.Repeat([]byte{0xf4, 0x10, 0x99}, 100)
		var conns []net.Conn
		send := func(conn net.Conn, input []byte) {
			_, err := conn.Write(input)
			check(t, err)
			conns = append(conns, conn)
		}
		greeting := fmt.Appendf(nil, "RYMD\x01%c", len(secrets))
		for _, input := range [][]byte{nil, garbage, greeting[:3], greeting, append(greeting, garbage...)} {
			send(dial(t, addrs["a"]), input)
		}
		oversized := binary.BigEndian.AppendUint32(nil, transport.MaxFrame+1)
		for _, input := range [][]byte{nil, garbage, oversized, appendFrame(nil, garbage)[:100]} {
			send(impersonate(t, a), input)
		}
		udp, err := net.Dial("udp", addrs["a"])
		check(t, err)
		_, err = udp.Write(garbage)
		check(t, errors.Join(err, udp.Close()))

		for _, conn := range conns {
			expectHangUp(t, conn)
		}
		if frames, _, warnings := a.record(); len(frames) > 0 || warnings != "" {
			t.Errorf("bad input gave frames %q and warnings %q", frames, warnings)
		}
		start(t, Config{Name: "b", Addrs: addrs, Secrets: secrets}).reach(a)
	})
}

func TestSilentConnectionsCannotKeepMembersOut(t *testing.T) {
	addrs := freeAddrs(t, "a", "b")
	a := start(t, Config{Name: "a", Addrs: addrs, Timeout: patience})
	oldest := dial(t, addrs["a"])
	for range pending.Limit {
		dial(t, addrs["a"])
	}
	expectHangUp(t, oldest)
	start(t, Config{Name: "b", Addrs: addrs}).reach(a)
}

func TestPeerThatStopsReadingCostsBoundedMemory(t *testing.T) {
	inBothModes(t, func(t *testing.T, secrets [][]byte) {
		t.Parallel()
		a := start(t, Config{Name: "a", Addrs: freeAddrs(t, "a", "b"), Secrets: secrets, Timeout: patience})
		conn := impersonate(t, a)
		eventually(t, "the stream is up", func() bool { return a.hinted("b", "<nil>") })
		frame := bytes.Repeat([]byte{7}, transport.MaxFrame)
		for range 40 {
			a.Send("b", transport.Data, frame)
		}
		// TLS adds a little to the last frame that fitted.
		if unsent := a.streams("b", transport.Data)[0].Socket.Unsent(); unsent > queueLimit*101/100 {
			t.Fatalf("%d bytes are queued", unsent)
		}
		want := bytes.Repeat(appendFrame(nil, frame), queueLimit/len(frame)-1)
		got := make([]byte, len(want))
		_, err := io.ReadFull(conn, got)
		check(t, err)
		if !bytes.Equal(got, want) {
			t.Fatal("the queued frames were damaged")
		}
	})
}

func TestDiallingEndsWhenQueuedFramesExpire(t *testing.T) {
	a := start(t, Config{Name: "a", Addrs: freeAddrs(t, "a", "b"), Timeout: minTimeout})
	a.Send("b", transport.Data, []byte("x"))
	r := a.peers.find("b").routes[transport.Data]
	eventually(t, "the route is at rest", func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		return r.queue.empty() && !r.dialling
	})
}

// FuzzSplitter checks that any input, in pieces of any size, comes out unchanged
// up to its first fault.
func FuzzSplitter(f *testing.F) {
	large := appendFrame(nil, make([]byte, 3*readBuffer))
	f.Add(appendFrame(appendMarker(appendFrame(nil, []byte("one")), dialRequestMarker), nil), uint16(0))
	f.Add(appendFrame(appendFrame(large, []byte("small")), make([]byte, readBuffer-headerSize)), uint16(readBuffer))
	f.Add([]byte{0x7f, 0, 0, 0, 1}, uint16(2))
	f.Fuzz(func(t *testing.T, input []byte, piece uint16) {
		var s splitter
		var output []byte
		for rest := input; len(rest) > 0; {
			n := copy(s.space(), rest[:min(len(rest), int(piece)+1)])
			if n == 0 || len(s.buf) > headerSize+transport.MaxFrame {
				t.Fatalf("read %d bytes into a buffer of %d", n, len(s.buf))
			}
			s.filled(n)
			rest = rest[n:]
			h, frame, ok, err := s.next()
			for ; ok; h, frame, ok, err = s.next() {
				output = append(appendMarker(output, h), frame...)
			}
			if err != nil {
				break
			}
		}
		if !bytes.HasPrefix(input, append(output, s.buf[s.start:s.end]...)) {
			t.Fatal("the output differs from the input")
		}
	})
}
