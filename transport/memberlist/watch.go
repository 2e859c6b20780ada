package memberlist

import (
	"fmt"
	"time"

	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memberlist/internal/ticks"
)

// Streams and queues are timed in ticks, so that a pause of this process does not count.
const (
	ticksPerTimeout = 8
	keepaliveTicks  = 2
	// A stalled stream that nothing replaces is dropped after this many timeouts.
	abandonTimeouts = 5
	// While dials fail, a frame waits for one to two times this long.
	queueTicks = 2 * ticksPerTimeout
)

func (e *endpoint) tick() time.Duration { return e.timeout() / ticksPerTimeout }

// idleTimes holds how long, in ticks' worth of time, a stream has gone without
// each kind of activity.
type idleTimes struct {
	progress uint32 // stream.progress at the last tick
	unheard  time.Duration
	unspoken time.Duration
	unused   time.Duration
}

// watch is the one timer behind all streams and queues, so that frames need none.
func (e *endpoint) watch() {
	tick := e.tick()
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for count := 1; ; count++ {
		select {
		case <-ticker.C:
		case <-e.ctx.Done():
			return
		}
		ticks.YieldToReaders()
		e.keepSpares()
		for _, p := range e.peers.all() {
			for _, r := range p.routes {
				sent := r.tick(tick, count%queueTicks == 0)
				if sent {
					p.requestDial(r.lane)
				}
			}
		}
	}
}

// tick checks the streams, and reports whether a frame was sent since last time.
func (r *route) tick(tick time.Duration, ageQueue bool) (sent bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	// Frames outlast a handshake that is merely slow.
	if ageQueue && (r.failedLately || r.peer.isStranger()) {
		r.queue.age()
		r.failedLately = false
	}
	for _, s := range r.streams {
		s.tick(tick)
	}
	// After an outage a new connection works sooner than TCP would resume the
	// old one. That stays in use until then: if the peer was only slow, it
	// resumes with nothing lost and no handshake to pay for.
	if len(r.active) > 0 && !r.healthy() && r.queue.empty() {
		r.demandStream()
	}
	sent = r.sent
	r.sent = false
	return sent
}

// tick acts on how long the stream has been idle. The caller must hold route.mu.
func (s *stream) tick(tick time.Duration) {
	e := s.route.peer.endpoint
	idle := &s.idle
	count := func(without *time.Duration, happened bool) {
		*without += tick
		if happened {
			*without = 0
		}
	}
	// A reader held up in Receive cannot hear the peer, which is not at fault.
	progress := s.progress.Load()
	heldUp := progress%2 == 1
	heard := progress != idle.progress || heldUp
	spoke := s.wrote
	idleLimit := e.idleLimit[s.route.lane]
	if s.ofGuest() {
		// Silence counts only where an answer is due, so a guest at rest costs nothing.
		heard = heard || !s.answerAwaited.Load()
		answerDue := s.owesAnswers() && (s.answerOwed.Load() || heldUp)
		spoke = spoke || !answerDue
		// The member cannot dial, so Control must last as long as Data.
		idleLimit = e.idleLimit[transport.Data]
	}
	// The peer paces its keepalives by its own timeout, which may be longer.
	limit := max(e.timeout(), s.Hello.Timeout)
	if s.Via != "" && s.route.lane == transport.Control {
		limit /= 2 // one gateway that hangs may hold up the renewals at all voters
	}
	if !heard && idle.unheard+tick >= limit {
		// In a busy process the reader may wait longer for its turn than the watcher.
		heard = s.Socket.Unread()
	}
	count(&idle.unheard, heard)
	count(&idle.unspoken, spoke)
	count(&idle.unused, s.received.Swap(false) || s.used)
	idle.progress = progress
	s.wrote = false
	s.used = false

	backingOff := idle.unheard > 0 && s.Socket.BackingOff()
	if idle.unheard >= limit || backingOff {
		s.stalled.Store(true)
	}
	switch {
	case idle.unheard >= abandonTimeouts*limit:
		s.Socket.Abort(fmt.Errorf("nothing heard for %v", abandonTimeouts*limit))
	case s.retired:
	case idle.unused >= idleLimit:
		s.retire()
		s.route.updateActive()
	case idle.unspoken >= keepaliveTicks*tick:
		s.writeMarker(keepaliveMarker)
		s.wrote = false
		idle.unspoken = 0
	}
}
