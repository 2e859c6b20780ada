package env

import (
	"maps"

	"github.com/raymond/raymond/internal/protocol/work"
)

// maxShrunk is the most names that Shrink copies, since it does so in one step.
const maxShrunk = 1 << 15

// A Named is a lock, a semaphore or a name of a guest's.
type Named interface {
	comparable

	// Entry returns the name, and where the item keeps its slot.
	Entry() (name string, slot *int32)
}

// An Index finds items by name, and can be walked in slices while it changes.
type Index[T Named] struct {
	ByName map[string]T // for reading only
	slots  work.Slots[T]
}

// NewIndex returns an empty Index.
func NewIndex[T Named]() Index[T] { return Index[T]{ByName: make(map[string]T)} }

// Add puts in an item under its name, and returns the slot that the item must keep.
func (x *Index[T]) Add(name string, item T) (slot int32) {
	x.ByName[name] = item
	return x.slots.Add(item)
}

// Remove takes out the item that has a name and a slot.
func (x *Index[T]) Remove(name string, slot int32) {
	delete(x.ByName, name)
	x.slots.Remove(slot)
}

// Shrink lets empty slots be used again, and gives back the memory of an Index that is
// mostly empty, which a map never does. No Walk may be under way.
func (x *Index[T]) Shrink() {
	x.slots.Unpin()
	if size := x.slots.Len(); size > 1024 && len(x.ByName) < min(size/4, maxShrunk) {
		x.ByName = maps.Collect(maps.All(x.ByName))
		x.slots.Compact(func(item T, to int32) {
			_, slot := item.Entry()
			*slot = to
		})
	}
}

// Names is an Index of any type, for those who need only its names.
type Names interface {
	// Slots returns the number of slots, and NameAt the name in one or "". A name's slot
	// only ever falls, so a loop from the last slot down misses no name that lasts.
	Slots() int
	NameAt(slot int) string

	// Walk begins a Walk of the names that are there now.
	Walk() *Walk
}

func (x *Index[T]) Slots() int { return x.slots.Len() }

func (x *Index[T]) NameAt(slot int) (name string) {
	if item := x.slots.At(slot); item != *new(T) {
		name, _ = item.Entry()
	}
	return name
}

func (x *Index[T]) Walk() *Walk {
	return &Walk{names: x, end: x.slots.Pin(), slotOf: func(name string) int {
		item, found := x.ByName[name]
		if !found {
			return -1
		}
		_, slot := item.Entry()
		return int(*slot)
	}}
}

// A Walk visits, once each, the names that an Index had when it began and still has.
type Walk struct {
	names     Names
	slotOf    func(name string) int
	next, end int
}

// Task returns the task that does the visiting.
func (w *Walk) Task(visit func(name string)) work.Task {
	return func(int) bool {
		if w.next < w.end {
			w.next++
			if name := w.names.NameAt(w.next - 1); name != "" {
				visit(name)
			}
		}
		return w.next < w.end
	}
}

// WillVisit reports whether a name's visit has yet to begin.
func (w *Walk) WillVisit(name string) bool {
	slot := w.slotOf(name)
	return w.next <= slot && slot < w.end
}
