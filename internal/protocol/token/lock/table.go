package lock

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/token/share"
	"github.com/raymond/raymond/internal/protocol/token/turns"
)

const (
	// MaxIdle is the most unused tokens and shares that one seat keeps.
	MaxIdle = 100_000

	// Beyond MaxIdle, so many more go home at once. One at a time, each Unlock
	// would pay for a frame and a system call.
	extraEvictions = 255
)

// A Table holds the locks of one seat. A lock that it does not hold is at its
// default: nobody here wants it, and its token is at the root.
type Table struct {
	seat        *env.Seat
	store       store
	spareShares *share.State
	visits      turns.Visits
	loop        turns.Loop
}

func NewTable(seat *env.Seat) *Table {
	return &Table{seat: seat, store: store{index: env.NewIndex[*lock]()}}
}

// get returns any lock, known or not. The caller must step or relist it.
func (t *Table) get(name string) *lock { return t.store.get(name, t.seat.Parent()) }

// relist puts a lock in the list that its state calls for, or removes it if it is
// back at its default.
func (t *Table) relist(l *lock) {
	if l.shares != nil && l.shares.Unused() {
		l.shares.Forget()
		l.shares, t.spareShares = nil, l.shares
	}
	if l.shares != nil {
		t.relistShared(l)
		return
	}
	t.seat.Changed(l.name)
	switch {
	case l.using(), l.asked && l.waiters.Len() == 0:
		l.keepIn(&t.store.busy)
	case !l.asked && len(l.queue) > 0:
		l.keepIn(&t.store.blocked)
	case l.waiters.Len() > 0:
		l.keepIn(&t.store.awaited)
	case l.holder == t.seat.Parent() && l.hold == nil:
		t.store.remove(l)
	case l.holder == self && !t.seat.IsRoot():
		t.markIdle(l)
	default:
		l.keepIn(&t.store.busy)
	}
}

// relistShared puts a lock whose shares are in use in the list that its state calls for.
func (t *Table) relistShared(l *lock) {
	t.seat.Changed(l.name)
	switch s := l.shares; {
	case len(l.queue) > 0, l.waiters.Len() > 0, s.Waiters.Len() > 0:
		l.keepIn(&t.store.blocked)
	case s.Borrowed() && !s.Out():
		t.markIdle(l)
	default:
		l.keepIn(&t.store.busy)
	}
}

// markIdle starts the idle time of a token or share. It may evict other locks.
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
		t.Evict(t.seat.IdleTime)
	}
}

// Evict sends home the idle tokens and shares that are too many or have reached an
// age, as fast as the parent takes them. The seat must be serving.
func (t *Table) Evict(age time.Duration) {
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

// EvictAll sends home every idle token and share, even on a congested edge.
func (t *Table) EvictAll() {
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

// Resume steps the locks that may have waited for fences or for room on an edge, the
// longest waiting first, until what they wait for has run out again.
func (t *Table) Resume(ranOut func() bool) {
	for l := range t.store.blocked.All() {
		if ranOut() {
			return
		}
		t.step(l)
	}
}

// Shrink frees the memory of locks that are no longer used. No walk may be under way.
func (t *Table) Shrink() {
	t.visits.Age(t.seat.Now(), t.seat.IdleTime)
	t.store.index.Shrink()
}
