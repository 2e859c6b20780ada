package voter

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// news is who is owed a vote that they have not asked for, so that they need not wait
// for their next renewal to learn of a change. Nothing here bears on safety.
type news struct {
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
func (v *Voter) seatChanged(seat int) {
	v.absentValid = false
	if v.seats[seat].by != seat {
		v.news.members.add(seat)
	}
	for _, neighbour := range v.tree.Neighbours(seat) {
		if by := v.seats[neighbour].by; by != tree.None {
			v.news.members.add(by)
		}
	}
	if seat == v.tree.Root() && v.seats[seat].by != tree.None {
		v.tellGuests(func(*guest) bool { return true })
	}
}

// guestEnded tells the root's occupant that the promise to a guest has ended.
func (v *Voter) guestEnded(process uint64) {
	if root := v.seats[v.tree.Root()].by; root != tree.None && len(v.news.endedGuests) < wire.MaxGuests {
		v.news.endedGuests = append(v.news.endedGuests, process)
		v.news.members.add(root)
	}
}

// Recorded notes that the record has got past a ceiling, and tells those who asked for more.
func (v *Voter) Recorded(past uint64) {
	for i := range v.members {
		if v.members[i].ceiling > past {
			v.news.members.add(i)
		}
	}
	v.tellGuests(func(g *guest) bool { return g.ceiling > past })
}

func (v *Voter) tellGuests(concerned func(*guest) bool) {
	for _, g := range v.guests.all {
		if g.hasPromise() && concerned(g) {
			v.news.guests.add(g)
		}
	}
}

// sendNews sends all news and then pauses briefly, so that a wave of changes shares its frames.
func (v *Voter) sendNews(now time.Duration) {
	v.beginVote(0, 0)
	v.news.members.flush(func(member int) {
		if now < v.members[member].heardUntil {
			v.sendToMember(now, member)
		}
	})
	v.news.guests.flush(func(g *guest) { v.sendToGuest(now, g) })
	v.news.pausedUntil = now + v.tree.Beat()/25
}
