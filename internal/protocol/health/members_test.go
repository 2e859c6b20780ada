package health_test

import (
	"slices"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/health"
	"github.com/raymond/raymond/internal/protocol/process/processtest"
	"github.com/raymond/raymond/internal/protocol/tree"
)

// word is what the voters say: that one member is out of its seat, unless that is tree.None.
type word struct {
	absent, standIn int
	failed          bool
	noMajority      bool
}

func (w word) Absentees(time.Duration) (absent, failed []int) {
	if w.absent != tree.None {
		absent = []int{w.absent}
	}
	if w.failed {
		failed = absent
	}
	return absent, failed
}

func (w word) Occupant(_ time.Duration, seat int) (member int, known bool) {
	if seat == w.absent {
		return w.standIn, !w.noMajority
	}
	return seat, !w.noMajority
}

func TestWhenAnAbsentMemberCountsAsDown(t *testing.T) {
	for name, tc := range map[string]struct {
		word  word
		lasts time.Duration
		down  bool
	}{
		"has just failed":      {word{absent: b, standIn: c, failed: true}, cluster.Beat() - 1, false},
		"failed a beat ago":    {word{absent: b, standIn: c, failed: true}, cluster.Beat(), true},
		"may be restarting":    {word{absent: b, standIn: c}, 2*cluster.Failover() - 1, false},
		"has closed for good":  {word{absent: b, standIn: tree.None}, 2 * cluster.Failover(), true},
		"is this member":       {word{absent: a, standIn: c}, time.Hour, false},
		"is missed by a few":   {word{absent: b, standIn: b}, time.Hour, false},
		"is beyond a majority": {word{absent: b, standIn: c, noMajority: true}, time.Hour, false},
	} {
		p, _ := processtest.Member("a")
		members := health.NewMembers(p, cluster, a)
		members.Beat(tc.word)
		p.Now = tc.lasts
		members.Beat(tc.word)
		if down := members.Down(); (len(down) == 1) != tc.down || tc.down && down[0].StandIn != tc.word.standIn {
			t.Errorf("one that %s: down are %+v", name, down)
		}
	}
}

func TestAMemberStaysDownUntilAMajoritySeesItBack(t *testing.T) {
	p, host := processtest.Member("a")
	members := health.NewMembers(p, cluster, a)
	failed := word{absent: b, standIn: c, failed: true}
	for _, w := range []word{failed, failed, failed, {absent: tree.None, noMajority: true}} {
		p.Now += cluster.Beat()
		members.Beat(w)
	}
	if len(members.Down()) != 1 {
		t.Error("the voters' silence has brought it back")
	}
	members.Beat(word{absent: tree.None})
	want := []string{"WARN a member is down [name=b stand_in=c]", "INFO a member is back [name=b]"}
	if len(members.Down()) > 0 || !slices.Equal(host.Lines, want) {
		t.Errorf("down are %+v, and the log is %q", members.Down(), host.Lines)
	}
}
