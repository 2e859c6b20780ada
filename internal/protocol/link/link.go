// Package link keeps the session on one edge of the tree.
//
// A session joins two particular occupants and delivers their messages in order
// and exactly once, over a transport that may lose, repeat and reorder frames.
// When an occupant is replaced its session ends, and is never read again.
package link

import (
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/protocol/work"
)

// Never is the deadline of a timer that is not running.
const Never = work.Never

const (
	window    = wire.MaxMessages // messages sent and not acknowledged
	congested = 4 * window       // messages queued from which optional ones wait
)

// A Link is one occupant's end of an edge. It must be dropped with its
// occupancy: safety rests on its echoing no challenge after the lease.
type Link struct {
	ends   wire.Ends // the header of the frames we send; To is the peer, or 0
	member int       // the process the peer runs in
	tree   *tree.Tree
	random func() uint64

	// Only an occupant that echoes the challenge can open a session, and each
	// opening draws a new one. So sessions follow the order of occupancies.
	challenge uint64
	retired   [4]uint64 // the peer's latest predecessors
	confirmed bool      // the peer has opened the session too
	direct    bool      // the peer says it hears us without a voter

	greetings int // sent since the last sign of a working session
	greetAt   time.Duration

	route    route
	pathTest pathTest
	out      sender
	in       receiver
}

// New returns a link without a session, for the occupant id of seat.
func New(t *tree.Tree, seat, neighbour int, id uint64, random func() uint64) *Link {
	return &Link{
		ends:      wire.Ends{FromSeat: seat, ToSeat: neighbour, From: id},
		member:    tree.None,
		tree:      t,
		random:    random,
		challenge: random(),
		route:     route{memory: t.Beat() * 5 / 2, heardUntil: make([]time.Duration, 1+len(t.Voters()))},
		pathTest:  newPathTest(t.Beat(), 1+len(t.Voters())),
		out:       newSender(t.Beat()),
		in:        newReceiver(t.Beat()),
	}
}

// Ends returns the header of the link's frames.
func (l *Link) Ends() wire.Ends { return l.ends }

// Peer returns the member in which the other occupant runs, or tree.None, and
// the best path to it.
func (l *Link) Peer() (member int, path Path) { return l.member, l.route.path }

// Up reports whether both ends have opened the session and the peer is heard.
func (l *Link) Up(now time.Duration) bool { return l.confirmed && l.route.heard(now) != 0 }

// A Reaction is what a link's owner must do about a Hello.
type Reaction uint8

// The reactions.
const (
	Nothing Reaction = iota
	Reply            // send Hello by the same path
	Opened           // send Hello by the same path, and begin the new session with RESTART or ADVISE
	Refuse           // tell the sender that it is retired
	Pong             // send Hello by the same path, on the Data lane
)

// Greeted handles a Hello.
func (l *Link) Greeted(now time.Duration, member int, path Path, from wire.Ends, h wire.Hello) Reaction {
	reaction := Nothing
	if from.From != l.ends.To {
		switch {
		case slices.Contains(l.retired[:], from.From):
			return Refuse
		case h.Echo != l.challenge:
			return Reply
		}
		l.open(from.From, member, path)
		reaction = Opened
	}
	newPath := l.route.hear(now, path)
	if newPath { // a path that works only now and then may be closed again by the next timeout
		l.out.repeatNow()
	}
	if isPing := from.To == ^l.ends.From; isPing && reaction == Nothing {
		return Pong
	}
	mutual := from.To == l.ends.From
	if mutual {
		l.notePong(now, path, h.Echo)
		l.confirmed, l.greetings = true, 0
		l.direct = h.Heard&(1<<Direct) != 0
		if !l.pathTest.detoured && l.route.follow(h.Heard) {
			l.out.reroute()
		}
	}
	if reaction == Nothing && (newPath || !mutual) {
		return Reply
	}
	return reaction
}

func (l *Link) open(peer uint64, member int, path Path) {
	copy(l.retired[1:], l.retired[:])
	l.retired[0] = l.ends.To
	l.ends.To, l.member = peer, member
	l.challenge = l.random()
	l.confirmed, l.direct, l.greetings = false, false, 0
	clear(l.route.heardUntil)
	l.route.path = path
	beat := l.tree.Beat()
	l.pathTest = newPathTest(beat, len(l.route.heardUntil))
	l.out, l.in = newSender(beat), newReceiver(beat)
}

