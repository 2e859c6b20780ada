package permit

import (
	"slices"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/token/list"
)

const self = env.Self

// A semaphore is one seat's state for one semaphore.
type semaphore struct {
	name    string
	size    int   // that the holders here and below gave; 0 if there are none, or it is unknown
	pending bool  // it is in Table.pending
	slot    int32 // in Table.index

	out  map[int]int // for each permit in this subtree, self or the child that has it
	lent map[int]int // for each child that has permits, how many
	next int         // at the root: the number at which the search for a free permit starts

	// There is one demand, unless callers disagree on the size. A seat with no holders
	// cannot tell who is right, so it passes all their WANTs on.
	demands []*demand // oldest first

	inside   calls.Holders // local holds that are not lost
	lost     []int         // the permits of local holds that were lost, and await their release
	declined int           // how often one of those has come since the seat began to ask anew

	link list.Link[semaphore]
}

// A demand has those who wait for a semaphore at one seat, and give it one size.
type demand struct {
	size    int
	queue   []int // self or an edge, for each permit that is wanted
	mine    int   // how often self is in the queue
	asked   int   // how many WANTs the parent has yet to answer
	waiters calls.Queue
	tries   int // how many waiters give up if no permit is free
}

// Awaited implements calls.Target.
func (s *semaphore) Awaited() string { return s.name }

// demand returns the demand for a size, new if need be. The caller must step the semaphore.
func (s *semaphore) demand(size int) *demand {
	for _, d := range s.demands {
		if d.size == size {
			return d
		}
	}
	d := &demand{size: size}
	s.demands = append(s.demands, d)
	return d
}

// firstQueued returns the oldest demand whose queue is not empty, or nil.
func (s *semaphore) firstQueued() *demand {
	for _, d := range s.demands {
		if len(d.queue) > 0 {
			return d
		}
	}
	return nil
}

// likelySize returns the holders' size, or else that of the oldest demand, or else 0.
// At the root it is the size in use.
func (s *semaphore) likelySize() int {
	if s.size == 0 && len(s.demands) > 0 {
		return s.demands[0].size
	}
	return s.size
}

// waiting returns the first local waiter or nil, and how many there are.
func (s *semaphore) waiting() (first *calls.Call, count int) {
	for _, d := range s.demands {
		if first == nil {
			first = d.waiters.First()
		}
		count += d.waiters.Len()
	}
	return first, count
}

// assign records that self or a child has a permit.
func (s *semaphore) assign(permit, to int) {
	s.unassign(permit)
	s.out[permit] = to
	if to != self {
		s.lent[to]++
	}
}

// unassign records that a permit is not in this subtree, or is free at the root.
func (s *semaphore) unassign(permit int) {
	if at, out := s.out[permit]; out && at != self {
		s.lent[at]--
		if s.lent[at] == 0 {
			delete(s.lent, at)
		}
	}
	delete(s.out, permit)
}

func (s *semaphore) isOut(permit int) bool {
	_, out := s.out[permit]
	return out
}

func (s *semaphore) anyFree() bool { return len(s.out) < s.likelySize() }

// wants reports whether an edge is in a queue.
func (s *semaphore) wants(edge int) bool {
	return slices.ContainsFunc(s.demands, func(d *demand) bool { return slices.Contains(d.queue, edge) })
}

// forgetWants forgets the WANTs that have crossed an edge, either way.
func (s *semaphore) forgetWants(edge int, toParent bool) {
	for _, d := range s.demands {
		d.queue = slices.DeleteFunc(d.queue, func(requester int) bool { return requester == edge })
		if toParent {
			d.asked = 0
		}
	}
}

// forgetQueues leaves only the local waiters of each demand.
func (s *semaphore) forgetQueues() {
	for _, d := range s.demands {
		d.queue, d.mine, d.asked = nil, 0, 0
	}
}

// A local call must not get the permit of a lost hold, and a WANT cannot say so. So the
// seat asks for one more permit for each that it has lost, and sends those back at once.
// If more come than it has lost, no other is free, and it stops asking until the next beat.

// onlyLostAreFree reports whether it is no use for now to ask for local calls.
func (s *semaphore) onlyLostAreFree(d *demand) bool {
	usable := d.size
	for _, permit := range s.lost {
		if permit < d.size {
			usable--
		}
	}
	return usable == 0 || s.declined > len(s.lost)
}

// places returns how often self needs to be in a demand's queue.
func (s *semaphore) places(d *demand) int {
	if d.waiters.Len() == 0 || s.onlyLostAreFree(d) {
		return 0
	}
	return d.waiters.Len() + len(s.lost) - s.declined
}

// enqueueSelf gives the local calls the places that they need. The spare places that a
// batch leaves serve later calls. They go with the last waiter, or they would fetch
// permits that nobody wants.
func (s *semaphore) enqueueSelf(d *demand) {
	places := s.places(d)
	if places == 0 {
		d.keepPlaces(0)
	}
	for ; d.mine < places; d.mine++ {
		d.queue = append(d.queue, self)
	}
}

// keepPlaces takes self out of the queue, but for its first places.
func (d *demand) keepPlaces(places int) {
	for ; d.mine > places; d.mine-- {
		d.queue = env.Without(d.queue, self)
	}
}

func (d *demand) pop() (requester int) {
	requester, d.queue = d.queue[0], d.queue[1:]
	if requester == self {
		d.mine--
	}
	return requester
}

func (d *demand) addWaiter(c *calls.Call) {
	d.waiters.Push(c)
	if c.Verb == calls.TryAcquire {
		d.tries++
	}
}

// removeWaiter takes a call out of the waiters. The stall watch looks only at the
// oldest, so that one inherits what the call has seen.
func (d *demand) removeWaiter(c *calls.Call) {
	d.waiters.Remove(c)
	if c.Verb == calls.TryAcquire {
		d.tries--
	}
	d.waiters.First().SawHolder(c.SawHolderAt())
}

func (d *demand) unused() bool { return len(d.queue) == 0 && d.asked == 0 && d.waiters.Len() == 0 }
