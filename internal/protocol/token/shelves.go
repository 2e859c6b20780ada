package token

import (
	"iter"
	"time"
)

// A shelf has the locks that one kind of event may have to visit.
type shelf = chain[lock, *lock]

// lock returns the named lock's state. The caller must step or file it.
func (t *Table) lock(name string) *lock {
	l := t.locks[name]
	if l != nil {
		return l
	}
	if last := len(t.spare) - 1; last >= 0 {
		l, t.spare = t.spare[last], t.spare[:last]
	} else {
		l = new(lock)
	}
	l.name, l.holder, l.shelf = name, t.home, &t.busy
	t.locks[name] = l
	t.peak = max(t.peak, len(t.locks))
	t.busy.push(l)
	return l
}

// file puts a lock on the shelf where its state says it belongs, or forgets it.
func (t *Table) file(l *lock) {
	switch {
	case l.sharing != nil && t.fileShared(l):
	case l.using() || l.asked && l.waiters.len == 0:
		l.shelve(&t.busy)
	case !l.asked && len(l.queue) > 0:
		l.shelve(&t.stalled)
	case l.waiters.len > 0:
		l.shelve(&t.awaited)
	case l.holder == t.home && l.hold == nil:
		l.shelf.remove(l)
		delete(t.locks, l.name)
		if len(t.spare) < maxSpare {
			*l = lock{queue: l.queue}
			t.spare = append(t.spare, l)
		}
	case l.holder == Self && t.home != Self:
		t.rest(l)
	default:
		l.shelve(&t.busy)
	}
}

// rest puts an unused token or share last on the idle shelf.
func (t *Table) rest(l *lock) {
	l.idleSince = *t.config.Now
	l.moveLast(&t.idle)
	if t.idle.len > MaxIdle {
		t.evict(t.config.IdleTime)
	}
}

func (l *lock) shelve(on *shelf) {
	if l.shelf != on {
		l.moveLast(on)
	}
}

// moveLast is remove and push, spelt out: the generic methods add 3% to a Lock and
// Unlock that find the token here.
func (l *lock) moveLast(on *shelf) {
	if l.prev == nil {
		l.shelf.first = l.next
	} else {
		l.prev.next = l.next
	}
	if l.next == nil {
		l.shelf.last = l.prev
	} else {
		l.next.prev = l.prev
	}
	l.shelf.len--
	l.shelf, l.prev, l.next = on, on.last, nil
	if on.last == nil {
		on.first = l
	} else {
		on.last.next = l
	}
	on.last = l
	on.len++
}

func (t *Table) stepAll(locks *shelf) {
	for l := range locks.all() {
		t.step(l)
	}
}

func (t *Table) all() iter.Seq[*lock] {
	return func(yield func(*lock) bool) {
		for _, locks := range []*shelf{&t.idle, &t.stalled, &t.awaited, &t.busy} {
			for l := range locks.all() {
				if !yield(l) {
					return
				}
			}
		}
	}
}

// Leave sends every idle token and share home at once, for a leaf that is about to close.
func (t *Table) Leave() {
	for l := t.idle.first; l != nil && t.Serving(); l = t.idle.first {
		t.giveBack(l)
	}
}

// evict sends home the idle tokens that are too many or have reached an age, as
// fast as the parent takes them.
func (t *Table) evict(age time.Duration) {
	keep := MaxIdle
	if t.idle.len > MaxIdle {
		keep -= surplusBatch
	}
	for l := t.idle.first; l != nil; l = t.idle.first {
		if t.idle.len <= keep && *t.config.Now-l.idleSince < age || !t.hasRoom(t.home) {
			return
		}
		t.giveBack(l)
	}
}

func (t *Table) giveBack(l *lock) {
	if l.holder == Self {
		t.sendHome(l)
	} else {
		t.returnShare(l)
	}
	t.file(l)
}
