package token

import (
	"slices"
	"time"
)

// A caller that locks in a loop asks for the token just after it has left, which
// takes a frame and a wake-up of its own. Once that has happened often enough, the
// seat asks as the token leaves, in the same frame. Should the caller not come
// back, that is the REQUEST of a call that gave up.

const (
	loopRounds = 16 // more than the paper's traces have
	loopGap    = time.Millisecond
)

// A loop follows the lock whose token last left at a Release.
type loop struct {
	name   string
	leftAt time.Duration
	away   bool // no call has begun since
	rounds int  // how often in a row that call was for this lock, and soon
}

// noteExit follows a Release at which others wanted the token.
func (t *Table) noteExit(name string) {
	if t.loop.name != name || t.loop.away {
		t.loop = loop{name: name}
	}
	t.loop.leftAt, t.loop.away = *t.config.Now, true
	if t.loop.rounds == loopRounds && t.config.IdleTime < Forever && t.Serving() {
		l := t.lock(name)
		if l.holder != Self && l.sharing == nil {
			l.enqueue(Self)
		}
		t.step(l)
	}
}

// noteReturn precedes the first call after an exit.
func (t *Table) noteReturn(l *lock) {
	s := &t.loop
	inVain := s.rounds == loopRounds && !slices.Contains(l.queue, Self)
	s.away = false
	if l.name == s.name && *t.config.Now-s.leftAt < loopGap && !inVain {
		s.rounds = min(s.rounds+1, loopRounds)
	} else {
		s.rounds = 0
	}
}
