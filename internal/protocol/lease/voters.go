package lease

import (
	"math/bits"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// Voters is what one process has heard from the voters. Other packages can only read it.
// The zero value has no voters, as with NoFailover, and knows nothing.
//
// A set of voters is a uint64 with one bit for each position among the voters.
type Voters struct {
	tree    *tree.Tree
	each    []heard
	highest uint64 // the highest ceiling that the process knows of
}

// heard is what one voter has said.
type heard struct {
	reachUntil  time.Duration // the voter counts as in reach until then
	votingUntil time.Duration // reachUntil, as of its latest vote that was not silent
	roundTrip   time.Duration
	askedAt     time.Duration // when the latest Renewal that it has answered while voting was sent
	answered    uint64        // the latest attempt that it has answered
	voted       uint64        // the latest attempt that it has answered while voting
	stamp       uint64
	silent      bool
	views       []wire.View
	absent      []wire.View
	waitUntil   time.Duration // until then it asks this member to leave its seat to a stand-in

	highest, recorded    uint64 // fence ceilings
	durable, diskFailing bool

	guests int
}

func (h *heard) inReach(now time.Duration) bool { return now < h.reachUntil }
func (h *heard) votes(now time.Duration) bool   { return h.inReach(now) && !h.silent }

func newVoters(t *tree.Tree, knownCeiling uint64) *Voters {
	return &Voters{tree: t, each: make([]heard, len(t.Voters())), highest: knownCeiling}
}

// hear takes in a vote. It reports whether that answers the latest Renewal which the
// voter has answered, and whether it brings the voter back in reach.
func (v *Voters) hear(now time.Duration, voter int, vote *wire.Vote) (latest, backInReach bool) {
	h := &v.each[voter]
	// Stamps of one run of a voter are close together, and those of two are not.
	if behind := h.stamp - vote.Stamp; behind > 0 && behind < uint64(4*v.tree.Lease) {
		return false, false
	}
	if vote.Attempt > h.answered {
		h.answered = vote.Attempt
		h.roundTrip = now - vote.Sent
		// A member too far away to keep a lease must not ask for its seat, or it
		// would keep stand-ins out for nothing.
		if h.roundTrip < v.tree.Lease*2/5 {
			backInReach = !h.inReach(now)
			h.reachUntil = now + ReachTime(v.tree)
		}
	}
	if isInvitation := v.tree.HasGuest() && h.stamp == 0 && vote.Attempt == 0; isInvitation {
		backInReach = true
		h.reachUntil = now + ReachTime(v.tree)
	}
	if !vote.Silent {
		h.voted, h.askedAt = max(h.voted, vote.Attempt), max(h.askedAt, vote.Sent)
		h.votingUntil = h.reachUntil
	}
	h.stamp, h.silent, h.guests = vote.Stamp, vote.Silent, vote.Guests
	h.views = append(h.views[:0], vote.Views...)
	h.absent = append(h.absent[:0], vote.Absent...)
	h.waitUntil = now + min(vote.Wait, ReachTime(v.tree))
	h.highest, h.recorded = vote.Highest, max(h.recorded, vote.Recorded)
	h.durable, h.diskFailing = vote.Durable && !vote.Silent, vote.DiskFailing
	v.highest = max(v.highest, vote.Highest)
	return vote.Attempt == h.answered, backInReach
}

// address sets a Renewal's echo and ceiling for one voter. A voter that has just started,
// or may forget, is taught the highest ceiling that anybody knows.
func (v *Voters) address(r *wire.Renewal, voter int, wantedCeiling uint64) {
	h := &v.each[voter]
	r.Echo = h.stamp
	r.Ceiling = wantedCeiling
	if !h.durable && h.answered != 0 {
		r.Ceiling = max(v.highest, wantedCeiling)
	}
}

// where returns the set of voters that pass a test.
func (v *Voters) where(test func(*heard) bool) (voters uint64) {
	for voter := range v.each {
		if test(&v.each[voter]) {
			voters |= 1 << voter
		}
	}
	return voters
}

// isMajority consults the tree only for a set that is not empty, since the zero Voters has none.
func (v *Voters) isMajority(voters uint64) bool { return voters != 0 && v.tree.IsMajority(voters) }

// Reach returns the set of voters that answer, and the set of those among them that vote.
func (v *Voters) Reach(now time.Duration) (answering, voting uint64) {
	return v.where(func(h *heard) bool { return h.inReach(now) }), v.where(func(h *heard) bool { return h.votes(now) })
}

// MajorityUntil returns the time up to which a majority was, or will count as, in reach
// and voting. It is 0 if none ever was.
func (v *Voters) MajorityUntil() time.Duration {
	return tree.OfMajority(v.each, func(h *heard) time.Duration { return h.votingUntil })
}

// answeringUntil returns the time up to which a majority counts as in reach, voting or not.
func (v *Voters) answeringUntil() time.Duration {
	return tree.OfMajority(v.each, func(h *heard) time.Duration { return h.reachUntil })
}

// RoundTrip returns the time in which a majority has last answered, or 0 without voters.
func (v *Voters) RoundTrip() time.Duration {
	if len(v.each) == 0 {
		return 0
	}
	return -tree.OfMajority(v.each, func(h *heard) time.Duration { return -h.roundTrip })
}

// votedUpTo returns when the latest Renewal on which a majority has voted was sent.
func (v *Voters) votedUpTo() time.Duration {
	return tree.OfMajority(v.each, func(h *heard) time.Duration { return h.askedAt })
}

// slowestRoundTrip returns the longest round trip to any of a set of voters.
func (v *Voters) slowestRoundTrip(voters uint64) (slowest time.Duration) {
	for voter := range v.each {
		if voters&(1<<voter) != 0 {
			slowest = max(slowest, v.each[voter].roundTrip)
		}
	}
	return slowest
}

// A seatTally sums up what some voters say of a seat.
type seatTally struct {
	vacant  bool // a majority says that the seat is vacant
	rank    int  // how many others should stand in before this process
	wanted  bool // the seat's member is asking for it
	standIn bool // some voter has promised the seat to another than its member
}

func (v *Voters) tally(seat int, voters uint64) (t seatTally) {
	var vacant, unwanted uint64
	for voter := range v.each {
		view, ok := find(v.each[voter].views, seat)
		if !ok || voters&(1<<voter) == 0 {
			continue
		}
		if view.By == tree.None {
			vacant |= 1 << voter
			t.rank = max(t.rank, view.Rank)
		} else if view.By != seat {
			t.standIn = true
		}
		if view.Wanted {
			t.wanted = true
		} else {
			unwanted |= 1 << voter
		}
	}
	t.vacant = v.isMajority(vacant)
	// A member asks only while it reaches a majority, so one of every majority
	// would know. The others' word is stale, as that of a voter that has closed.
	t.wanted = t.wanted && !v.isMajority(unwanted)
	return t
}

func find(views []wire.View, seat int) (wire.View, bool) {
	i, ok := slices.BinarySearchFunc(views, seat, func(v wire.View, seat int) int { return v.Seat - seat })
	if !ok {
		return wire.View{}, false
	}
	return views[i], true
}

// Candidates adds to members those that a voter in reach sees in a seat next to ours.
func (v *Voters) Candidates(now time.Duration, seat int, members []int) []int {
	for voter := range v.each {
		h := &v.each[voter]
		view, ok := find(h.views, seat)
		if ok && h.inReach(now) && view.By != tree.None && !slices.Contains(members, view.By) {
			members = append(members, view.By)
		}
	}
	return members
}

// Denies reports whether a majority sees a seat next to ours promised to others than member.
func (v *Voters) Denies(now time.Duration, seat, member int) bool {
	return v.isMajority(v.where(func(h *heard) bool {
		view, ok := find(h.views, seat)
		return ok && h.votes(now) && view.By != tree.None && view.By != member
	}))
}

// Occupant returns the member that a majority of voters sees in any seat, or
// tree.None if they see it vacant.
func (v *Voters) Occupant(now time.Duration, seat int) (member int, known bool) {
	agreeing := make(map[int]uint64)
	for voter := range v.each {
		h := &v.each[voter]
		beyondList := len(h.absent) == wire.MaxAbsent && seat > h.absent[wire.MaxAbsent-1].Seat
		if beyondList || !h.votes(now) {
			continue
		}
		view, listed := find(h.absent, seat)
		if !listed {
			view.By = seat
		}
		agreeing[view.By] |= 1 << voter
		if v.isMajority(agreeing[view.By]) {
			return view.By, true
		}
	}
	return tree.None, false
}

// Absentees returns, in order, the members that some voter in reach sees out of
// their seats. failed has those that a voter saw fail, once for each such voter.
func (v *Voters) Absentees(now time.Duration) (absent, failed []int) {
	for voter := range v.each {
		if h := &v.each[voter]; h.votes(now) {
			for _, view := range h.absent {
				absent = append(absent, view.Seat)
				if view.Wanted {
					failed = append(failed, view.Seat)
				}
			}
		}
	}
	slices.Sort(absent)
	return slices.Compact(absent), failed
}

// OnProbation reports whether too many voters want this member to leave its seat
// to a stand-in, because it has failed again and again.
func (v *Voters) OnProbation(now time.Duration) bool {
	_, voting := v.Reach(now)
	objecting := v.objecting(now) & voting
	return objecting != 0 && !v.isMajority(voting&^objecting)
}

// objecting returns the set of voters that ask this member to wait for its seat.
func (v *Voters) objecting(now time.Duration) uint64 {
	return v.where(func(h *heard) bool { return now < h.waitUntil })
}

// Guests returns how many guests a majority of voters in reach has promises to, at least.
func (v *Voters) Guests(now time.Duration) int {
	return tree.OfMajority(v.each, func(h *heard) int {
		if h.inReach(now) {
			return h.guests
		}
		return 0
	})
}

// haveNoRoom reports whether a majority has all the guests it can take, without the one in a seat.
func (v *Voters) haveNoRoom(now time.Duration, seat int) bool {
	return v.isMajority(v.where(func(h *heard) bool {
		view, _ := find(h.views, seat)
		return h.inReach(now) && h.guests >= wire.MaxGuests && view.By != seat
	}))
}

// votingStamps returns each voter's latest stamp, or 0 if it cannot answer a census.
// A silent voter cannot, because it may have promises that it has forgotten.
func (v *Voters) votingStamps(now time.Duration) []uint64 {
	stamps := make([]uint64, len(v.each))
	for voter := range v.each {
		if h := &v.each[voter]; h.votes(now) {
			stamps[voter] = h.stamp
		}
	}
	return stamps
}

// Floor returns a number that no fence granted before an attempt exceeds, once
// a majority has answered that attempt or a later one.
//
// Any majority that has forgotten nothing will do, so it takes the one that gives
// the lowest number: a higher one might have to wait for their disks. A voter
// that has restarted knows only a high bound, so a patient caller waits for the
// others. Without such a majority it takes all that it has heard, and the wall clock.
func (v *Voters) Floor(attempt, wall uint64, patient bool) (floor uint64, ok bool) {
	answered := v.where(func(h *heard) bool { return h.voted >= attempt })
	remembering := answered & v.where(func(h *heard) bool { return h.durable })
	if !v.isMajority(remembering) {
		return max(v.highest, wall), v.isMajority(answered)
	}
	ceilings := make([]uint64, 0, tree.MaxVoters)
	for voter := range v.each {
		if remembering&(1<<voter) != 0 {
			ceilings = append(ceilings, v.each[voter].highest)
		}
	}
	slices.Sort(ceilings)
	floor = ceilings[v.tree.Majority()-1]
	worthWaiting := floor > v.recordedCeiling() && bits.OnesCount64(answered) < len(v.each)
	return floor, !patient || !worthWaiting
}

// recordedCeiling returns the highest ceiling that a majority has recorded.
func (v *Voters) recordedCeiling() uint64 {
	return tree.OfMajority(v.each, func(h *heard) uint64 { return h.recorded })
}

// FailingDisks returns the set of voters whose latest vote said that they cannot write.
func (v *Voters) FailingDisks() uint64 { return v.where(func(h *heard) bool { return h.diskFailing }) }
