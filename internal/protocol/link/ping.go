package link

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/wire"
)

// Survey moves the link to a better path if pings have shown one. It returns the
// paths on which a Ping is due, one bit each.
func (l *Link) Survey(now time.Duration) (paths uint64) {
	s := &l.survey
	if now < s.roundAt {
		return 0
	}
	s.round, s.pingedAt = int64(now/s.interval), now
	s.roundAt = time.Duration(s.round+1) * s.interval
	s.carried(l.out.moved + l.in.moved)
	l.out.moved, l.in.moved = 0, 0
	if path := s.choose(l.route.path); path != l.route.path {
		s.take(path)
		l.route.path, l.greetAt = path, now
		l.out.reroute()
	}
	s.loads[s.round%suspicion] = l.out.load
	heard := l.route.heard(now)
	if s.detoured && s.round-s.records[l.route.path].latest >= lead {
		s.suspect(now)
		s.detoured = heard&(1<<l.route.path) != 0 // or else greetings must find a way
	}
	switch {
	case s.round <= s.widenTo && heard != 0:
		return 1<<len(s.records) - 1
	case s.detoured:
		return 1<<Direct | 1<<l.route.path
	}
	s.roundAt = Never
	return 0
}

// Ping returns a Hello for the Data lane that the peer answers by the same path.
//
// It is addressed to the complement of the peer's id. In place of the challenge it has
// the time, offset so that it can open nothing.
func (l *Link) Ping() (wire.Ends, wire.Hello) {
	ends := l.ends
	ends.To = ^ends.To
	return ends, wire.Hello{Challenge: l.challenge + 1 + uint64(l.survey.pingedAt)}
}

// notePong notes a Hello's echo if it answers a Ping.
func (l *Link) notePong(now time.Duration, path Path, echo uint64) {
	s, offset := &l.survey, echo-l.challenge-1
	if offset > uint64(s.pingedAt) {
		return
	}
	// Unlike the acknowledgement of a repeat, a pong says which frame it answers.
	sent := time.Duration(offset)
	if round := int64(sent / s.interval); s.answered(path, round) && path == l.route.path {
		l.out.pace.pinged(now, now-sent, s.loads[round%suspicion])
	}
}
