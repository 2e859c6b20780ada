package relay

import (
	"bytes"
	"crypto/rand"
	"io"
	"net"
	"testing"
	"time"

	"github.com/raymond/raymond/bench/internal/stat"
)

const roundTrip = 20 * time.Millisecond

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func dialThrough(t *testing.T, r *Relay, network string, target net.Addr) net.Conn {
	t.Cleanup(r.Close)
	front, err := r.Front(target.String())
	must(t, err)
	must(t, front.Open())
	conn, err := net.Dial(network, front.Addr)
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	must(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	return conn
}

func TestAStreamComesBackWholeAndNoSoonerThanARoundTrip(t *testing.T) {
	echo, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer echo.Close()
	go func() {
		if conn, err := echo.Accept(); err == nil {
			defer conn.Close()
			_, _ = io.Copy(conn, conn)
		}
	}()
	r := New(roundTrip)
	conn := dialThrough(t, r, "tcp", echo.Addr())
	for _, size := range []int{1, 1, 1 << 20} {
		sent, got := make([]byte, size), make([]byte, size)
		rand.Read(sent)
		start := time.Now()
		_, err := conn.Write(sent)
		must(t, err)
		_, err = io.ReadFull(conn, got)
		must(t, err)
		if took := time.Since(start); took < roundTrip || !bytes.Equal(sent, got) {
			t.Errorf("%d bytes came back after %v; unchanged: %t", size, took, bytes.Equal(sent, got))
		}
	}
	if chunks := stat.Sum(r.TakeLateness().Counts[:]); chunks < 6 {
		t.Errorf("the lateness of %d chunks was noted, and 6 or more crossed", chunks)
	}
}

func TestAPacketArrivesNoSoonerThanHalfARoundTrip(t *testing.T) {
	target, err := net.ListenPacket("udp", "127.0.0.1:0")
	must(t, err)
	defer target.Close()
	must(t, target.SetDeadline(time.Now().Add(time.Minute)))
	start := time.Now()
	_, err = dialThrough(t, New(roundTrip), "udp", target.LocalAddr()).Write([]byte("ping"))
	must(t, err)
	got := make([]byte, 16)
	n, _, err := target.ReadFrom(got)
	must(t, err)
	if took := time.Since(start); took < roundTrip/2 || string(got[:n]) != "ping" {
		t.Errorf("got %q after %v", got[:n], took)
	}
}
