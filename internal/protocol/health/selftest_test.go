package health_test

import (
	"testing"

	"github.com/raymond/raymond/internal/protocol/health"
	"github.com/raymond/raymond/internal/protocol/peer"
	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/process/processtest"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

const (
	a, b, c   = 0, 1, 2
	allVoters = 0b111
)

var (
	cluster      = processtest.Tree("a b c", tree.Spec{})
	beatsInLease = int(cluster.Lease / cluster.Beat())
)

// A tester is voter a, whose loops the test returns or loses.
type tester struct {
	*health.SelfTest
	*processtest.Host
	process *process.Process
}

func newTester() tester {
	p, host := processtest.Member("a")
	return tester{health.NewSelfTest(p, cluster, a, peer.NewRouter(p, cluster, a)), host, p}
}

func lose(*wire.Frame) bool    { return false }
func deliver(*wire.Frame) bool { return true }

// stuckFor passes beats with a stuck link, and returns how many loops were sent. network
// may change a loop, and says whether it comes back.
func (s tester) stuckFor(beats int, voters uint64, network func(*wire.Frame) bool) (loops int) {
	for range beats {
		s.process.Now += cluster.Beat()
		s.NoteStuckLink()
		s.Beat(voters)
		for _, sent := range s.Take() {
			loops++
			if f := sent.Decode(cluster); network(f) {
				s.ReceiveLoop(f)
			}
		}
	}
	return loops
}

func TestAProcessIsUnfitAfterALeaseWithoutALoopAndFitAfterFourBeatsWith(t *testing.T) {
	s := newTester()
	for i, step := range []struct {
		beats   int
		network func(*wire.Frame) bool
		unfit   bool
	}{
		{beatsInLease, lose, false}, {1, lose, true},
		{3, deliver, true}, {1, lose, true},
		{4, deliver, true}, {1, deliver, false}, // a beat judges the one before
	} {
		s.stuckFor(step.beats, allVoters, step.network)
		if s.Unfit() != step.unfit {
			t.Fatalf("after step %d, Unfit is %t", i, s.Unfit())
		}
	}
	if s.Logged(health.UnfitProblem) != 1 {
		t.Errorf("the log is %q", s.Lines)
	}
}

func TestOneOtherVoterCannotShowAProcessUnfit(t *testing.T) {
	s := newTester()
	s.stuckFor(3*beatsInLease, 0b011, lose)
	if s.Unfit() {
		t.Error("it blames itself for what may be the voter's fault")
	}
}

func TestLoopsAreSentOnlyWhileTheyCanShowSomething(t *testing.T) {
	s := newTester()
	s.Beat(allVoters)
	if len(s.Take()) > 0 {
		t.Error("it sends loops without a stuck link")
	}
	if loops := s.stuckFor(4*beatsInLease, allVoters, deliver); loops != 2 {
		t.Errorf("it sent %d loops in four leases, want one through each other voter", loops)
	}
}

func TestLoopsOfAnotherRunOrOfLongAgoDoNotCount(t *testing.T) {
	var delayed []wire.Frame
	for name, network := range map[string]func(*wire.Frame) bool{
		"of another run": func(f *wire.Frame) bool { f.Process++; return true },
		"cut short":      func(f *wire.Frame) bool { f.Relay.Frame = f.Relay.Frame[:1]; return true },
		"a lease old": func(f *wire.Frame) bool {
			delayed = append(delayed, *f)
			*f = delayed[0]
			return len(delayed) > 2*beatsInLease
		},
	} {
		s := newTester()
		s.stuckFor(2*beatsInLease, allVoters, network)
		if !s.Unfit() {
			t.Errorf("a loop %s has counted", name)
		}
	}
}
