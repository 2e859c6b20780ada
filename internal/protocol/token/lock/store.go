package lock

import (
	"iter"
	"maps"

	"github.com/raymond/raymond/internal/protocol/token/list"
)

const maxSpare = 256 // the most removed locks that are kept for reuse

// A store has the locks that are not at their default. Each is in one of its four
// lists, so that no event has to go through them all.
type store struct {
	byName map[string]*lock
	peak   int // the size that byName has had room for
	spare  []*lock

	blocked list.List[lock] // the queue waits for fences, for room on an edge or for readers
	awaited list.List[lock] // a local call waits, and the queue is not blocked
	idle    list.List[lock] // unused tokens and shares, oldest first
	busy    list.List[lock] // all others
}

// get returns the named lock. If there is none, it adds one with the given holder.
func (s *store) get(name string, holder int) *lock {
	l := s.byName[name]
	if l != nil {
		return l
	}
	if last := len(s.spare) - 1; last >= 0 {
		l, s.spare = s.spare[last], s.spare[:last]
	} else {
		l = new(lock)
	}
	l.name, l.holder = name, holder
	s.byName[name] = l
	s.peak = max(s.peak, len(s.byName))
	l.list = &s.busy
	s.busy.Push(&l.link, l)
	return l
}

// remove takes out a lock whose queue is empty. The next get may reuse its memory.
func (s *store) remove(l *lock) {
	l.list.Remove(&l.link)
	delete(s.byName, l.name)
	if len(s.spare) < maxSpare {
		*l = lock{queue: l.queue}
		s.spare = append(s.spare, l)
	}
}

// shrink replaces a map that is mostly empty, since a map never gives memory back.
func (s *store) shrink() {
	if s.peak > 1024 && len(s.byName) < s.peak/4 {
		s.byName = maps.Collect(maps.All(s.byName))
		s.peak = len(s.byName)
	}
}

func (s *store) all() iter.Seq[*lock] { return each(&s.idle, &s.blocked, &s.awaited, &s.busy) }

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
