package memberlist

import (
	"bytes"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/raymond/raymond/transport"
)

const (
	// queueLimit bounds the bytes waiting for a connection, or in one stream.
	queueLimit = 8 << 20
	// strangerQueueLimit takes its place for a stranger: one largest frame and a little more.
	strangerQueueLimit = transport.MaxFrame + 64<<10
	// maxStreams bounds the streams of a route, and so the processes of one name.
	maxStreams = 4
	// keptScratch is the largest encoding buffer that is kept for reuse.
	keptScratch = 64 << 10
)

var errDisplaced = errors.New("displaced by newer streams")

// A route carries one lane to one peer: on a stream to each of its processes, or
// into a queue while there is none.
type route struct {
	peer *peer
	lane transport.Lane
	wake chan struct{} // unbuffered; tells dial that there is news of the peer

	// mu also guards writing to the streams. It is never held across a call
	// that blocks, or one to the Receiver.
	mu      sync.Mutex
	streams []*stream // oldest first
	active  []*stream // for each process, its newest stream that is not retired
	scratch []byte
	sent    bool // a frame was sent since the last tick

	queue         queue
	dialling      bool
	failing       bool      // a dial has failed since the last stream
	failedLately  bool      // a dial has failed since the queue last aged
	diallingSince time.Time // when dialling began after the last stream
}

func (r *route) send(frame []byte) {
	r.mu.Lock()
	if !r.peer.endpoint.serving.Load() {
		r.mu.Unlock()
		return
	}
	r.sent = true
	encoded := appendFrame(r.scratch[:0], frame)
	if cap(encoded) <= keptScratch {
		r.scratch = encoded
	}
	for _, s := range r.active {
		s.writeFrames(encoded)
	}
	askToDial := false
	if len(r.active) == 0 {
		askToDial = r.peer.isStranger() && r.queue.empty()
		r.enqueue(encoded)
	}
	r.mu.Unlock()
	if askToDial {
		r.peer.requestDial(r.lane)
	}
}

// connect dials if no stream is healthy, although no frame is waiting.
func (r *route) connect() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.healthy() {
		r.demandStream()
	}
}

// dialRequested acts on the peer's request to be dialled. Between a guest and a
// member, it may be the only sign that a quiet stream is broken.
func (r *route) dialRequested() {
	if r.peer.endpoint.isGuest() {
		for _, s := range r.activeStreams() {
			s.stalled.Store(true)
		}
	}
	r.connect()
}

// demandStream queues a keepalive, so that the peer is dialled as it would be for a
// frame. The caller must hold r.mu.
func (r *route) demandStream() {
	if r.peer.endpoint.serving.Load() {
		r.enqueue(appendMarker(nil, keepaliveMarker))
	}
}

// healthy reports whether some active stream is not stalled. The caller must hold r.mu.
func (r *route) healthy() bool {
	return slices.ContainsFunc(r.active, func(s *stream) bool { return !s.stalled.Load() })
}

// enqueue keeps encoded until there is a stream, and has one dialled. The caller
// must hold r.mu, and have seen the endpoint serving while holding it.
func (r *route) enqueue(encoded []byte) {
	r.queue.add(encoded, r.peer.queueLimit())
	r.startDialling()
}

// redial acts on a new address, if frames are waiting.
func (r *route) redial() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.queue.empty() && r.peer.endpoint.serving.Load() {
		r.diallingSince = time.Time{}
		r.startDialling()
		r.wakeDialler()
	}
}

// dropQueue also ends the dialling, which goes on only while frames wait.
func (r *route) dropQueue() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.queue = queue{}
}

// startDialling starts the goroutine that dials, unless it runs or the peer is a
// stranger. The caller must hold r.mu, and have seen the endpoint serving while
// holding it: Close takes r.mu before it waits, so it cannot miss the goroutine.
func (r *route) startDialling() {
	if r.dialling || r.peer.isStranger() {
		return
	}
	r.dialling = true
	r.peer.endpoint.running.Go(r.dial)
}

// earlyFrames returns what a guest has queued, to go behind its hello.
func (r *route) earlyFrames() []byte {
	if !r.peer.endpoint.isGuest() {
		return nil // two members may dial each other at once, and keep the other stream
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.queue.peek()
}

// attach puts a new stream to use, starting with what was queued.
func (r *route) attach(s *stream) {
	r.mu.Lock()
	defer r.mu.Unlock()
	e := r.peer.endpoint
	// When both ends dial at once, each may see the streams in another order. If
	// both chose, they might retire both; so only the lesser name does.
	if e.name() < r.peer.name {
		for _, old := range r.streams {
			if old.sameProcess(s) {
				old.retire()
			}
		}
	}
	if len(r.streams) == maxStreams {
		// Prefer a stream that is not in use; failing that, the oldest.
		evicted := max(0, slices.IndexFunc(r.streams, func(old *stream) bool {
			return old.retired || !slices.Contains(r.active, old)
		}))
		r.streams[evicted].Socket.Abort(errDisplaced)
		r.streams = slices.Delete(r.streams, evicted, evicted+1)
	}
	r.streams = append(r.streams, s)
	s.checkSecrets() // they may have changed during the handshake
	r.failing = false
	r.failedLately = false
	r.diallingSince = time.Time{}
	if queued := r.queue.take(); len(queued) > 0 {
		if rest := bytes.TrimPrefix(queued, s.Early); len(rest) > 0 {
			s.write(rest)
		}
		s.used = true
	}
	s.Early = nil
	if !e.serving.Load() {
		s.retire()
	}
	r.updateActive()
}

// retire takes s out of use; it is still read until the peer has retired it too.
func (r *route) retire(s *stream) {
	r.mu.Lock()
	defer r.mu.Unlock()
	s.retire()
	r.updateActive()
}

func (r *route) retireAll() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, s := range r.streams {
		s.retire()
	}
	r.updateActive()
}

// detach forgets a stream that has ended, and reports whether Send wrote to it.
func (r *route) detach(s *stream) (carried bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.streams = slices.DeleteFunc(r.streams, func(other *stream) bool { return other == s })
	r.updateActive()
	return s.carried
}

// updateActive rebuilds r.active in a new slice, so that readers may keep the old one.
// The caller must hold r.mu.
func (r *route) updateActive() {
	var active []*stream
	for _, s := range slices.Backward(r.streams) {
		if !s.retired && !slices.ContainsFunc(active, s.sameProcess) {
			active = append(active, s)
		}
	}
	r.active = active
}

func (r *route) activeStreams() []*stream {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.active
}

func (r *route) connected() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.healthy()
}

// flushed reports whether Close has nothing more to wait for.
func (r *route) flushed() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.streams) == 0 && (r.queue.empty() || r.failing)
}
