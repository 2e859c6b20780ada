package sim

import (
	"math"
	"time"
)

const forever = time.Duration(math.MaxInt64)

// A Network says what becomes of frames.
type Network struct {
	Latency time.Duration // the least time a frame takes
	Jitter  time.Duration // random extra time, which reorders frames
	Ordered bool          // despite Jitter, frames between two members keep their order

	Far map[int]time.Duration // extra time for frames to and from some members

	Loss, Repeat float64 // chances
	Straggle     float64 // the chance that a frame takes up to two leases
}

type wireKey struct{ from, to int }

// Cut loses the frames that one member sends another, until Heal.
func (w *World) Cut(from, to int) {
	w.tracef("cut %s -> %s", w.tree.Name(from), w.tree.Name(to))
	w.wires[wireKey{from, to}] = forever
}

// Stall holds back the frames that one member sends another for some time, as
// a connection's buffers do.
func (w *World) Stall(from, to int, d time.Duration) {
	w.tracef("stall %s -> %s for %v", w.tree.Name(from), w.tree.Name(to), d)
	w.wires[wireKey{from, to}] = w.now + d
}

// Heal ends cuts and stalls for the frames sent from now on.
func (w *World) Heal() {
	w.tracef("heal")
	clear(w.wires)
}

func (w *World) carry(from, to int, frame []byte) {
	if w.Tap != nil {
		w.Tap(from, to, frame)
	}
	n, key := &w.Network, wireKey{from, to}
	earliest := w.wires[key]
	if earliest == forever || w.chance(n.Loss) {
		return
	}
	for again := true; again; again = w.chance(n.Repeat) {
		at := max(w.now+n.Latency+n.Far[from]+n.Far[to]+w.Between(0, n.Jitter), earliest)
		if w.chance(n.Straggle) {
			at += w.Between(0, 2*w.tree.Lease)
		}
		if n.Ordered {
			w.wires[key] = at
		}
		e := w.agenda.add(at)
		e.from, e.to, e.frame = from, to, append(e.frame, frame...)
	}
}
