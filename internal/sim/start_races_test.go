package sim_test

import (
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/sim"
)

// These races are between a cold start and the definition before it.
var startRaces = map[string]func(*testing.T){
	"a cold start waits for every voter": func(t *testing.T) {
		s := newStage(t, "a*")
		held := s.hold("a")
		s.sever("a", "")
		s.deploy("d e", s.define("d* e* a*"))
		waiting := s.ask("d")
		s.RunFor(3 * lease)
		s.finish(waiting, held)
	},

	"a pledged voter abstains": func(t *testing.T) {
		s := newStage(t, "c* a* b*")
		s.pledgeWithoutC(s.define("a* d* b* c"))
		s.split("a d", "b c")
		s.contend("a", "c")
	},

	"a pledge is stored": func(t *testing.T) {
		s := newStage(t, "c* a* b*")
		s.pledgeWithoutC(s.define("a* d* b* c"))
		s.split("a d", "b c")
		s.restart("b", nil)
		s.contend("a", "c")
	},

	"a pledge is offered only once it is stored": func(t *testing.T) {
		s := newStage(t, "c* a* b*")
		s.Disk(s.host("b")).Delay = time.Hour
		s.pledgeWithoutC(s.define("a* d* b* c"))
		s.mendDisks()
		s.split("a d", "b c")
		s.restart("b", nil)
		s.contend("a", "c")
	},

	"a cold start outwaits the promises of the last voter to restart": func(t *testing.T) {
		s := newStage(t, "c* a* b* p")
		next := s.define("a* d* b* c")
		held := s.hold("p")
		s.split("a d", "b c p")
		s.deploy("a d", next)
		s.RunFor(2 * lease)
		s.split("a d b", "c p")
		s.deploy("b", next)
		s.finishAfter(2*lease, s.ask("a"), held)
	},

	"a cold start outwaits the stored lease": func(t *testing.T) {
		s := newStage(t, "c* a* b* p")
		held := s.hold("p")
		s.split("a b", "c p")
		s.deploy("a b", s.defineAs(1, lease/10, "a* b*"))
		s.finishAfter(2*lease, s.ask("a"), held)
	},

	"a voter votes only once the lease is stored": func(t *testing.T) {
		s := newStage(t, "c* a* b* p")
		for _, name := range []string{"a", "b", "c", "p"} {
			s.on(name).Crash()
		}
		s.RunFor(lease)
		s.Disk(s.host("a")).Delay, s.Disk(s.host("b")).Delay = time.Hour, time.Hour
		for _, name := range []string{"a", "b", "c", "p"} { // with their clocks behind, the stored fences are enough
			s.launch(name, sim.Launch{File: s.defineAs(0, 4*lease, "c* a* b* p"), WallError: -time.Hour})
		}
		held := s.ask("p")
		s.RunFor(5 * lease)
		s.mendDisks()
		s.split("a b", "c p")
		s.deploy("a b", s.define("a* b*"))
		s.finishAfter(5*lease, s.ask("a"), held)
	},

	"a cold start outwaits the promises of voters that have not restarted": func(t *testing.T) {
		s := newStage(t, "c* a* b* p")
		held := s.hold("p")
		s.idleWithoutC()
		s.deploy("d", s.define("d* a* b*"))
		s.finishAfter(4*lease, s.ask("d"), held)
	},

	"a cold start begins above its voters' ceilings": func(t *testing.T) {
		s := newStage(t, "c* a* b*")
		s.sever("a", "")
		s.on("c").Crash()
		s.launch("c", sim.Launch{WallError: time.Hour})
		s.await("c is ready", 2*lease, s.on("c").Engine.View().Ready)
		s.hold("c").End()
		s.pledgeWithoutC(s.define("a* d* b* c"))
		s.on("b").Crash()
		waiting := s.ask("a")
		s.await("a locks", 2*lease, waiting.Holds)
	},

	"a pledge is released only a lease after its last offer": func(t *testing.T) {
		s, toA := stageLateVoter(t)
		s.dropAnswers("d", "b")
		s.RunFor(lease * 2 / 3)
		s.dropAnswers("b", "a") // so a is left with b's last offer
		s.RunFor(lease / 3)     // b no longer offers, and has heard that a is not pledged
		s.startWithoutB(toA)
	},

	"an old offer does not count": func(t *testing.T) {
		s, toA := stageLateVoter(t)
		s.drop("d", "b", wire.KindReport)
		s.dropAnswers("b", "a d")
		s.restart("b", nil)
		s.RunFor(2 * lease)
		s.startWithoutB(toA)
	},

	"a pledged voter does not retire for a change": func(t *testing.T) {
		s := newStage(t, "c* a* b*")
		agreed := s.define("c* b* e*")
		s.addSpares(agreed)
		s.drop("c e", "a b", wire.KindReport)
		s.on("c").Propose(agreed)
		s.RunFor(quiet)
		s.split("a b d", "c e")
		s.deploy("a b d", s.defineAs(2, lease, "a* d* b* c"))
		s.RunFor(lease * 2 / 3)
		s.split("a d", "b c e")
		s.contend("a", "c")
	},

	"no voter backs a file that drops a majority": func(t *testing.T) {
		s := newStage(t, "b* a* c*")
		held := s.hold("b")
		s.split("a d e", "b c")
		s.deploy("d e", s.define("d* a* e*"))
		waiting := s.ask("a")
		s.finishAfter(4*lease, waiting, held)
	},

	"only one half of the voters has a cold start": func(t *testing.T) {
		s := newStage(t, "a* b*")
		s.split("a d", "b e")
		s.deploy("d", s.define("a* d* b"))
		s.deploy("e", s.defineAs(2, lease, "b* e* a"))
		s.RunFor(2 * lease)
		s.contend("a", "b")
	},

	"a voter remembers generation 0": func(t *testing.T) {
		s := newStage(t, "a* b* c* p*")
		s.split("a b", "c p")
		s.deploy("a b", s.define("a* b* c p"))
		s.deploy("c p", s.defineAs(2, lease, "c* p* a b"))
		s.contend("a", "c")
	},

	"a voter that remembers nothing retires for no rival": func(t *testing.T) {
		s := newStageWithoutDisks(t, "a* b* c*")
		s.drop("c", "", wire.KindReport)
		s.on("c").Propose(s.define("c* a* b*"))
		s.RunFor(quiet)
		file := s.defineAs(1, lease, "d* e* b* a* c")
		s.split("a b d e", "c")
		s.deploy("a b d e", file)
		s.RunFor(2 * lease)
		s.split("a c", "b d e")
		s.restart("a", file)
		s.RunFor(lease)
		s.ask("c")
		s.ask("d")
		s.RunFor(3 * lease)
	},

	"no cold start beside an outdated member": func(t *testing.T) {
		s := newStage(t, "a* b* c*")
		for _, name := range []string{"a", "b", "c"} {
			s.on(name).Crash()
			s.launch(name, sim.Launch{Outdated: true})
		}
		s.RunFor(2 * lease)
		s.hold("a")
		next := s.define("d* e* f* a b c") // they cannot say that it drops all their voters
		for _, name := range []string{"d", "e", "f"} {
			s.launch(name, sim.Launch{File: next})
		}
		waiting := s.ask("d")
		s.RunFor(4 * lease)
		for _, name := range []string{"a", "b", "c"} {
			s.restart(name, next)
		}
		s.finish(waiting)
	},

	"a voter that remembers nothing abstains": func(t *testing.T) {
		s := newStageWithoutDisks(t, "c* a* b*")
		next := s.define("d* e* f* a* b* c*")
		s.addSpares(next)
		s.sever("c", "")
		s.on("a").Propose(next)
		s.RunFor(2 * lease)
		s.split("a d e f", "b c")
		s.restart("b", next)
		s.contend("d", "c")
	},

	"a voter that remembers nothing may have been pledged": func(t *testing.T) {
		s := newStageWithoutDisks(t, "c* a*")
		next := s.define("d* a* e* c")
		s.split("a d e", "c")
		s.deploy("a d e", next)
		s.RunFor(2 * lease)
		s.split("d e", "a c")
		s.restart("a", next)
		s.contend("d", "c")
	},
}

