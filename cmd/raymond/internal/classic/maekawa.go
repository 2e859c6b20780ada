package classic

import (
	"math"
	"slices"
)

// VotingSet returns the members in the same row or column as member, itself
// included, of the squarest grid that holds them all. Any two sets meet although
// the last row may be short: two members share that row, or one is in a full
// row, which crosses every column.
func VotingSet(member, size int) (set []int) {
	columns := int(math.Ceil(math.Sqrt(float64(size))))
	for other := range size {
		if other/columns == member/columns || other%columns == member%columns {
			set = append(set, other)
		}
	}
	return set
}

// maekawa enters with the votes of its voting set, and casts one vote itself.
// An uncontended entry costs a REQUEST, a REPLY and a RELEASE for each other voter.
//
// Requesters that each have part of their votes would wait for ever. So a voter
// that learns of an earlier request asks for its vote back (INQUIRE), and a
// requester that has been told it is behind somebody (FAILED) returns it (YIELD).
type maekawa struct {
	Node
	clock uint64

	// As a requester.
	phase     Phase
	voters    []int
	votes     []int
	inquirers []int // the voters that have asked for their vote back
	failed    bool

	// As a voter.
	chosen     stamp   // the request that has the vote; its time is 0 if none has
	candidates []stamp // the requests that wait for the vote, earliest first
}

// NewMaekawa returns Maekawa's algorithm in its deadlock-free form.
func NewMaekawa(n Node) Algorithm { return &maekawa{Node: n, voters: VotingSet(n.Self, n.Size)} }

func (k *maekawa) Request() {
	k.clock++
	k.phase, k.failed = Wanted, false
	k.tell(k.voters, Request)
}

func (k *maekawa) Release() {
	k.phase = Released
	k.votes = k.votes[:0]
	k.inquirers = k.inquirers[:0]
	k.tell(k.voters, Release)
}

func (k *maekawa) Receive(from int, m Message) {
	k.clock = max(k.clock, m.Number)
	switch m.Kind {
	case Request:
		k.consider(stamp{m.Number, from})
	case Yield:
		k.enqueue(k.chosen)
		k.vote()
	case Release:
		k.vote()
	case Reply:
		k.votes = append(k.votes, from)
		if len(k.votes) == len(k.voters) {
			k.phase = Held
			k.Enter()
		}
	case Inquire:
		// Without the vote, the INQUIRE has crossed our RELEASE.
		if slices.Contains(k.votes, from) {
			k.inquirers = append(k.inquirers, from)
			k.yieldIfBehind()
		}
	case Failed:
		k.failed = true
		k.yieldIfBehind()
	}
}

func (k *maekawa) yieldIfBehind() {
	if k.phase == Wanted && k.failed {
		k.tell(k.inquirers, Yield)
		k.votes = slices.DeleteFunc(k.votes, func(voter int) bool { return slices.Contains(k.inquirers, voter) })
		k.inquirers = k.inquirers[:0]
	}
}

// consider answers a request so that every candidate knows it is behind, except
// a first one that is earlier than the chosen.
func (k *maekawa) consider(request stamp) {
	switch place := k.enqueue(request); {
	case k.chosen.time == 0:
		k.vote()
	case place > 0 || k.chosen.before(request):
		k.send(request.member, Failed)
	case len(k.candidates) > 1 && k.candidates[1].before(k.chosen):
		// The INQUIRE is out already, for a candidate that is first no longer.
		// Left hoping, it would keep its other votes and could deadlock.
		k.send(k.candidates[1].member, Failed)
	default:
		k.send(k.chosen.member, Inquire)
	}
}

func (k *maekawa) enqueue(request stamp) (place int) {
	place = slices.IndexFunc(k.candidates, request.before)
	if place < 0 {
		place = len(k.candidates)
	}
	k.candidates = slices.Insert(k.candidates, place, request)
	return place
}

// vote gives a vote that has come free to the earliest candidate.
func (k *maekawa) vote() {
	k.chosen = stamp{}
	if len(k.candidates) > 0 {
		k.chosen, k.candidates = k.candidates[0], k.candidates[1:]
		k.send(k.chosen.member, Reply)
	}
}

func (k *maekawa) send(to int, kind Kind) { k.Send(to, Message{Kind: kind, Number: k.clock}) }

func (k *maekawa) tell(members []int, kind Kind) {
	for _, member := range members {
		k.send(member, kind)
	}
}
