package lease

import (
	"cmp"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// voterState is what a tenant knows of one voter.
type voterState struct {
	reachUntil  time.Duration
	votingUntil time.Duration // reachUntil, as of its latest vote that was not silent
	roundTrip   time.Duration
	attempt     uint64 // the latest it has answered
	voted       uint64 // the latest it has answered while voting
	stamp       uint64
	silent      bool
	views       []wire.View
	absent      []wire.View
	waitUntil   time.Duration // it wants us to leave our seat to a stand-in

	highest, recorded    uint64
	durable, diskFailing bool

	guests int
}

// hear takes in a vote, and reports whether it is the voter's answer to our
// latest word that has reached it.
func (t *Tenant) hear(now time.Duration, voter int, vote *wire.Vote) bool {
	v := &t.panel[voter]
	// Stamps of one run of a voter are close together, and those of two are not.
	if behind := v.stamp - vote.Stamp; behind > 0 && behind < uint64(4*t.tree.Lease) {
		return false
	}
	if vote.Attempt > v.attempt {
		v.attempt, v.roundTrip = vote.Attempt, now-vote.Sent
		// A member too far away to keep a lease must not ask for its seat, or it
		// would keep stand-ins out for nothing.
		if v.roundTrip < t.tree.Lease*2/5 {
			v.reachUntil = now + ReachTime(t.tree)
		}
	}
	if !vote.Silent {
		v.voted, v.votingUntil = max(v.voted, vote.Attempt), v.reachUntil
	}
	v.stamp, v.silent = vote.Stamp, vote.Silent
	v.views, v.absent = append(v.views[:0], vote.Views...), append(v.absent[:0], vote.Absent...)
	v.recorded, t.highest = max(v.recorded, vote.Recorded), max(t.highest, vote.Highest)
	v.highest, v.durable, v.diskFailing = vote.Highest, vote.Durable && !vote.Silent, vote.DiskFailing
	v.guests = vote.Guests
	v.waitUntil = now + min(vote.Wait, ReachTime(t.tree))
	t.fences.Allow(t.recorded())
	return vote.Attempt == v.attempt
}

// ofMajority returns the highest value that a majority of voters reach.
func ofMajority[T cmp.Ordered](t *Tenant, value func(voter int) T) T {
	var storage [tree.MaxVoters]T
	values := storage[:len(t.panel)]
	for voter := range values {
		values[voter] = value(voter)
	}
	slices.Sort(values)
	return values[len(values)-t.tree.Majority()]
}

// Reach returns the voters that answer, and those among them that vote, as one
// bit for each position among the voters.
func (t *Tenant) Reach(now time.Duration) (answering, voting uint64) {
	for voter := range t.panel {
		if v := &t.panel[voter]; now < v.reachUntil {
			answering |= 1 << voter
			if !v.silent {
				voting |= 1 << voter
			}
		}
	}
	return answering, voting
}

// MajorityUntil returns the time up to which a majority was, or will count as, in reach
// and voting. It is 0 if none ever was.
func (t *Tenant) MajorityUntil() time.Duration {
	return ofMajority(t, func(voter int) time.Duration { return t.panel[voter].votingUntil })
}

// An opinion sums up what some voters say of a seat.
type opinion struct {
	vacant  uint64 // the voters that say so
	rank    int
	wanted  bool // by its member
	standIn bool // some voter has promised it to another than its member
}

func (t *Tenant) opinion(seat int, voters uint64) (o opinion) {
	var unasked uint64
	for voter := range t.panel {
		view, ok := find(t.panel[voter].views, seat)
		if !ok || voters&(1<<voter) == 0 {
			continue
		}
		if view.By == tree.None {
			o.vacant |= 1 << voter
			o.rank = max(o.rank, view.Rank)
		} else if view.By != seat {
			o.standIn = true
		}
		if view.Wanted {
			o.wanted = true
		} else {
			unasked |= 1 << voter
		}
	}
	// A member asks only while it reaches a majority, so one of every majority
	// would know. The others' word is stale, as that of a voter that has closed.
	o.wanted = o.wanted && !t.tree.IsMajority(unasked)
	return o
}

func find(views []wire.View, seat int) (wire.View, bool) {
	i, ok := slices.BinarySearchFunc(views, seat, func(v wire.View, seat int) int { return v.Seat - seat })
	if !ok {
		return wire.View{}, false
	}
	return views[i], true
}

// Candidates adds to members those that a voter in reach sees in a seat next to ours.
func (t *Tenant) Candidates(now time.Duration, seat int, members []int) []int {
	for voter := range t.panel {
		v := &t.panel[voter]
		if view, ok := find(v.views, seat); ok && now < v.reachUntil && view.By != tree.None && !slices.Contains(members, view.By) {
			members = append(members, view.By)
		}
	}
	return members
}

// Denies reports whether a majority sees a seat next to ours promised to others
// than member.
func (t *Tenant) Denies(now time.Duration, seat, member int) bool {
	_, denying := t.Reach(now)
	for voter := range t.panel {
		if view, ok := find(t.panel[voter].views, seat); !ok || view.By == tree.None || view.By == member {
			denying &^= 1 << voter
		}
	}
	return t.tree.IsMajority(denying)
}

// Absentees returns, in order, the members that some voter in reach sees out of
// their seats, and those of them that it saw fail.
func (t *Tenant) Absentees(now time.Duration) (absent, failed []int) {
	for voter := range t.panel {
		if v := &t.panel[voter]; now < v.reachUntil && !v.silent {
			for _, view := range v.absent {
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
func (t *Tenant) OnProbation(now time.Duration) bool {
	_, voting := t.Reach(now)
	objecting := t.objecting(now) & voting
	return objecting != 0 && !t.tree.IsMajority(voting&^objecting)
}

// objecting returns the voters that want this member to wait, as in Reach.
func (t *Tenant) objecting(now time.Duration) (voters uint64) {
	for voter := range t.panel {
		if now < t.panel[voter].waitUntil {
			voters |= 1 << voter
		}
	}
	return voters
}

// Occupant returns the member that a majority of voters sees in any seat, or
// tree.None if they see it vacant.
func (t *Tenant) Occupant(now time.Duration, seat int) (member int, known bool) {
	_, voting := t.Reach(now)
	agreeing := make(map[int]uint64)
	for voter := range t.panel {
		v := &t.panel[voter]
		view, listed := find(v.absent, seat)
		if !listed {
			view.By = seat
		}
		if beyondList := len(v.absent) == wire.MaxAbsent && seat > v.absent[wire.MaxAbsent-1].Seat; beyondList {
			continue
		}
		agreeing[view.By] |= voting & (1 << voter)
		if t.tree.IsMajority(agreeing[view.By]) {
			return view.By, true
		}
	}
	return tree.None, false
}
