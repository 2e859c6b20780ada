package link

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/wire"
)

// A flight is a frame under way.
type flight struct {
	end    uint64 // the number after its last message
	sentAt time.Duration
	size   int
	load   int // the bytes under way once it was sent
}

// A sender numbers messages, sends them at the path's pace, and repeats those
// that seem lost.
//
// Silence may mean a queue as well as a loss, and repeats would only lengthen a
// queue. So silence is answered with one short frame. The rest is repeated only
// when the peer has answered and still lacks messages that are overdue.
type sender struct {
	pace pace

	queue queue  // all that is not acknowledged
	acked uint64 // the number of the first message in the queue
	next  uint64 // the number to send next
	sent  uint64 // the lowest number never sent

	flights []flight // flights[landed:] carry the messages from acked to next
	landed  int
	load    int  // the bytes under way
	full    bool // the load reached the limit, and there is no room for a whole frame yet

	// Messages below ambiguous were under way at a repeat. Their acknowledgement
	// may answer either copy, and so measures nothing.
	ambiguous   uint64
	timeouts    int  // in a row, without progress
	repeatFirst bool // the first frame is to be repeated
	resendAt    time.Duration
	resumeAt    time.Duration // the pace holds a frame back until then

	waitingSince time.Duration // when the wait for an acknowledgement began; Never with nothing queued
	moved        int           // bytes acknowledged; the owner resets it
	troubled     bool          // there was a timeout, or a long round trip without load; the owner resets it
}

func newSender(beat time.Duration) sender {
	return sender{pace: newPace(beat), resendAt: Never, resumeAt: Never, waitingSince: Never}
}

// noteWaiting starts the wait for progress if messages are queued.
func (s *sender) noteWaiting(now time.Duration) {
	if s.waitingSince == Never && s.queue.len > 0 {
		s.waitingSince = now
	}
}

// take returns the messages of the next frame, if any may go. The first resent
// of them have been sent before.
func (s *sender) take(now time.Duration) (first uint64, messages []wire.Message, resent int) {
	repeatFirst := s.repeatFirst && s.acked < s.next
	s.repeatFirst = false
	s.resumeAt = Never
	if repeatFirst {
		messages, _ = s.cut(s.acked, s.next, minFrame)
		return s.acked, messages, len(messages)
	}
	first, end := s.next, s.acked+uint64(min(s.queue.len, window))
	if first == end {
		return first, nil, 0
	}
	// Refilling room as it comes would spend a header on each message.
	room := s.pace.limit() - s.load
	s.full = room <= 0 || s.full && room < s.pace.frameSize()
	if s.full {
		return first, nil, 0
	}
	if wait := s.pace.wait(now); wait > 0 {
		s.resumeAt = after(now, wait, s.pace.beat)
		return first, nil, 0
	}
	messages, size := s.cut(first, end, s.pace.frameSize())
	s.pace.spend(now, size)
	resent = min(len(messages), int(s.sent-first))
	s.next += uint64(len(messages))
	s.sent = max(s.sent, s.next)
	s.load += size
	s.flights = append(s.flights, flight{end: s.next, sentAt: now, size: size, load: s.load})
	if s.resendAt == Never {
		s.resendAt = after(now, s.pace.timeout(), s.pace.beat)
	}
	return first, messages, resent
}

// cut returns messages from first on, and before end, that just reach a size.
func (s *sender) cut(first, end uint64, full int) (messages []wire.Message, size int) {
	messages = s.queue.run(int(first - s.acked))
	messages = messages[:min(len(messages), int(end-first))]
	n := 0
	for ; n < len(messages) && size < full; n++ {
		size += messages[n].MaxSize()
	}
	return messages[:n], size
}

// acknowledged notes that the peer has all messages below ack.
func (s *sender) acknowledged(now time.Duration, ack uint64) {
	if ack <= s.acked || ack > s.sent {
		return
	}
	s.queue.drop(int(ack - s.acked))
	s.acked, s.next = ack, max(s.next, ack)
	s.land(now)
	s.timeouts, s.resendAt, s.waitingSince = 0, Never, Never
	s.noteWaiting(now)
	if s.acked == s.next {
		return
	}
	wait := s.pace.timeout()
	if s.acked < s.ambiguous { // unless more acknowledgements follow closely, here is the next gap
		wait = max(s.flights[s.landed].sentAt+wait-now, s.pace.ackDelay()+s.pace.mean/4)
	}
	s.resendAt = after(now, wait, s.pace.beat)
}

// land removes the flights that are acknowledged, and measures by the last.
func (s *sender) land(now time.Duration) {
	var last flight
	before := s.load
	for ; s.landed < len(s.flights) && s.flights[s.landed].end <= s.acked; s.landed++ {
		last = s.flights[s.landed]
		s.load -= last.size
	}
	s.moved += before - s.load
	if 2*s.landed >= len(s.flights) {
		s.flights, s.landed = s.flights[:copy(s.flights, s.flights[s.landed:])], 0
	}
	if last.end > s.ambiguous {
		trip := now - last.sentAt
		s.pace.delivered(now, trip, last.load)
		slowWithoutLoad := trip > 4*s.pace.beat && last.load <= minFlight
		s.troubled = s.troubled || slowWithoutLoad
	} else {
		s.pace.advanced(before - s.load)
	}
}

// tick plans a repeat if an acknowledgement is overdue.
func (s *sender) tick(now time.Duration) {
	if now < s.resendAt {
		return
	}
	s.troubled = true
	if s.timeouts == 0 && s.acked < s.ambiguous {
		s.pace.lost(now, s.load)
		s.rewind()
		return
	}
	s.timeouts++
	s.ambiguous = s.sent
	s.repeatFirst = true
	timeout := s.pace.timeout()
	s.resendAt = after(now, max(timeout, min(timeout<<min(s.timeouts, 2), 2*s.pace.beat)), s.pace.beat)
}

// repeatNow repeats the first frame without delay, if its acknowledgement is overdue.
func (s *sender) repeatNow() { s.repeatFirst = s.repeatFirst || s.timeouts > 0 }

// rewind takes all that is under way for lost.
func (s *sender) rewind() {
	s.next, s.ambiguous = s.acked, s.sent
	s.flights, s.landed, s.load = s.flights[:0], 0, 0
	s.timeouts, s.resendAt = 0, Never
}

// reroute starts over on a path of which nothing is known.
func (s *sender) reroute() {
	s.pace = newPace(s.pace.beat)
	s.rewind()
}
