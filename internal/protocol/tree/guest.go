package tree

import (
	"slices"
	"time"
)

// guestBeat is slow because guests are many. Transports want a frame each second.
const guestBeat = 750 * time.Millisecond

// GuestSeat returns the number that stands for any guest's seat: the one after
// the members' seats.
func (t *Tree) GuestSeat() int { return len(t.spec.Members) }

// HasGuest reports whether t was made by WithGuest.
func (t *Tree) HasGuest() bool { return t.Len() > t.GuestSeat() }

// WithGuest returns the tree as one guest sees it: with a seat of its own below the
// root, and a slower beat. The digest is the same, and Index does not know the label.
func (t *Tree) WithGuest(label string) *Tree {
	g := *t
	g.Seats = append(slices.Clip(t.Seats), Seat{Name: label, Parent: t.root})
	g.neighbours = append(slices.Clip(t.neighbours), []int{t.root})
	g.slot = append(slices.Clip(t.slot), len(t.neighbours[t.root]))
	g.depth = append(slices.Clip(t.depth), 1)
	return &g
}

// Unknown stands for the definition until a guest has learnt it. It has no seats.
func Unknown(cluster string) *Tree {
	return &Tree{Definition: Definition{Cluster: cluster, Lease: DefaultLease}, root: None}
}