// Hello returns a greeting. echo is the challenge that it answers, or 0.
func (l *Link) Hello(now time.Duration, echo uint64) wire.Hello {
	heard := l.route.heard(now)
	if l.pathTest.detoured { // naming no other path brings the peer's frames onto ours
		heard &= 1 << l.route.path
	}
	return wire.Hello{Challenge: l.challenge, Echo: echo, Heard: heard}
}

// Greet reports whether a Hello is due, and whether it should also go through
// the voters because the direct path is in doubt. A session's heartbeats fall
// on multiples of the beat; a handshake is repeated sooner at first.
func (l *Link) Greet(now time.Duration) (due, detour bool) {
	if now < l.greetAt {
		return false, false
	}
	l.greetAt = l.tree.NextBeat(now)
	if l.confirmed {
		return true, !l.direct || l.route.heard(now)&(1<<Direct) == 0
	}
	l.greetings++
	if l.greetings <= 4 {
		l.greetAt = after(now, l.tree.Beat()/5, l.tree.Beat())
	}
	return true, l.greetings > 1
}

// Hurry repeats the greeting and all that is unacknowledged without delay.
func (l *Link) Hurry(now time.Duration) {
	l.greetAt = now
	l.out.rewind()
}

// Send queues a message in the current session.
func (l *Link) Send(m wire.Message) { l.out.queue.push(m) }

// Congested reports whether so much is queued that optional messages should wait.
func (l *Link) Congested() bool { return l.out.queue.len >= congested }

// CaughtUp reports whether the peer has all that was queued but a window's worth.
func (l *Link) CaughtUp() bool { return l.out.queue.len <= window }

// NextFrame fills d with the next frame to send, if there is one. Its first
// resent messages are repeats. d is valid until the next call of any method.
func (l *Link) NextFrame(now time.Duration, d *wire.Data) (resent int, ok bool) {
	l.out.noteWaiting(now)
	if !l.confirmed {
		return 0, false
	}
	first, messages, resent := l.out.take(now)
	if len(messages) == 0 && now < l.in.ackAt {
		return 0, false
	}
	*d = wire.Data{First: first, Ack: l.in.acknowledge(), Messages: messages}
	return resent, true
}

// Receive returns the messages that a Data frame makes deliverable.
func (l *Link) Receive(now time.Duration, path Path, from wire.Ends, d *wire.Data) []wire.Message {
	if from.To != l.ends.From {
		return nil
	}
	if from.From != l.ends.To { // what a replaced occupant had in flight is void
		return nil
	}
	l.confirmed = true
	l.route.hear(now, path)
	l.out.acknowledged(now, d.Ack)
	return l.in.receive(now, d)
}

// Tick runs the timer for repeats. NextFrame and TestPaths may then have work.
func (l *Link) Tick(now time.Duration) {
	l.out.tick(now)
	if l.out.troubled {
		l.out.troubled = false
		l.pathTest.start(now)
	}
}

// Wake returns when Greet, Tick, TestPaths or NextFrame next has work.
func (l *Link) Wake() time.Duration {
	return min(l.greetAt, l.out.resendAt, l.out.resumeAt, l.in.ackAt, l.pathTest.roundAt)
}

// Stalled returns for how long messages have waited with none acknowledged, or 0
// if none waits. On a working path that stays near a round trip at any load.
func (l *Link) Stalled(now time.Duration) time.Duration { return max(now-l.out.waitingSince, 0) }

// RoundTrip returns the least time that a round trip is known to take. It may be 0.
func (l *Link) RoundTrip() time.Duration { return max(l.out.pace.least-l.out.pace.ackDelay(), 0) }

// DirectSick reports whether this end has left the direct path because messages
// did not get through it, whatever became of greetings.
func (l *Link) DirectSick() bool { return l.pathTest.detoured }

// after rounds a deadline up, so that the timers of many links fire together.
func after(now, wait, beat time.Duration) time.Duration {
	grain := beat / 10
	return (now + wait + grain - 1).Truncate(grain)
}
