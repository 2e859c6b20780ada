// Package list is a doubly linked list whose elements carry their own links, so
// that joining and leaving it allocate nothing. Its methods must stay small enough
// to be inlined: every Lock and Unlock runs them.
package list

import "iter"

// A Link is the field by which a T is in one List at most.
type Link[T any] struct {
	prev, next *Link[T]
	owner      *T
}

// Next returns the element that follows in the list, or nil.
func (link *Link[T]) Next() *T {
	if link.next == nil {
		return nil
	}
	return link.next.owner
}

// A List keeps its elements in the order of their Push. The zero value is empty.
type List[T any] struct {
	first, last *Link[T]
	len         int
}

func (l *List[T]) Len() int { return l.len }

// First returns nil if the list is empty.
func (l *List[T]) First() *T {
	if l.first == nil {
		return nil
	}
	return l.first.owner
}

// Push appends the owner of a link that is in no list.
func (l *List[T]) Push(link *Link[T], owner *T) {
	link.prev, link.owner = l.last, owner
	if l.last == nil {
		l.first = link
	} else {
		l.last.next = link
	}
	l.last = link
	l.len++
}

// Remove takes out a link that is in this list.
func (l *List[T]) Remove(link *Link[T]) {
	if link.prev == nil {
		l.first = link.next
	} else {
		link.prev.next = link.next
	}
	if link.next == nil {
		l.last = link.prev
	} else {
		link.next.prev = link.prev
	}
	link.prev, link.next = nil, nil
	l.len--
}

// All yields the elements in order. The one just yielded may be removed.
func (l *List[T]) All() iter.Seq[*T] {
	return func(yield func(*T) bool) {
		for link := l.first; link != nil; {
			next := link.next
			if !yield(link.owner) {
				return
			}
			link = next
		}
	}
}

// Backward is like All, but begins with the last element.
func (l *List[T]) Backward() iter.Seq[*T] {
	return func(yield func(*T) bool) {
		for link := l.last; link != nil; {
			prev := link.prev
			if !yield(link.owner) {
				return
			}
			link = prev
		}
	}
}

// Take yields the first n elements of a sequence.
func Take[T any](n int, all iter.Seq[T]) iter.Seq[T] {
	return func(yield func(T) bool) {
		left := n
		for element := range all {
			if left <= 0 || !yield(element) {
				return
			}
			left--
		}
	}
}
