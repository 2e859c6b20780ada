package lock

import (
	"iter"

	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/token/list"
)

const maxSpare = 256 // the most removed locks that are kept for reuse

// A store has the locks that are not at their default. Each is in one of its four
// lists, so that no event has to go through them all.
type store struct {
	index env.Index[*lock]
	spare []*lock

	blocked list.List[lock] // the queue waits for fences, for room on an edge or for readers
	awaited list.List[lock] // a local call waits, and the queue is not blocked
	idle    list.List[lock] // unused tokens and shares, oldest first
	busy    list.List[lock] // all others
}

// Entry implements env.Named.
func (l *lock) Entry() (string, *int32) { return l.name, &l.slot }

// find returns the named lock, or nil if it is at its default.
func (s *store) find(name string) *lock { return s.index.ByName[name] }

// get returns the named lock. If there is none, it adds one with the given holder.
func (s *store) get(name string, holder int) *lock {
	l := s.find(name)
	if l != nil {
		return l
	}
	if last := len(s.spare) - 1; last >= 0 {
		l, s.spare = s.spare[last], s.spare[:last]
	} else {
		l = new(lock)
	}
	l.name, l.holder = name, holder
	l.slot = s.index.Add(name, l)
	l.list = &s.busy
	s.busy.Push(&l.link, l)
	return l
}

// remove takes out a lock whose queue is empty. The next get may reuse its memory.
func (s *store) remove(l *lock) {
	l.list.Remove(&l.link)
	l.list = nil
	s.index.Remove(l.name, l.slot)
	if len(s.spare) < maxSpare {
		*l = lock{queue: l.queue}
		s.spare = append(s.spare, l)
	}
}

// each yields the locks of some lists. The one just yielded may leave its list.
func each(lists ...*list.List[lock]) iter.Seq[*lock] {
	return func(yield func(*lock) bool) {
		for _, locks := range lists {
			for l := range locks.All() {
				if !yield(l) {
					return
				}
			}
		}
	}
}

// keepIn moves a lock to the end of a list, unless it is in that list already.
func (l *lock) keepIn(locks *list.List[lock]) {
	if l.list != locks {
		l.moveToEnd(locks)
	}
}

func (l *lock) moveToEnd(locks *list.List[lock]) {
	l.list.Remove(&l.link)
	l.list = locks
	locks.Push(&l.link, l)
}
