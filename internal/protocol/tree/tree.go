// Package tree checks a cluster definition and answers questions about its
// shape. A seat is a place in the tree; seats and the members they belong to
// are both numbered by their position in the member list.
package tree

import (
	"cmp"
	"math/bits"
	"slices"
	"time"
)

// None stands for no seat and no member.
const None = -1

// A Tree is a valid cluster definition with its defaults filled in. It is immutable.
type Tree struct {
	Definition
	index      map[string]int
	neighbours [][]int
	slot       []int // each seat's position among its parent's neighbours
	depth      []int
	voters     []int
	root       int
	digest     uint64
	spec       Spec
}

// Spec returns the cluster as its user wrote it. Its Members must not be changed.
func (t *Tree) Spec() Spec { return t.spec }

// Addr returns the named member's address, or "".
func (t *Tree) Addr(name string) string {
	if member := t.Index(name); member != None {
		return t.spec.Members[member].Addr
	}
	return ""
}

// Addrs returns the members' addresses by name.
func (t *Tree) Addrs() map[string]string {
	addrs := make(map[string]string, len(t.spec.Members))
	for _, m := range t.spec.Members {
		addrs[m.Name] = m.Addr
	}
	return addrs
}

// Len returns the number of seats.
func (t *Tree) Len() int { return len(t.Seats) }

// Has reports whether seat is in range.
func (t *Tree) Has(seat int) bool { return seat >= 0 && seat < len(t.Seats) }

// Name returns the name of a seat's member, or "" for None.
func (t *Tree) Name(seat int) string {
	if seat == None {
		return ""
	}
	return t.Seats[seat].Name
}

// Index returns the named member's seat, or None.
func (t *Tree) Index(name string) int {
	if seat, ok := t.index[name]; ok {
		return seat
	}
	return None
}

// Parent returns a seat's parent, or None for the root.
func (t *Tree) Parent(seat int) int { return t.Seats[seat].Parent }

// Root returns the seat without a parent.
func (t *Tree) Root() int { return t.root }

// Neighbours returns a seat's parent, if it has one, and then its children. A
// position in this list is called an edge.
func (t *Tree) Neighbours(seat int) []int { return t.neighbours[seat] }

// Edge returns the edge of seat that leads to neighbour, or None if the two
// are not adjacent.
func (t *Tree) Edge(seat, neighbour int) int {
	switch {
	case !t.Has(neighbour):
		return None
	case t.Parent(seat) == neighbour:
		return 0
	case t.Parent(neighbour) == seat:
		return t.slot[neighbour]
	}
	return None
}

// Toward returns the first edge on the path from seat to another seat.
func (t *Tree) Toward(seat, target int) int {
	for t.depth[target] > t.depth[seat]+1 {
		target = t.Parent(target)
	}
	if t.Parent(target) == seat {
		return t.slot[target]
	}
	return 0
}

// Distance returns the number of edges between two seats.
func (t *Tree) Distance(a, b int) int {
	edges := 0
	for ; a != b; edges++ {
		if t.depth[a] < t.depth[b] {
			a, b = b, a
		}
		a = t.Parent(a)
	}
	return edges
}

// Diameter returns the number of edges on the longest path.
func (t *Tree) Diameter() int {
	if len(t.depth) == 0 { // a guest has yet to learn the definition
		return 0
	}
	deepest := slices.Index(t.depth, slices.Max(t.depth))
	longest := 0
	for seat := range t.Seats {
		longest = max(longest, t.Distance(deepest, seat))
	}
	return longest
}

// Voters returns the voting members in list order; none with NoFailover.
func (t *Tree) Voters() []int { return t.voters }

// VoterIndex returns a member's position among the voters, or None.
func (t *Tree) VoterIndex(member int) int { return slices.Index(t.voters, member) }

// Majority returns how many voters it takes to grant a lease.
func (t *Tree) Majority() int { return len(t.voters)/2 + 1 }

// IsMajority reports whether a set of voters, one bit per VoterIndex, is a majority.
func (t *Tree) IsMajority(voters uint64) bool { return bits.OnesCount64(voters) >= t.Majority() }

// OfMajority returns the highest value that a majority of voters reach, given one
// element for each voter. Without voters it returns the zero value.
func OfMajority[V any, T cmp.Ordered](voters []V, value func(*V) T) T {
	var values [MaxVoters]T
	for i := range voters {
		values[i] = value(&voters[i])
	}
	slices.Sort(values[:len(voters)])
	return values[max(len(voters)-1, 0)/2]
}

// Beat returns the interval of renewals and heartbeats. Every other protocol
// timer is derived from it or from the lease.
func (t *Tree) Beat() time.Duration {
	if t.HasGuest() {
		return min(t.Lease/4, guestBeat)
	}
	return min(t.Lease/4, 250*time.Millisecond)
}

// Failover returns the time within which a dead member's seat serves again.
func (t *Tree) Failover() time.Duration { return t.Lease + 500*time.Millisecond }

// NextBeat returns the first multiple of the beat after now. Periodic work falls
// on these, so that a process wakes once for all of it.
func (t *Tree) NextBeat(now time.Duration) time.Duration { return now.Truncate(t.Beat()) + t.Beat() }

// Digest identifies the definition: members that disagree have different digests.
func (t *Tree) Digest() uint64 { return t.digest }

// Members returns the members that a set of voters stands for, in list order.
func (t *Tree) Members(voters uint64) (members []int) {
	for i, member := range t.voters {
		if voters&(1<<i) != 0 {
			members = append(members, member)
		}
	}
	return members
}
