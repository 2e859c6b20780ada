package turns

import "time"

// A loop is tight once its caller has come back within LoopGap, LoopRounds times in a row.
const (
	LoopRounds = 16 // more than the paper's traces have
	LoopGap    = time.Millisecond
)

// A Loop recognises a caller that locks again just after the token has left. Its
// REQUEST would take a frame and a wake-up of its own, so the seat sends one as the
// token leaves. Should the caller not come back, that is the REQUEST of a call that
// gave up. The zero value is ready for use.
type Loop struct {
	name   string // of the lock whose token last left at a release
	leftAt time.Duration
	away   bool // no call has begun since that release
	rounds int
}

// Left notes a release at which only others wanted the token, and reports whether
// the loop is tight.
func (l *Loop) Left(name string, now time.Duration) (tight bool) {
	if l.name != name || l.away {
		*l = Loop{name: name}
	}
	l.leftAt, l.away = now, true
	return l.rounds == LoopRounds
}

// Away reports whether the next call must be told to Returned.
func (l *Loop) Away() bool { return l.away }

// Returned notes the first call after Left, and whether the seat is in that lock's
// queue. If a tight loop's seat is not, its early REQUEST was in vain.
func (l *Loop) Returned(name string, now time.Duration, queued bool) {
	inVain := l.rounds == LoopRounds && !queued
	l.away = false
	if name == l.name && now-l.leftAt < LoopGap && !inVain {
		l.rounds = min(l.rounds+1, LoopRounds)
	} else {
		l.rounds = 0
	}
}
