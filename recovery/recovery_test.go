package recovery_test

import (
	"slices"
	"testing"

	"github.com/raymond/raymond/recovery"
)

const parent = 0

func advise(s *recovery.Seat, edge int, facts ...recovery.Fact) {
	for _, f := range facts {
		s.Advice(edge, f)
	}
	s.Advised(edge)
}

func wantFacts(t *testing.T, s *recovery.Seat, edge int, want ...recovery.Fact) {
	t.Helper()
	if got := slices.Collect(s.Facts(edge)); !slices.Equal(got, want) {
		t.Errorf("edge %d has the facts %+v, want %+v", edge, got, want)
	}
}

func TestALoneRootIsCompleteAtOnce(t *testing.T) {
	if s := recovery.New(0, true); !s.Complete() || s.Settle() {
		t.Error("it waits for something")
	}
}

func TestAnEdgeIsKnownOnlyWithTheLastPartOfItsAdvice(t *testing.T) {
	s := recovery.New(2, true)
	x, y := recovery.Fact{Lock: "x", Below: true}, recovery.Fact{Lock: "y", Asked: true}
	s.Advice(0, x)
	if s.Knows(0) {
		t.Error("one part made the edge known")
	}
	advise(s, 0, recovery.Fact{Lock: "at its default"}, y)
	if !s.Knows(0) || s.Knows(1) || s.Complete() {
		t.Error("exactly one edge should be known")
	}
	advise(s, 1)
	if !s.Complete() {
		t.Error("the seat is not complete")
	}
	wantFacts(t, s, 0, x, y)
	wantFacts(t, s, 1)
	for first := range s.Facts(0) {
		if first != x {
			t.Errorf("the first fact is %+v", first)
		}
		break
	}
}

func TestANewNeighbourVoidsOnlyUnfinishedAdvice(t *testing.T) {
	s := recovery.New(2, true)
	x := recovery.Fact{Lock: "x", Below: true}
	s.Advice(0, x)
	advise(s, 1, x)
	s.Reopen(0)
	s.Reopen(1)
	advise(s, 0)
	wantFacts(t, s, 0)
	wantFacts(t, s, 1, x)
}

func TestMessagesAfterTheAdviceUpdateIt(t *testing.T) {
	for name, test := range map[string]struct {
		root bool
		edge int
		here bool // Below, when the token is on this seat's side
	}{
		"from the parent":       {false, parent, true},
		"from a child":          {false, 1, false},
		"from the root's child": {true, 0, false},
	} {
		t.Run(name, func(t *testing.T) {
			var s *recovery.Seat
			want := func(f recovery.Fact) {
				t.Helper()
				f.Lock = "x"
				if f.Below || f.Asked {
					wantFacts(t, s, test.edge, f)
				} else {
					wantFacts(t, s, test.edge)
				}
			}
			for _, asked := range []bool{false, true} {
				s = recovery.New(2, test.root)
				away := recovery.Fact{Lock: "x", Below: !test.here, Asked: asked}
				if away.Below || away.Asked {
					s.Advice(test.edge, away)
				}
				s.Advised(test.edge)
				s.Request(test.edge, "x") // from the token's own side, so it is void
				want(away)
				s.Privilege(test.edge, "x")
				want(recovery.Fact{Below: test.here})
				s.Request(test.edge, "x")
				want(recovery.Fact{Below: test.here, Asked: true})
			}
		})
	}
}

func TestTheChildSettlesAnEdgeAfterAllItsOwnChildren(t *testing.T) {
	s := recovery.New(3, false)
	s.Restart(parent)
	advise(s, 1, recovery.Fact{Lock: "below", Below: true, Asked: true}, recovery.Fact{Lock: "wanted", Asked: true},
		recovery.Fact{Lock: "arrived", Below: true})
	s.Privilege(1, "arrived")
	s.Restart(2)
	if s.Settle() {
		t.Fatal("it settled before its second child had advised it")
	}
	advise(s, 2, recovery.Fact{Lock: "also below", Below: true})
	if !s.Settle() || !s.Complete() || s.Settle() {
		t.Fatal("it must settle once, and be complete")
	}
	wantFacts(t, s, parent, recovery.Fact{Lock: "below", Below: true}, recovery.Fact{Lock: "also below", Below: true})
}

func TestNothingIsSettledWhileTheParentMayKnow(t *testing.T) {
	s := recovery.New(1, false)
	if s.Settle() {
		t.Error("it settled before the parent had spoken")
	}
	s.Restart(parent)
	s.Reopen(parent)
	if s.Settle() {
		t.Error("it settled on the word of the parent's predecessor")
	}
	s.Restart(parent)
	if !s.Settle() {
		t.Error("a leaf did not settle")
	}
}

func TestTheRootSettlesNothing(t *testing.T) {
	s := recovery.New(1, true)
	s.Restart(0)
	if s.Settle() || s.Complete() {
		t.Error("it did not wait for its child")
	}
}
