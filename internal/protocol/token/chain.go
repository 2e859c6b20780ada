package token

import "iter"

// links makes the struct that embeds it an element of at most one chain.
type links[T any] struct{ prev, next *T }

func (l *links[T]) chained() *links[T] { return l }

// A chain is a doubly linked list whose elements carry their own links, so that
// joining and leaving it allocate nothing.
type chain[T any, P interface {
	*T
	chained() *links[T]
}] struct {
	first, last *T
	len         int
}

func (c *chain[T, P]) push(e *T) {
	*P(e).chained() = links[T]{prev: c.last}
	if c.last == nil {
		c.first = e
	} else {
		P(c.last).chained().next = e
	}
	c.last = e
	c.len++
}

func (c *chain[T, P]) remove(e *T) {
	l := P(e).chained()
	if l.prev == nil {
		c.first = l.next
	} else {
		P(l.prev).chained().next = l.next
	}
	if l.next == nil {
		c.last = l.prev
	} else {
		P(l.next).chained().prev = l.prev
	}
	*l = links[T]{}
	c.len--
}

// all yields the elements in order. The one just yielded may be removed.
func (c *chain[T, P]) all() iter.Seq[*T] {
	return func(yield func(*T) bool) {
		for e := c.first; e != nil; {
			next := P(e).chained().next
			if !yield(e) {
				return
			}
			e = next
		}
	}
}
