package link

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/wire"
)

// TestPaths moves the link to a better path if pings have shown one. It returns the
// paths on which a Ping is due, one bit each.
func (l *Link) TestPaths(now time.Duration) (paths uint64) {
	t := &l.pathTest
	if now < t.roundAt {
		return 0
	}
	t.round, t.pingedAt = int64(now/t.interval), now
	t.roundAt = time.Duration(t.round+1) * t.interval
	t.carried(l.out.moved + l.in.moved)
	l.out.moved, l.in.moved = 0, 0
	if path := t.choose(l.route.path); path != l.route.path {
		t.take(path)
		l.route.path = path
		l.greetAt = now
		l.out.reroute()
	}
	t.loads[t.round%testRounds] = l.out.load
	heard := l.route.heard(now)
	if t.detoured && t.round-t.records[l.route.path].latest >= lead {
		t.start(now)
		t.detoured = heard&(1<<l.route.path) != 0 // or else greetings must find a way
	}
	switch {
	case t.round <= t.testAllTo && heard != 0:
		return 1<<len(t.records) - 1
	case t.detoured:
		return 1<<Direct | 1<<l.route.path
	}
	t.roundAt = Never
	return 0
}

// Ping returns a Hello for the Data lane that the peer answers by the same path.
//
// It is addressed to the complement of the peer's id. In place of the challenge it has
// the time, offset so that it can open nothing.
func (l *Link) Ping() (wire.Ends, wire.Hello) {
	ends := l.ends
	ends.To = ^ends.To
	return ends, wire.Hello{Challenge: l.challenge + 1 + uint64(l.pathTest.pingedAt)}
}

// notePong notes a Hello's echo if it answers a Ping.
func (l *Link) notePong(now time.Duration, path Path, echo uint64) {
	t := &l.pathTest
	offset := echo - l.challenge - 1
	if offset > uint64(t.pingedAt) {
		return
	}
	// Unlike the acknowledgement of a repeat, a pong says which frame it answers.
	sent := time.Duration(offset)
	round := int64(sent / t.interval)
	isLatest := t.answered(path, round)
	if isLatest && path == l.route.path {
		l.out.pace.pinged(now, now-sent, t.loads[round%testRounds])
	}
}
