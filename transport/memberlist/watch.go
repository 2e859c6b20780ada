package memberlist

import (
	"fmt"
	"time"

	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memberlist/internal/ticks"
)

// Time is counted in ticks, not read from a clock. A process that is paused or
// starved misses ticks, and so does not blame its peers for its own absence.
const (
	ticksPerTimeout = 8
	keepaliveTicks  = 2
	// A stalled stream that nothing replaces is dropped after this many timeouts.
	abandonTimeouts = 5
	// While dials fail, a frame waits for one to two times this long.
	queueTicks = 2 * ticksPerTimeout
)

func (e *endpoint) tick() time.Duration { return e.timeout() / ticksPerTimeout }

// vitals holds how long, in ticks' worth of time, a stream has gone without
// each kind of activity.
type vitals struct {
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
				if wanted := r.tick(tick, count%queueTicks == 0); wanted {
					p.invite(r.lane)
				}
			}
		}
	}
}

// tick checks the streams, and reports whether a frame was sent since last time.
func (r *route) tick(tick time.Duration, ageQueue bool) (wanted bool) {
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
	wanted, r.wanted = r.wanted, false
	return wanted
}

func (s *stream) tick(tick time.Duration) {
	e, v := s.route.peer.endpoint, &s.vitals
	count := func(without *time.Duration, happened bool) {
		*without += tick
		if happened {
			*without = 0
		}
	}
	// A reader held up in Receive cannot hear the peer, which is not at fault.
	progress := s.progress.Load()
	heldUp := progress%2 == 1
	heard, spoke, idleLimit := progress != v.progress || heldUp, s.wrote, e.idleLimit[s.route.lane]
	if s.ofGuest() {
		// Silence counts only where an answer is due, so a guest at rest costs nothing.
		heard = heard || !s.awaiting.Load()
		spoke = spoke || !s.owesAnswers() || !s.owing.Load() && !heldUp
		// The member cannot dial, so Control must last as long as Data.
		idleLimit = e.idleLimit[transport.Data]
	}
	// The peer paces its keepalives by its own timeout, which may be longer.
	limit := max(e.timeout(), s.Hello.Timeout)
	// In a busy process the reader may wait longer for its turn than the watcher.
	count(&v.unheard, heard || v.unheard+tick >= limit && s.Socket.Unread())
	count(&v.unspoken, spoke)
	count(&v.unused, s.received.Swap(false) || s.used)
	v.progress, s.wrote, s.used = progress, false, false

	if v.unheard >= limit || v.unheard > 0 && s.Socket.BackingOff() {
		s.stalled.Store(true)
	}
	switch {
	case v.unheard >= abandonTimeouts*limit:
		s.Socket.Abort(fmt.Errorf("nothing heard for %v", abandonTimeouts*limit))
	case s.retired:
	case v.unused >= idleLimit:
		s.retire()
		s.route.elect()
	case v.unspoken >= keepaliveTicks*tick:
		s.writeMarker(keepaliveMarker)
		s.wrote, v.unspoken = false, 0
	}
}
