package lock

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/work"
)

const (
	// MaxIdle is the most unused tokens and shares that one seat keeps.
	MaxIdle = 100_000

	// Beyond MaxIdle, so many more go home at once. One at a time, each Unlock
	// would pay for a frame and a system call.
	extraEvictions = 255
)

// markIdle starts the idle time of a token or share. It may send others home.
//
// Nothing is idle at a seat that does not serve: advice that has yet to be restored may
// show the token or share to be in use below. Start decides.
func (t *Table) markIdle(l *lock) {
	if !t.seat.Serving() {
		l.keepIn(&t.store.busy)
		return
	}
	l.idleSince = t.seat.Now()
	l.moveToEnd(&t.store.idle)
	if t.store.idle.Len() > MaxIdle {
		t.SendHome(t.seat.Idle.Time)
	} else if t.idleDueAt == work.Never {
		t.planSendHome()
	}
}

// noteCall notes that a caller has come back for a lock, if its token has only just gone home.
func (t *Table) noteCall(l *lock) {
	if t.seat.Idle.Keep == env.IfReused && !l.reused {
		l.reused = t.sentHome.Has(l.name, t.seat.Now(), t.seat.Idle.Time)
	}
}

// noteRelease follows the release of a hold. It sends the token or share home at once, if that
// is now idle and the seat does not keep it.
func (t *Table) noteRelease(l *lock) {
	keep := t.seat.Idle.Keep
	if keep == env.Always || l.reused || l.list != &t.store.idle || !t.seat.HasRoom(t.seat.Parent()) {
		return
	}
	if keep == env.IfReused {
		t.sentHome.Note(l.name, t.seat.Now())
	}
	t.giveBack(l)
}

// IdleDueAt returns when SendHome may next have a token or share that has reached the idle time.
func (t *Table) IdleDueAt() time.Duration { return t.idleDueAt }

// planSendHome rounds the time up, so that many tokens share a frame and a timer.
func (t *Table) planSendHome() {
	t.idleDueAt = work.Never
	if oldest := t.store.idle.First(); oldest != nil && !t.seat.LacksRoom(t.seat.Parent()) {
		grain := min(t.seat.Tree.Beat(), max(t.seat.Idle.Time/10, time.Millisecond))
		t.idleDueAt = (oldest.idleSince + t.seat.Idle.Time + grain - 1).Truncate(grain)
	}
}

// SendHome sends home the idle tokens and shares that are too many or have reached an age, as
// fast as the parent takes them. A seat that does not serve has none.
func (t *Table) SendHome(age time.Duration) {
	if !t.seat.Serving() {
		t.idleDueAt = work.Never
		return
	}
	defer t.planSendHome()
	idle, keep := &t.store.idle, MaxIdle
	if idle.Len() > MaxIdle {
		keep -= extraEvictions
	}
	for l := idle.First(); l != nil; l = idle.First() {
		mayStay := idle.Len() <= keep && t.seat.Now()-l.idleSince < age
		if mayStay || !t.seat.HasRoom(t.seat.Parent()) {
			return
		}
		t.giveBack(l)
	}
}

// SendAllHome sends home every idle token and share, even on a congested edge.
func (t *Table) SendAllHome() {
	for t.seat.Serving() && t.store.idle.Len() > 0 {
		t.giveBack(t.store.idle.First())
	}
}

func (t *Table) giveBack(l *lock) {
	if l.holder == self {
		t.sendHome(l)
	} else {
		l.shares.Return(l.name)
	}
	t.relist(l)
}
