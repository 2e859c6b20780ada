package link

import (
	"math"
	"time"

	"github.com/raymond/raymond/internal/protocol/wire"
)

// Never is the deadline of a timer that is not running.
const Never = time.Duration(math.MaxInt64)

const (
	window    = wire.MaxMessages // messages sent and not acknowledged
	frameSize = 64 << 10         // bytes of messages after which a frame is full
	congested = 4 * window       // messages queued from which optional ones wait
)

// A stream numbers, acknowledges and repeats the messages of one session, so
// that each arrives once and in order.
type stream struct {
	beat time.Duration

	queue    queue  // all that is not acknowledged
	acked    uint64 // the number of its first message
	next     uint64 // the number to send next
	sent     uint64 // the lowest number never sent
	patience time.Duration
	resendAt time.Duration

	received uint64                  // how many messages were delivered
	reported uint64                  // how many of them were acknowledged
	early    map[uint64]wire.Message // those that overtook a missing one
	ackAt    time.Duration
}

func newStream(beat time.Duration) stream {
	return stream{beat: beat, patience: beat / 2, resendAt: Never, ackAt: Never}
}

// nextFrame fills d with what there is to send, and reports whether there was
// anything. The first resent messages of it have been sent before.
func (s *stream) nextFrame(now time.Duration, d *wire.Data) (resent int, ok bool) {
	inFlight := int(s.next - s.acked)
	pending := s.queue.run(inFlight)
	pending = pending[:min(len(pending), window-inFlight)]
	if len(pending) == 0 && now < s.ackAt {
		return 0, false
	}
	n := 0
	for size := 0; n < len(pending) && size < frameSize; n++ {
		size += pending[n].MaxSize()
	}
	*d = wire.Data{First: s.next, Ack: s.received, Messages: pending[:n]}
	resent = min(n, int(s.sent-s.next))
	s.next += uint64(n)
	s.sent = max(s.sent, s.next)
	s.reported, s.ackAt = s.received, Never
	if n > 0 && s.resendAt == Never {
		s.resendAt = s.after(now, s.patience)
	}
	return resent, true
}

// receive returns the messages that d makes deliverable.
func (s *stream) receive(now time.Duration, d *wire.Data) []wire.Message {
	s.acknowledged(now, d.Ack)
	if len(d.Messages) == 0 {
		return nil
	}
	ready := d.Messages
	if d.First != s.received || s.early != nil {
		ready = s.reorder(d)
	}
	s.received += uint64(len(ready))
	if len(ready) == 0 || s.received-s.reported >= window/4 {
		s.ackAt = now
	} else if s.ackAt == Never {
		s.ackAt = s.after(now, s.beat/10) // by when it has usually found a ride
	}
	return ready
}

func (s *stream) reorder(d *wire.Data) (ready []wire.Message) {
	if s.early == nil {
		s.early = make(map[uint64]wire.Message)
	}
	for i, m := range d.Messages {
		if n := d.First + uint64(i); n >= s.received && n < s.received+window {
			s.early[n] = m
		}
	}
	for n := s.received; ; n++ {
		m, ok := s.early[n]
		if !ok {
			break
		}
		ready = append(ready, m)
		delete(s.early, n)
	}
	if len(s.early) == 0 {
		s.early = nil
	}
	return ready
}

func (s *stream) acknowledged(now time.Duration, ack uint64) {
	if ack <= s.acked || ack > s.sent {
		return
	}
	s.queue.drop(int(ack - s.acked))
	s.acked, s.next = ack, max(s.next, ack)
	s.patience, s.resendAt = s.beat/2, Never
	if s.acked < s.sent {
		s.resendAt = s.after(now, s.patience)
	}
}

// tick starts over from the first unacknowledged message if it is overdue.
func (s *stream) tick(now time.Duration) {
	if now >= s.resendAt {
		patience := min(2*s.patience, 2*s.beat)
		s.rewind()
		s.patience = patience
	}
}

func (s *stream) rewind() { s.next, s.patience, s.resendAt = s.acked, s.beat/2, Never }

// after rounds a deadline up, so that the timers of many links fire together.
func (s *stream) after(now, wait time.Duration) time.Duration {
	grain := s.beat / 10
	return (now + wait + grain - 1).Truncate(grain)
}
