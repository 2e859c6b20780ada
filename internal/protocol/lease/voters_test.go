package lease

import (
	"slices"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/fence"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

func threeMembers(t *testing.T, noFailover bool) *tree.Tree {
	t.Helper()
	cluster, err := tree.New(tree.Spec{NoFailover: noFailover, Members: []tree.Member{{Name: "a"}, {Name: "b"}, {Name: "c"}}})
	if err != nil {
		t.Fatal(err)
	}
	return cluster
}

func TestVotersThatHaveSaidNothingKnowNothing(t *testing.T) {
	for name, v := range map[string]*Voters{
		"zero":       {},
		"NoFailover": newVoters(threeMembers(t, true), 0),
		"unheard":    newVoters(threeMembers(t, false), 0),
	} {
		answering, voting := v.Reach(0)
		absent, failed := v.Absentees(0)
		_, occupantKnown := v.Occupant(0, 1)
		_, floorKnown := v.Floor(1, 5, false)
		for method, knows := range map[string]bool{
			"Reach": answering|voting != 0, "Absentees": len(absent)+len(failed) > 0, "Occupant": occupantKnown,
			"Floor": floorKnown, "MajorityUntil": v.MajorityUntil() != 0, "Candidates": len(v.Candidates(0, 1, nil)) > 0,
			"Denies": v.Denies(0, 1, 1), "OnProbation": v.OnProbation(0), "Guests": v.Guests(0) != 0, "FailingDisks": v.FailingDisks() != 0,
		} {
			if knows {
				t.Errorf("%s: %s knows something", name, method)
			}
		}
	}
}

func TestOnlyAMajorityInReachDeniesASeat(t *testing.T) {
	v := newVoters(threeMembers(t, false), 0)
	vote := &wire.Vote{Attempt: 1, Views: []wire.View{{Seat: 1, By: 2}}}
	v.hear(0, 0, vote)
	if v.Denies(0, 1, 1) {
		t.Error("one voter denies the seat")
	}
	v.hear(0, 1, vote)
	if !v.Denies(0, 1, 1) || v.Denies(0, 1, 2) {
		t.Error("a majority does not deny the seat to its member alone")
	}
	if v.Denies(ReachTime(v.tree), 1, 1) {
		t.Error("voters that are out of reach deny the seat")
	}
}

func TestTheFloorIsTheLowestThatAMajorityWithDisksGives(t *testing.T) {
	const wall = 1000
	v := newVoters(threeMembers(t, false), 0)
	want := func(patient bool, floor uint64, ok bool) {
		t.Helper()
		if got, known := v.Floor(1, wall, patient); got != floor || known != ok {
			t.Errorf("Floor is %d, %t; want %d, %t", got, known, floor, ok)
		}
	}
	v.hear(0, 0, &wire.Vote{Attempt: 1, Durable: true, Highest: 10, Recorded: 10})
	want(false, wall, false)
	v.hear(0, 1, &wire.Vote{Attempt: 1, Durable: true, Highest: 90, Recorded: 90})
	want(false, 90, true)
	want(true, 90, false)
	v.hear(0, 2, &wire.Vote{Attempt: 1, Durable: true, Highest: 20, Recorded: 20})
	want(true, 20, true)
}

func TestACensusCountsOnlyVotesThatAnswerIt(t *testing.T) {
	cluster := threeMembers(t, false)
	const first, stamp = 5, 100
	c := newCensus(0, cluster, first, nil, []uint64{stamp, stamp, 0})
	c.count(0, &wire.Vote{Attempt: first, Stamp: stamp, Present: []uint64{9}})
	for name, tc := range map[string]struct {
		voter int
		vote  wire.Vote
	}{
		"a second answer":           {0, wire.Vote{Attempt: first, Stamp: stamp}},
		"an earlier attempt":        {1, wire.Vote{Attempt: first - 1, Stamp: stamp}},
		"a retired voter":           {1, wire.Vote{Attempt: first, Stamp: stamp, Retired: true}},
		"a span beyond its memory":  {1, wire.Vote{Attempt: first, Stamp: stamp + 1 + uint64(CensusMemory(cluster))}},
		"a voter that is not asked": {2, wire.Vote{Attempt: first, Stamp: stamp}},
	} {
		if c.count(tc.voter, &tc.vote) {
			t.Fatalf("%s completes the census", name)
		}
	}
	if !c.count(1, &wire.Vote{Attempt: first, Stamp: stamp, Present: []uint64{8}}) || !slices.Equal(c.Present(), []uint64{8, 9}) {
		t.Errorf("done is %t with %v; want the guests of both answers", c.Done(), c.Present())
	}
}

func TestASecondBreakBeforeSteadinessIsFlapping(t *testing.T) {
	cluster := threeMembers(t, false)
	s := steadiness{tree: cluster}
	var now, reachUntil time.Duration
	for i, step := range []struct {
		beats            int
		answered         bool
		steady, makesWay bool
	}{
		{1, true, true, false},
		{3, false, false, false},
		{1, true, false, false},
		{3, false, false, true},
		{3, true, false, true},
		{1, true, true, false},
	} {
		for range step.beats {
			now += cluster.Beat()
			if step.answered {
				reachUntil = now + ReachTime(cluster)
			}
			s.update(now, reachUntil, false)
		}
		if s.steady != step.steady || s.makesWay() != step.makesWay {
			t.Fatalf("step %d: steady is %t, and makesWay %t", i, s.steady, s.makesWay())
		}
	}
}

func TestRenewingAllocatesNothing(t *testing.T) {
	cluster := threeMembers(t, false)
	var p process
	claimant := NewClaimant(cluster, 0, &p, &fence.Counter{}, 0, ShortTerms{})
	var now time.Duration
	vote := &wire.Vote{Views: []wire.View{{Seat: 0, By: tree.None}}}
	beat := func() {
		now += cluster.Beat()
		claimant.Tick(now)
		vote.Attempt, vote.Sent, vote.Grants = p.renewal.Attempt, p.renewal.Sent, p.renewal.Claims
		for voter := range 3 {
			claimant.Receive(now, voter, vote)
		}
	}
	for range 5 {
		beat()
	}
	if allocations := testing.AllocsPerRun(50, beat); allocations != 0 || claimant.Deadline(0) <= now {
		t.Errorf("%v allocations in a beat, and the deadline is %v at %v", allocations, claimant.Deadline(0), now)
	}
}