// deploy starts or restarts some members with a file.
func (s *stage) deploy(names string, file *tree.Tree) {
	for name := range strings.FieldsSeq(names) {
		s.restart(name, file)
	}
}

// pledgeWithoutC deploys a file to a, b and d behind a partition. They have then
// pledged themselves, and a has the others' offers.
func (s *stage) pledgeWithoutC(next *tree.Tree) {
	s.split("a b d", "c")
	s.deploy("a b d", next)
	s.RunFor(lease * 2 / 3)
}

// dropAnswers loses the Reports from some hosts to others, but for their questions.
func (s *stage) dropAnswers(from, to string) *rule {
	r := s.drop(from, to, wire.KindReport)
	r.delay = func(f *wire.Frame) time.Duration {
		if f.Report.Ask {
			return 0
		}
		return sim.Lost
	}
	return r
}

// idleWithoutC lets the voters a and b go on voting, while they hear no votes and no
// news from c or p, and take part in no agreement.
func (s *stage) idleWithoutC() {
	s.drop("", "", wire.KindBallot)
	s.drop("c p", "", wire.KindReport)
	s.drop("", "c p", wire.KindReport)
	s.drop("", "a b", wire.KindVote)
}

// stageLateVoter has b and d pledged, and offering that to a. The rule that it returns
// keeps a from hearing that d backs the file, so a is not pledged yet.
func stageLateVoter(t *testing.T) (*stage, *rule) {
	s := newStage(t, "c* a* b*")
	s.sever("c", "")
	s.idleWithoutC()
	s.deploy("d", s.define("a* d* b* c"))
	toA := s.dropAnswers("d", "a")
	s.RunFor(4 * lease)
	return s, toA
}

// startWithoutB lets a pledge itself and start on the offers that it has, and brings
// b together with c.
func (s *stage) startWithoutB(toA *rule) {
	s.drop("a", "b")
	toA.lifted = true
	s.RunFor(lease / 5)
	s.split("a d", "b c")
	s.contend("a", "c")
}

// contend has two nodes ask for one lock across a partition, and then heals it.
func (s *stage) contend(one, other string) {
	s.t.Helper()
	s.RunFor(lease)
	first, second := s.ask(one), s.ask(other)
	s.RunFor(3 * lease)
	first.End()
	second.End()
	s.finish(s.ask(one))
}
