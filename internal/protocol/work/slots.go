package work

import "slices"

// Slots numbers the items of a collection, so that a Task can walk it while it changes. An
// item keeps its slot, and the zero T marks a slot as empty. The zero Slots is empty.
type Slots[T comparable] struct {
	items []T
	free  []int32

	// No slot below pinned is used again until Unpin. The free ones among them are parked.
	pinned int32
	parked []int32
}

// Add returns the slot of a new item.
func (s *Slots[T]) Add(item T) (slot int32) {
	if last := len(s.free) - 1; last >= 0 {
		slot, s.free = s.free[last], s.free[:last]
		s.items[slot] = item
		return slot
	}
	s.items = append(s.items, item)
	return int32(len(s.items) - 1)
}

// Remove empties a slot.
func (s *Slots[T]) Remove(slot int32) {
	s.items[slot] = *new(T)
	if slot < s.pinned {
		s.parked = append(s.parked, slot)
	} else {
		s.free = append(s.free, slot)
	}
}

// Len returns the number of slots, empty ones included.
func (s *Slots[T]) Len() int { return len(s.items) }

// At returns the item in a slot, or the zero T if there is none or no such slot.
func (s *Slots[T]) At(slot int) (item T) {
	if slot < len(s.items) {
		return s.items[slot]
	}
	return item
}

// Pin returns Len, and has items that are added later take slots from there on. A walk up to
// that number then meets only the items that are there now.
func (s *Slots[T]) Pin() int {
	s.pinned = int32(len(s.items))
	s.parked, s.free = append(s.parked, s.free...), s.free[:0]
	return len(s.items)
}

// Unpin lets every empty slot be used again. No walk that has called Pin may be under way.
func (s *Slots[T]) Unpin() {
	s.pinned = 0
	s.free, s.parked = append(s.free, s.parked...), nil
}

// Compact gives back the memory of empty slots, and tells each item its new slot, which is no
// higher than its old. No walk that has called Pin may be under way.
func (s *Slots[T]) Compact(moved func(item T, slot int32)) {
	items := slices.DeleteFunc(s.items, func(item T) bool { return item == *new(T) })
	*s = Slots[T]{items: slices.Clone(items)}
	for slot, item := range s.items {
		moved(item, int32(slot))
	}
}
