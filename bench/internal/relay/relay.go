// Package relay puts a network's delay between processes on loopback.
package relay

import (
	"context"
	"errors"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/raymond/raymond/bench/internal/proc"
	"github.com/raymond/raymond/bench/internal/stat"
	"github.com/raymond/raymond/internal/testport"
)

// A Relay holds back all that crosses it for half a round trip. It loses nothing
// and has no limit on bandwidth. With a round trip of 0 it stays out of the way.
type Relay struct {
	roundTrip time.Duration
	ctx       context.Context
	close     context.CancelFunc
	running   sync.WaitGroup

	mu       sync.Mutex
	lateness stat.Histogram
}

// New returns a relay with nothing behind it yet.
func New(roundTrip time.Duration) *Relay {
	ctx, cancel := context.WithCancel(context.Background())
	return &Relay{roundTrip: roundTrip, ctx: ctx, close: cancel}
}

// A Front is an address whose TCP connections and UDP packets reach a target after
// the delay. Packets go one way only: answers need a Front of their own.
type Front struct {
	Addr   string
	relay  *Relay
	target string
}

// Front chooses an address for target. It refuses connections until Open.
func (r *Relay) Front(target string) (Front, error) {
	if r.roundTrip == 0 {
		return Front{target, r, target}, nil
	}
	addrs, release, err := testport.Reserve(1)
	if err != nil {
		return Front{}, err
	}
	context.AfterFunc(r.ctx, release)
	return Front{addrs[0], r, target}, nil
}

// Open should wait until the target listens. Before that, a dialler would be let
// in and begin a handshake, where a network would have refused it.
func (f Front) Open() error {
	r := f.relay
	if r.roundTrip == 0 {
		return nil
	}
	packetTarget, err := net.ResolveUDPAddr("udp", f.target)
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", f.Addr)
	if err != nil {
		return err
	}
	packets, err := net.ListenPacket("udp", f.Addr)
	if err != nil {
		return errors.Join(err, listener.Close())
	}
	context.AfterFunc(r.ctx, func() { _, _ = listener.Close(), packets.Close() })
	r.running.Go(func() { r.accept(listener, f.target) })
	r.running.Go(func() { r.forwardPackets(packets, packetTarget) })
	return nil
}

// TakeLateness returns by how much the relay has overshot its delay on TCP since
// the last call. That shows whether it, and not a lock, sets the pace.
func (r *Relay) TakeLateness() *stat.Histogram {
	r.mu.Lock()
	defer r.mu.Unlock()
	taken := r.lateness
	r.lateness = stat.Histogram{}
	return &taken
}

// Close ends all connections.
func (r *Relay) Close() {
	r.close()
	r.running.Wait()
}

func (r *Relay) accept(listener net.Listener, target string) {
	for {
		near, err := listener.Accept()
		if err != nil {
			return
		}
		r.running.Go(func() { r.join(near, target) })
	}
}

func (r *Relay) join(near net.Conn, target string) {
	defer near.Close()
	// The kernel has answered at once. On a network, connecting takes a round trip.
	if proc.Sleep(r.ctx, r.roundTrip) != nil {
		return
	}
	far, err := new(net.Dialer).DialContext(r.ctx, "tcp", target)
	if err != nil {
		return
	}
	ctx, hangUp := context.WithCancel(r.ctx)
	context.AfterFunc(ctx, func() { _, _ = near.Close(), far.Close() })
	r.running.Go(func() {
		defer hangUp()
		r.carry(ctx, near, far)
	})
	defer hangUp()
	r.carry(ctx, far, near)
}

// A chunk is what one read returned.
type chunk struct {
	bytes []byte
	due   time.Time
}

// carry serves one direction until it ends. Reading goes on while earlier chunks
// wait, so their delays overlap.
func (r *Relay) carry(ctx context.Context, from, to net.Conn) {
	timer, err := newTimer()
	if err != nil {
		return
	}
	defer timer.Close()
	underWay := make(chan chunk, 1024)
	r.running.Go(func() { r.read(ctx, from, underWay) })
	for c := range underWay {
		if timer.sleepUntil(c.due) != nil {
			return
		}
		r.mu.Lock()
		r.lateness.Add(max(time.Since(c.due), 0))
		r.mu.Unlock()
		if _, err := to.Write(c.bytes); err != nil {
			return
		}
	}
}

func (r *Relay) read(ctx context.Context, from net.Conn, underWay chan<- chunk) {
	defer close(underWay)
	buffer := make([]byte, 4<<10)
	for {
		n, err := from.Read(buffer)
		if err != nil {
			return
		}
		select {
		case underWay <- chunk{slices.Clone(buffer[:n]), time.Now().Add(r.roundTrip / 2)}:
		case <-ctx.Done():
			return
		}
	}
}

// forwardPackets carries only gossip, for which Go's timers are exact enough.
func (r *Relay) forwardPackets(packets net.PacketConn, target net.Addr) {
	buffer := make([]byte, 64<<10)
	for {
		n, _, err := packets.ReadFrom(buffer)
		if err != nil {
			return
		}
		packet := slices.Clone(buffer[:n])
		time.AfterFunc(r.roundTrip/2, func() { _, _ = packets.WriteTo(packet, target) }) // packets may be lost
	}
}
