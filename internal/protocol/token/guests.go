package token

import (
	"iter"
	"maps"
	"slices"
)

// A guest is what the root knows of one guest's edge: the locks that the guest has
// or has asked for. With that, nothing about a guest has to visit every lock.
type guest struct {
	locks map[string]struct{}
}

// Attach gives the serving root an edge to a guest that has nothing. Guests' edges
// are numbered from the end of the tree's own, below that plus [wire.MaxGuests],
// and a number may be used again after Drop. The table sends on no other edge, and
// must be told of no message from one. [Table.Advise] begins the session.
func (t *Table) Attach(edge int) {
	if t.guests == nil {
		t.guests = make(map[int]*guest)
	}
	if t.guests[edge] == nil {
		t.guests[edge] = new(guest)
	}
}

// Lent reports whether a guest has anything with which it can grant a fence.
func (t *Table) Lent(edge int) bool {
	if g := t.guests[edge]; g != nil {
		for name := range g.locks {
			if t.locks[name].holder == edge {
				return true
			}
		}
	}
	return false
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
		t.track(edge, l.name)
		t.step(l)
	}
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
	delete(t.guests, edge)
}

// track follows a guest's message. Only such a message ties a guest to a lock.
func (t *Table) track(edge int, name string) {
	g := t.guests[edge]
	if g == nil {
		return
	}
	if l := t.locks[name]; l == nil || l.holder != edge && !slices.Contains(l.queue, edge) {
		delete(g.locks, name)
	} else if g.locks == nil {
		g.locks = map[string]struct{}{name: {}}
	} else {
		g.locks[name] = struct{}{}
	}
}

// concerning yields at least the locks that are not at their default on an edge.
func (t *Table) concerning(edge int) iter.Seq[*lock] {
	g := t.guests[edge]
	if g == nil {
		return t.all()
	}
	return func(yield func(*lock) bool) {
		for _, name := range slices.Sorted(maps.Keys(g.locks)) {
			if l := t.locks[name]; l != nil && !yield(l) {
				return
			}
		}
	}
}
