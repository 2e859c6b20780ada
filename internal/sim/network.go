package sim

import (
	"cmp"
	"math"
	"time"

	"github.com/raymond/raymond/transport"
)

const forever = time.Duration(math.MaxInt64)

// Lost is the delay of a frame that never arrives.
const Lost = forever

// A Network says what becomes of frames.
type Network struct {
	Latency time.Duration // the least time a frame takes
	Jitter  time.Duration // random extra time, which reorders frames
	Ordered bool          // despite Jitter, frames between two members keep their order

	Far map[int]time.Duration // extra time for frames to and from some members

	Loss, Repeat float64 // chances
	Straggle     float64 // the chance that a frame takes up to two leases
}

// A Wire is the lasting character of the way from one member to another, on top
// of the Network. The zero Wire is perfect.
type Wire struct {
	Control, Data Flaw // of each lane

	// Bandwidth is in bits a second, for both lanes together; 0 is no limit. Each
	// lane has its own queue before it, as in the default transport.
	Bandwidth int
	// Queue is the bytes a lane queues before it drops frames; 0 is 8 MiB.
	Queue int
	// Buffer is the longest that a Control frame waits behind queued Data, as it
	// would in a router that both lanes cross.
	Buffer time.Duration
}

// A Flaw harms the frames of one lane.
type Flaw struct {
	Loss  float64 // a chance
	Delay time.Duration
}

const defaultQueue = 8 << 20

type wireKey struct{ from, to int }

// A pipe is a Wire in use.
type pipe struct {
	Wire
	ends      [2]*Process      // whose frames are queued
	busyUntil [2]time.Duration // by lane
}

// SetWire shapes the frames that one member sends another from now on. It
// outlasts Heal and restarts, until the next SetWire or ResetWires.
func (w *World) SetWire(from, to int, wire Wire) {
	w.tracef("wire %s -> %s: %+v", w.hosts[from], w.hosts[to], wire)
	key := wireKey{from, to}
	if w.pipes == nil {
		w.pipes = make(map[wireKey]*pipe)
	}
	if w.pipes[key] == nil {
		w.pipes[key] = new(pipe)
	}
	w.pipes[key].Wire = wire
}

// ResetWires makes every Wire perfect for the frames sent from now on.
func (w *World) ResetWires() {
	w.tracef("wires reset")
	clear(w.pipes)
}

// cross returns the time that a frame spends on its Wire, unless it is lost.
func (w *World) cross(key wireKey, lane transport.Lane, size int) (took time.Duration, ok bool) {
	p := w.pipes[key]
	if p == nil {
		return 0, true
	}
	if p.Bandwidth > 0 {
		if ends := [2]*Process{w.Process(key.from), w.Process(key.to)}; ends != p.ends {
			p.ends, p.busyUntil = ends, [2]time.Duration{} // a new process has new connections
		}
		took, ok = p.enqueue(w.now, lane, size)
		if !ok {
			return 0, false
		}
	}
	flaw := p.Control
	if lane == transport.Data {
		flaw = p.Data
	}
	return took + flaw.Delay, !w.chance(flaw.Loss)
}

// enqueue returns how long it is until a frame has left its queue, if it fits.
func (p *pipe) enqueue(now time.Duration, lane transport.Lane, size int) (wait time.Duration, fits bool) {
	own, data := &p.busyUntil[lane], &p.busyUntil[transport.Data]
	start, transfer := max(*own, now), p.transfer(size)
	if start+transfer-now > p.transfer(cmp.Or(p.Queue, defaultQueue)) {
		return 0, false
	}
	*own = start + transfer
	if lane == transport.Data {
		return *own - now, true
	}
	behind := min(max(*data-now, 0), p.Buffer)
	*data = max(*data, now) + transfer
	return *own - now + behind, true
}

func (p *pipe) transfer(size int) time.Duration {
	return time.Duration(size) * 8 * time.Second / time.Duration(p.Bandwidth)
}

// Cut loses the frames that one member sends another, until Heal.
func (w *World) Cut(from, to int) {
	w.tracef("cut %s -> %s", w.hosts[from], w.hosts[to])
	w.wires[wireKey{from, to}] = forever
}

// Stall holds back the frames that one member sends another for some time, as
// a connection's buffers do.
func (w *World) Stall(from, to int, d time.Duration) {
	w.tracef("stall %s -> %s for %v", w.hosts[from], w.hosts[to], d)
	w.wires[wireKey{from, to}] = w.now + d
}

// Heal ends cuts and stalls for the frames sent from now on.
func (w *World) Heal() {
	w.tracef("heal")
	clear(w.wires)
}

// seed returns a member that answers, if any does: every member's host is a seed.
func (w *World) seed() string {
	host := w.Rand.IntN(w.memberHosts())
	for range w.memberHosts() {
		if w.Process(host) == nil {
			host = (host + 1) % w.memberHosts()
		}
	}
	return w.hosts[host]
}

func (w *World) carry(sender *Process, addressee string, lane transport.Lane, frame []byte) {
	if addressee == "" {
		addressee = w.seed()
	}
	from, to := sender.Member, w.hostOf[addressee]
	if w.Tap != nil {
		w.Tap(from, to, frame)
	}
	n, key := &w.Network, wireKey{from, to}
	earliest := w.wires[key]
	if w.Hinder != nil {
		earliest = max(earliest, w.now+min(w.Hinder(from, to, frame), forever-w.now))
	}
	if earliest == forever || w.chance(n.Loss) {
		return
	}
	took, ok := w.cross(key, lane, len(frame))
	if !ok {
		return
	}
	for again := true; again; again = w.chance(n.Repeat) {
		at := max(w.now+took+n.Latency+n.Far[from]+n.Far[to]+w.Between(0, n.Jitter), earliest)
		if w.chance(n.Straggle) {
			at += w.Between(0, 2*w.tree.Lease)
		}
		if n.Ordered && took == 0 { // a Wire's lanes do not wait for each other
			w.wires[key] = at
		}
		e := w.agenda.add(at)
		e.to, e.sender, e.addressee, e.frame = to, sender, addressee, append(e.frame, frame...)
	}
}
