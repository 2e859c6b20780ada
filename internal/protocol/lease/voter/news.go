package voter

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// news is who is owed a vote that they have not asked for, so that they need not wait
// for their next renewal to learn of a change. Nothing here bears on safety.
type news struct {
	tree       *tree.Tree
	seats      *memberPromises
	guestSeats *guestPromises

	members     addressees[int]
	guests      addressees[*guest]
	endedGuests []uint64      // processes that the root's occupant has yet to be told of
	pausedUntil time.Duration // no news is sent earlier
}

func (n *news) dueAt() time.Duration {
	if len(n.members.order) == 0 && len(n.guests.order) == 0 {
		return never
	}
	return n.pausedUntil
}

// addressees is a queue of those who are owed a vote. The zero value is empty.
type addressees[T comparable] struct {
	order []T // may include some that are owed nothing any more
	owed  map[T]bool
}

func (a *addressees[T]) add(to T) {
	if a.owed == nil {
		a.owed = make(map[T]bool)
	}
	if !a.owed[to] {
		a.owed[to] = true
		a.order = append(a.order, to)
	}
}

func (a *addressees[T]) remove(to T) { delete(a.owed, to) }

// flush calls send once for each that is still owed a vote, and empties the queue.
func (a *addressees[T]) flush(send func(T)) {
	for _, to := range a.order {
		if a.owed[to] {
			a.remove(to)
			send(to)
		}
	}
	clear(a.order)
	a.order = a.order[:0]
}

// seatChanged tells those who may act on a seat's new occupant or vacancy: its member, the
// occupants next to it and, for a new occupant of the root, the guests.
func (n *news) seatChanged(seat int) {
	if n.seats.promisedTo(seat) != seat {
		n.members.add(seat)
	}
	for _, neighbour := range n.tree.Neighbours(seat) {
		if by := n.seats.promisedTo(neighbour); by != tree.None {
			n.members.add(by)
		}
	}
	if seat == n.tree.Root() && n.seats.promisedTo(seat) != tree.None {
		n.tellGuests(func(*guest) bool { return true })
	}
}

// guestEnded tells the root's occupant that the promise to a guest has ended.
func (n *news) guestEnded(process uint64) {
	if root := n.seats.promisedTo(n.tree.Root()); root != tree.None && len(n.endedGuests) < wire.MaxGuests {
		n.endedGuests = append(n.endedGuests, process)
		n.members.add(root)
	}
}

func (n *news) tellGuests(concerned func(*guest) bool) {
	for _, g := range n.guestSeats.all {
		if g.hasPromise() && concerned(g) {
			n.guests.add(g)
		}
	}
}
