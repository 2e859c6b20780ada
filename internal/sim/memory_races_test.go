package sim_test

import (
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/wire"
)

// These races are between cold starts, and turn on what a voter remembers of earlier ones.
var memoryRaces = map[string]func(*testing.T){
	// c and p know that their half is agreed. a and b have only accepted it.
	"an agreement does not let the lesser half start": func(t *testing.T) {
		s := newStage(t, "a* b* c* p*")
		s.drop("", "a b", wire.KindReport)
		s.on("c").Propose(s.define("c* p*"))
		s.RunFor(quiet)
		s.split("a b", "c p")
		s.deploy("a b", s.defineAs(2, lease, "a* b*"))
		s.askBoth("a", "c")
	},

	// c and p are pledged to a file that a has backed, and that never starts.
	"a pledge does not let the lesser half start": func(t *testing.T) {
		s := newStage(t, "a* b* c* p*")
		s.sever("b", "")
		s.dropAnswers("c p", "a")
		s.deploy("a c p", s.define("c* p* a*"))
		s.awaitPledges("c p")
		equal(t, "a's pledges", len(s.on("a").Engine.Definitions().Pledges()), 0)
		s.split("a b", "c p")
		s.deploy("c p", s.defineAs(2, lease, "c* p*"))
		s.deploy("a b", s.defineAs(3, lease, "a* b*"))
		s.askBoth("a", "c")
	},

	// The lesser half is not in the files of c and p. They take it up from d.
	"the lesser half does not start a peer's file": func(t *testing.T) {
		s := newStage(t, "a* b* c* p*")
		s.split("a b", "c p d")
		s.deploy("c p", s.define("a* b* c* p* d"))
		s.deploy("d", s.defineAs(2, lease, "c* p* d*"))
		s.deploy("a b", s.defineAs(3, lease, "a* b*"))
		s.askBoth("a", "c")
	},

	// Had d and e voted under generation 1, they would restart with nothing that says so.
	"a voter votes only under a definition that it has stored": func(t *testing.T) {
		s := newStage(t, "a* b* p")
		s.changeUnstored("a* b* d* e* p")
		served := s.ask("a")
		s.RunFor(lease)
		equal(t, "generation 1 serves", served.Holds(), false)
		if !served.Holds() { // so no file may count on it
			return
		}
		served.End()
		s.mendDisks()
		s.on("p").Crash()
		s.split("a b", "d e")
		s.deploy("d e", s.defineAs(2, lease, "d* e*"))
		s.deploy("a b", s.defineAs(3, lease, "a* b*"))
		s.askBoth("a", "d")
	},
}

// askBoth has two nodes ask for one lock, and leaves the rest to the judge.
func (s *stage) askBoth(one, other string) {
	s.RunFor(3 * lease)
	s.ask(one)
	s.ask(other)
	s.RunFor(3 * lease)
}

func (s *stage) delayDisks(names string) {
	for name := range strings.FieldsSeq(names) {
		s.Disk(s.host(name)).Delay = time.Hour
	}
}

func (s *stage) awaitGeneration(names string, generation uint64) {
	s.t.Helper()
	for name := range strings.FieldsSeq(names) {
		s.await(name+" has the generation in force", 4*lease, func() bool {
			return wire.IDOf(s.on(name).Engine.Definitions().Record().Current).Generation == generation
		})
	}
}

// changeUnstored changes to a definition that the spares among its voters never store.
func (s *stage) changeUnstored(members string) {
	s.t.Helper()
	next := s.define(members)
	s.addSpares(next)
	// The news comes in a question from p. The answer leaves after the write of the Record
	// has begun and before that of the ceiling, so only the first hangs.
	fromVoters := s.drop("a b c d e f", "d e f", wire.KindReport)
	for _, name := range []string{"d", "e", "f"} {
		answered := false
		s.drop("p", name, wire.KindReport).delay = func(f *wire.Frame) time.Duration {
			if f.Report.Next.Generation > 0 && !answered {
				s.delayDisks(name)
			}
			return 0
		}
		s.drop(name, "p", wire.KindReport).delay = func(f *wire.Frame) time.Duration {
			if f.Report.Next.Generation > 0 {
				answered, s.Disk(s.host(name)).Delay = true, 0
			}
			return 0
		}
	}
	s.on("a").Propose(next)
	s.RunFor(lease / 2)
	fromVoters.lifted = true
	s.awaitGeneration("a d e", 1)
}
