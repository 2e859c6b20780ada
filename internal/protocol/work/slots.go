package work

// Slots numbers the items of a collection, so that a Task can walk it while it changes. An
// item keeps its slot, and the zero T marks a slot as empty. The zero Slots is empty.
type Slots[T comparable] struct {
	items Blocks[T]
	free  []int32

	// No slot below pinned is used again until Unpin. The free ones among them are parked.
	pinned int32
	parked []int32
}

// Add returns the slot of a new item.
func (s *Slots[T]) Add(item T) (slot int32) {
	if last := len(s.free) - 1; last >= 0 {
		slot, s.free = s.free[last], s.free[:last]
		*s.items.At(int(slot)) = item
		return slot
	}
	s.items.Append(item)
	return int32(s.Len() - 1)
}

// Remove empties a slot.
func (s *Slots[T]) Remove(slot int32) {
	*s.items.At(int(slot)) = *new(T)
	if slot < s.pinned {
		s.parked = append(s.parked, slot)
	} else {
		s.free = append(s.free, slot)
	}
}

// Len returns the number of slots, empty ones included.
func (s *Slots[T]) Len() int { return s.items.Len() }

// Empty reports whether no slot has an item.
func (s *Slots[T]) Empty() bool { return len(s.free)+len(s.parked) == s.Len() }

// At returns the item in a slot, or the zero T if there is none or no such slot.
func (s *Slots[T]) At(slot int) (item T) {
	if slot < s.Len() {
		return *s.items.At(slot)
	}
	return item
}

// Pin returns Len, and has items that are added later take slots from there on. A walk up to
// that number then meets only the items that are there now.
func (s *Slots[T]) Pin() int {
	s.pinned = int32(s.Len())
	s.parked, s.free = append(s.parked, s.free...), s.free[:0]
	return s.Len()
}

// Unpin lets every empty slot be used again. No walk that has called Pin may be under way.
func (s *Slots[T]) Unpin() {
	s.pinned = 0
	s.free, s.parked = append(s.free, s.parked...), nil
}

// Compact gives back the memory of empty slots, and tells each item its new slot, which is no
// higher than its old. No walk that has called Pin may be under way.
func (s *Slots[T]) Compact(moved func(item T, slot int32)) {
	old := *s
	*s = Slots[T]{}
	for slot := range old.Len() {
		if item := old.At(slot); item != *new(T) {
			moved(item, s.Add(item))
		}
	}
}
