package sim_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/sim"
)

// onBothStages runs a test with and without disks.
func onBothStages(t *testing.T, members string, test func(*testing.T, *stage)) {
	t.Run("disks", func(t *testing.T) { test(t, newStage(t, members)) })
	t.Run("no disks", func(t *testing.T) { test(t, newStageWithoutDisks(t, members)) })
}

func (s *stage) awaitPledges(names string) {
	s.t.Helper()
	for name := range strings.FieldsSeq(names) {
		s.await(name+" pledges", lease, func() bool { return len(s.on(name).Engine.Definitions().Pledges()) > 0 })
	}
	s.RunFor(quiet)
}

// Only p knows that the change is agreed. Then a, b and c pledge themselves, and d has yet to.
func TestPledgesAndAnAgreedChangeDoNotWaitForEachOther(t *testing.T) {
	onBothStages(t, "a* b* c* p", func(_ *testing.T, s *stage) {
		next := s.define("a* b* c* d* p")
		s.drop("p", "", wire.KindReport)
		s.on("p").Propose(next)
		s.RunFor(quiet)
		s.sever("p", "")
		s.deploy("a b c", next)
		s.RunFor(lease / 2)
		s.deploy("d", next)
		s.awaitPledges("a b c")
		s.finish(s.ask("a"))
	})
}

// a has retired, and b restarts with the new file before it has heard of the agreement.
func TestAVoterThatRestartsInTheMidstOfAChangeCompletesIt(t *testing.T) {
	onBothStages(t, "a* b*", func(_ *testing.T, s *stage) {
		next := s.define("b* a*")
		s.drop("a", "b", wire.KindReport)
		s.on("a").Propose(next)
		s.RunFor(quiet)
		s.restart("b", next)
		s.finish(s.ask("b"))
	})
}

// a and b have accepted a change that needs c, and c restarts with a still newer file.
func TestAnAcceptedChangeAndAnUnsureVoterDoNotWaitForEachOther(t *testing.T) {
	s := newStageWithoutDisks(t, "a* b* c* p")
	s.delayStep("", wire.Accepted, sim.Lost)
	s.on("p").Propose(s.define("a* c* b p"))
	s.RunFor(quiet)
	s.on("p").Crash()
	s.restart("c", s.defineAs(2, lease, "c* a* b"))
	s.RunFor(lease / 2)
	s.rules = nil
	s.awaitGeneration("a b c", 2)
}

// c is dead, and b dies for good when it has retired and not yet drained.
func TestAChangeThatLosesItsOldVotersEndsInAColdStart(t *testing.T) {
	onBothStages(t, "a* b* c* p*", func(_ *testing.T, s *stage) {
		next := s.define("a* p* d*")
		s.addSpares(next)
		s.on("c").Crash()
		s.RunFor(2 * lease)
		s.drop("b", "", wire.KindReport).delay = func(f *wire.Frame) time.Duration {
			if f.Report.Retired || f.Report.Current.Generation > 0 {
				s.After(0, func() {
					if b := s.on("b"); b != nil {
						b.Kill()
					}
				})
			}
			return 0
		}
		s.on("a").Propose(next)
		s.RunFor(lease)
		equal(s.t, "the change is stuck", s.on("a").Engine.Definitions().Record().Next != nil, true)
		s.finish(s.ask("d"))
	})
}

// A voter's answers count only for a part of the new lease, so it must ask at the new beat.
func TestMixedFilesSettleOnAShorterLease(t *testing.T) {
	for late := time.Duration(0); late < 50*time.Millisecond; late += 10 * time.Millisecond {
		t.Run(fmt.Sprint(late), func(t *testing.T) {
			s := newStage(t, "a* b* c* p* q* r* s* t*")
			for _, p := range s.Processes() {
				p.Crash()
			}
			for _, name := range []string{"q", "p", "c", "b"} {
				s.restart(name, nil)
				s.RunFor(s.tree.Beat() / 4)
			}
			s.RunFor(late)
			s.restart("a", s.defineAs(1, tree.MinLease, "a* b* c* p* q*"))
			s.finish(s.ask("a"))
		})
	}
}

// The voters cannot know that their first file never started.
func TestAPledgeThatBarsAFileIsNamed(t *testing.T) {
	s := newStage(t, "a* b* c*")
	const all = "a b c d"
	s.deploy(all, s.define("a* b* c* d*"))
	s.awaitPledges(all)
	s.deploy(all, s.define("b* a* c* d*"))
	waiting := s.ask("a")
	s.RunFor(3 * lease)
	equal(t, "a waits", waiting.Holds(), false)
	s.wantProblem("a", "pledged to another definition of generation 1")
	s.deploy(all, s.defineAs(2, lease, "b* a* c* d*"))
	s.finish(s.ask("a"))
}
