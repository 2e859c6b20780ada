package mismatch_test

import (
	"slices"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/mismatch"
	"github.com/raymond/raymond/internal/protocol/process/processtest"
	"github.com/raymond/raymond/internal/protocol/tree"
)

func TestOnlyProcessesThatKeepTakingTurnsClash(t *testing.T) {
	beat := cluster.Beat()
	for name, tc := range map[string]struct {
		senders string // one letter for each frame's process
		gap     time.Duration
		clash   bool
	}{
		"one process":                 {"xxxxxxxx", beat, false},
		"a late frame":                {"xxyxyyyy", beat, false},
		"restart after restart":       {"stuvwxyz", beat, false},
		"a short burst of old frames": {"xyxyxyxy", time.Millisecond, false},
		"turns a lease apart":         {"xyxyxyxy", cluster.Lease + 1, false},
		"two in turn":                 {"xyxyxy", beat, true},
		"three in turn":               {"xyzxyzx", beat, true},
	} {
		p, _ := processtest.Member("a")
		names := mismatch.NewNames(p, cluster)
		for _, id := range tc.senders {
			p.Now += tc.gap
			names.NoteSender(b, uint64(id))
		}
		if names.Clashes(b) != tc.clash || names.Clashes(c) {
			t.Errorf("%s: the clashing members are %v", name, names.Clashing())
		}
	}
}

func TestAClashIsReportedForALeaseUnlessItIsLasting(t *testing.T) {
	p, host := processtest.Member("a")
	names := mismatch.NewNames(p, cluster)
	names.NoteClash(tree.None)
	names.NoteClash(c)
	names.NoteClash(c)
	names.NoteLastingClash(a)
	if got := names.Clashing(); !slices.Equal(got, []int{a, c}) || host.Logged("WARN name clash") != 2 {
		t.Errorf("%v clash, and the log is %q", got, host.Lines)
	}
	p.Now = cluster.Lease
	if got := names.Clashing(); !slices.Equal(got, []int{a}) {
		t.Errorf("%v clash after a lease, want only a", got)
	}
}
