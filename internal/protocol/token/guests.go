package token

import (
	"iter"
	"maps"
	"slices"
)

// A guest is what the root knows of one guest's edge: the names of the locks and
// semaphores that the guest has a part in. With that, nothing about a guest has to
// visit every lock.
type guest struct {
	names map[string]struct{}
}

// Attach gives the serving root an edge to a guest that has nothing. Guests' edges
// are numbered from the end of the tree's own, below that plus [wire.MaxGuestEdges],
// and a number may be used again after Drop. The table sends on no other edge, and
// must be told of no message from one. [Table.Advise] begins the session.
func (t *Table) Attach(edge int) {
	if t.guests == nil {
		t.guests = make(map[int]*guest)
	}
	if t.guests[edge] == nil {
		t.guests[edge] = &guest{names: make(map[string]struct{})}
	}
}

// Lent reports whether a guest has any token, share or permit.
func (t *Table) Lent(edge int) bool {
	if g := t.guests[edge]; g != nil {
		for name := range g.names {
			if t.lent(edge, name) {
				return true
			}
		}
	}
	return false
}

func (t *Table) lent(edge int, name string) bool {
	l, s := t.locks[name], t.semaphores[name]
	return l != nil && (l.holder == edge || l.sharing != nil && l.sharing.lends(edge)) || s != nil && s.lent[edge] > 0
}

func (t *Table) awaits(edge int, name string) bool {
	l, s := t.locks[name], t.semaphores[name]
	return l != nil && (slices.Contains(l.queue, edge) || l.sharing != nil && slices.Contains(l.sharing.wanting, edge)) ||
		s != nil && slices.Contains(s.queue, edge)
}

// Withhold takes a guest that is gone out of every queue, so that it is given
// nothing more while its Drop waits for the fence floor. No message of that guest
// may follow. The table may send on the edge until Drop.
func (t *Table) Withhold(edge int) {
	if t.guests[edge] == nil {
		return
	}
	for l := range t.concerning(edge) {
		l.dequeue(edge)
		if l.sharing != nil {
			l.sharing.wanting = without(l.sharing.wanting, edge)
		}
		t.step(l)
	}
	for s := range t.semaphoresConcerning(edge) {
		s.forgetWants(edge)
		t.stepSemaphore(s)
	}
	t.advanceSets()
}

// Drop ends the edge of a guest that is gone for good. What it had is here again,
// its requests are void, and those of others are served at once. So if the guest
// was [Table.Lent] anything, its lease must be over and the fence counter must
// already be above all that it can have granted. Drop takes time only for the locks
// that the guest had or wanted.
func (t *Table) Drop(edge int) {
	if t.guests[edge] == nil {
		return
	}
	t.Withhold(edge)
	t.needsRoom = slices.DeleteFunc(t.needsRoom, func(e int) bool { return e == edge })
	for l := range t.concerning(edge) {
		if l.holder == edge {
			l.holder, l.asked = Self, false
		}
		t.step(l)
	}
	t.reclaim(edge)
	delete(t.guests, edge)
	t.advanceSets()
}

// track follows a guest's message. Only such a message ties a guest to a lock.
func (t *Table) track(edge int, name string) {
	switch g := t.guests[edge]; {
	case g == nil:
	case t.lent(edge, name) || t.awaits(edge, name):
		g.names[name] = struct{}{}
	default:
		delete(g.names, name)
	}
}

// concerning yields at least the locks that are not at their default on an edge.
func (t *Table) concerning(edge int) iter.Seq[*lock] {
	g := t.guests[edge]
	if g == nil {
		return t.all()
	}
	return func(yield func(*lock) bool) {
		for _, name := range slices.Sorted(maps.Keys(g.names)) {
			if l := t.locks[name]; l != nil && !yield(l) {
				return
			}
		}
	}
}

// semaphoresConcerning is concerning for semaphores.
func (t *Table) semaphoresConcerning(edge int) iter.Seq[*semaphore] {
	names := maps.Keys(t.semaphores)
	if g := t.guests[edge]; g != nil {
		names = maps.Keys(g.names)
	}
	return func(yield func(*semaphore) bool) {
		for _, name := range slices.Sorted(names) {
			if s := t.semaphores[name]; s != nil && !yield(s) {
				return
			}
		}
	}
}
