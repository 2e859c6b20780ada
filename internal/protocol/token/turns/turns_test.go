package turns

import (
	"fmt"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/token/env/envtest"
)

// firstVisit passes a token between the root's two edges, and returns the first turn
// that is a visit, or 0.
func firstVisit(t *testing.T, v *Visits, name string, alone bool) int {
	shape := envtest.New(t, envtest.Root).Tree
	for turn := 1; turn <= 2*MaxRun; turn++ {
		if v.Turn(name, turn%2, alone, shape) {
			return turn
		}
	}
	return 0
}

func TestOnlyAContendedLockThatNobodyQueuesForVisits(t *testing.T) {
	var v Visits
	if turn := firstVisit(t, &v, "x", true); turn != 0 {
		t.Errorf("without a history it visits at turn %d", turn)
	}
	v.Contended("x", 0)
	if turn := firstVisit(t, &v, "x", false); turn != 0 {
		t.Errorf("with others waiting it visits at turn %d", turn)
	}
	if turn := firstVisit(t, &v, "x", true); turn != firstPatience {
		t.Errorf("it visits at turn %d, want %d", turn, firstPatience)
	}
}

func TestAGoodGuessLowersThePatienceForOtherLocks(t *testing.T) {
	var v Visits
	v.Contended("x", 0)
	v.Contended("y", 0)
	last := firstVisit(t, &v, "x", true)
	v.Turn("x", (last+1)%2, true, envtest.New(t, envtest.Root).Tree)
	if turn := firstVisit(t, &v, "y", true); turn != firstPatience-1 {
		t.Errorf("the next lock visits at turn %d, want %d", turn, firstPatience-1)
	}
}

func TestHistoriesAreBoundedAndForgotten(t *testing.T) {
	var v Visits
	for i := range 2*maxRecent + 1 {
		v.Contended(fmt.Sprint(i), 0)
	}
	if kept := len(v.recent) + len(v.older); kept != maxRecent+1 {
		t.Errorf("%d histories are kept, want %d", kept, maxRecent+1)
	}
	v.Age(time.Second, time.Second)
	v.Age(2*time.Second, time.Second)
	if v.recent != nil || v.older != nil {
		t.Error("histories outlive two idle times")
	}
}

func TestWhatEndsATightLoop(t *testing.T) {
	for name, end := range map[string]func(*Loop){
		"a late call":       func(l *Loop) { l.Returned("x", LoopGap, true) },
		"another lock":      func(l *Loop) { l.Returned("y", 0, true) },
		"a request in vain": func(l *Loop) { l.Returned("x", 0, false) },
		"no call":           func(*Loop) {},
	} {
		var l Loop
		for round := range LoopRounds {
			if l.Left("x", 0) {
				t.Fatalf("the loop is tight in round %d", round)
			}
			l.Returned("x", 0, false)
		}
		if !l.Left("x", 0) {
			t.Fatal("the loop never gets tight")
		}
		end(&l)
		if l.Left("x", 0) {
			t.Errorf("after %s the loop is still tight", name)
		}
	}
}
