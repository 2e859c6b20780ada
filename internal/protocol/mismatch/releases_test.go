package mismatch_test

import (
	"slices"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/mismatch"
	"github.com/raymond/raymond/internal/protocol/process/processtest"
	"github.com/raymond/raymond/internal/protocol/tree"
)

func TestAnOutdatedMemberIsReportedForTheLongerLease(t *testing.T) {
	p, host := processtest.Member("a")
	releases := mismatch.NewReleases(p, cluster)
	releases.NoteOutdated(c, time.Minute)
	for _, member := range []int{tree.None, a, b, c, cluster.GuestSeat()} {
		releases.NoteOutdated(member, time.Second)
	}
	for now, want := range map[time.Duration][]int{cluster.Lease - 1: {b, c}, cluster.Lease: {c}, time.Minute: nil} {
		p.Now = now
		if got := releases.Outdated(); !slices.Equal(got, want) {
			t.Errorf("at %v the outdated members are %v, want %v", now, got, want)
		}
	}
	if host.Logged(mismatch.OutdatedProblem) != 2 {
		t.Errorf("the log is %q, want one line each for b and c", host.Lines)
	}
}
