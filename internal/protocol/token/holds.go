package token

import "iter"

// A holdRing keeps calls in the order in which they entered. A chain would do,
// but its generic methods add 4% to a Lock and Unlock that meet nobody.
type holdRing struct{ end Call }

func (r *holdRing) init() { r.end.prev, r.end.next = &r.end, &r.end }

func (r *holdRing) push(c *Call) {
	newest := r.end.prev
	c.prev, c.next, newest.next, r.end.prev = newest, &r.end, c, c
}

func (r *holdRing) remove(c *Call) {
	c.prev.next, c.next.prev, c.links = c.next, c.prev, links[Call]{}
}

// oldest returns nil if there are no holds.
func (r *holdRing) oldest() *Call {
	if r.end.next == &r.end {
		return nil
	}
	return r.end.next
}

// all yields the holds, oldest first.
func (r *holdRing) all() iter.Seq[*Call] {
	return func(yield func(*Call) bool) {
		for c := r.end.next; c != &r.end && yield(c); {
			c = c.next
		}
	}
}
