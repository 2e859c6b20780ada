package memberlist

import (
	"fmt"
	"io"
	"math"
	"net"
	"sync"
	"testing"

	"github.com/raymond/raymond/transport"
)

const (
	ringSize  = 5
	tokenSize = 48
)

// A forwarder passes a token on from within Receive, or ends its lap.
type forwarder struct {
	transport transport.Transport
	next      string
	lap       chan struct{} // nil except on the first member
}

func (f forwarder) Receive(_ string, token []byte) {
	if f.lap != nil {
		f.lap <- struct{}{}
		return
	}
	f.transport.Send(f.next, transport.Data, token)
}

func (forwarder) Hint(string, error) {}

// ring returns a function that sends a token once round a ring of transports.
func ring(t testing.TB, secrets [][]byte) (lap func()) {
	var names []string
	for i := range ringSize {
		names = append(names, fmt.Sprint("m", i))
	}
	addrs := freeAddrs(t, names...)
	var first forwarder
	for i, name := range names {
		made, err := New(Config{Name: name, Addrs: addrs, Secrets: secrets, Timeout: patience})
		check(t, err)
		f := forwarder{transport: made, next: names[(i+1)%ringSize]}
		if i == 0 {
			f.lap = make(chan struct{}, 1)
			first = f
		}
		check(t, made.Open(f))
		t.Cleanup(func() { check(t, made.Close()) })
	}
	token := make([]byte, tokenSize)
	lap = func() {
		first.transport.Send(first.next, transport.Data, token)
		<-first.lap
	}
	lap()
	return lap
}

// rawRing returns a function that sends a token once round a ring of bare TCP connections.
func rawRing(t testing.TB) (lap func()) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	var forwarding sync.WaitGroup
	t.Cleanup(forwarding.Wait)
	var in, out [ringSize]net.Conn
	for i := range ringSize {
		out[i] = dial(t, listener.Addr().String())
		in[i], err = listener.Accept()
		check(t, err)
	}
	check(t, listener.Close())
	done := make(chan struct{}, 1)
	for i := range ringSize {
		forwarding.Go(func() {
			defer func() { _ = in[i].Close() }()
			for token := make([]byte, tokenSize); ; {
				if _, err := io.ReadFull(in[i], token); err != nil {
					return
				}
				if i == ringSize-1 {
					done <- struct{}{}
				} else if _, err := out[i+1].Write(token); err != nil {
					return
				}
			}
		})
	}
	token := make([]byte, tokenSize)
	return func() {
		if _, err := out[0].Write(token); err != nil {
			t.Fatal(err)
		}
		<-done
	}
}

func TestFramesDoNotAllocate(t *testing.T) {
	// Gossip allocates now and then, more in a slow run. Frames would in every batch.
	lap, least := ring(t, nil), math.Inf(1)
	for range 50 {
		least = min(least, testing.AllocsPerRun(100, lap))
	}
	if least > 0 {
		t.Errorf("%v allocations for each lap", least)
	}
}

func BenchmarkRing(b *testing.B) {
	run := func(b *testing.B, lap func()) {
		b.ReportAllocs()
		for b.Loop() {
			lap()
		}
		b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*ringSize), "ns/hop")
	}
	b.Run("tcp", func(b *testing.B) { run(b, rawRing(b)) })
	b.Run("plain", func(b *testing.B) { run(b, ring(b, nil)) })
	b.Run("secrets", func(b *testing.B) { run(b, ring(b, [][]byte{secret("s")})) })
}
