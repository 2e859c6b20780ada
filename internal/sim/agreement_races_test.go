package sim_test

import (
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/sim"
)

// These races are between rival changes.
var agreementRaces = map[string]func(*testing.T){
	"a proposer finishes what may have been agreed": func(t *testing.T) {
		s := newStage(t, "a* b* c*")
		s.agreeInSecret()
		s.proposeRival()
	},

	"a change needs a majority of promises": func(t *testing.T) {
		s := newStage(t, "a* b* c*")
		rival := s.define("b* a* d* e* f*")
		s.addSpares(rival)
		s.agreeInSecret()
		s.delayStep("a", wire.Promise, sim.Lost)
		s.on("b").Propose(rival)
		s.finishAfter(2*lease, s.ask("a"))
	},

	"what a voter has accepted is stored": func(t *testing.T) {
		s := newStage(t, "a* b* c*")
		s.agreeInSecret()
		s.restart("a", nil)
		s.proposeRival()
	},

	"a voter answers a ballot only once that is stored": func(t *testing.T) {
		s := newStage(t, "a* b* c*")
		s.Disk(s.host("a")).Delay = time.Hour
		s.agreeInSecret()
		s.mendDisks()
		s.restart("a", nil)
		s.proposeRival()
	},

	"a voter keeps its promise to the higher ballot": func(t *testing.T) {
		s := newStage(t, "a* b* c*")
		s.sever("b", "c")
		s.drop("b c", "", wire.KindReport)
		s.delayStep("c", wire.Accept, 100*time.Millisecond)
		s.delayStep("b", wire.Accept, 100*time.Millisecond)
		s.on("c").Propose(s.define("c* a* b*"))
		s.RunFor(quiet / 2)
		s.proposeRival()
	},

	"the value of the highest ballot is finished": func(t *testing.T) {
		s := newStage(t, "a* b* c* p")
		s.sever("c", "b p")
		s.drop("p", "", wire.KindReport)
		s.delayStep("a b", wire.Prepare, sim.Lost)
		accepts := s.delayStep("c", wire.Accept, sim.Lost)
		s.on("c").Propose(s.define("c* a* b* p"))
		s.RunFor(quiet)
		s.on("p").Propose(s.define("p a* b* c*"))
		s.RunFor(quiet)
		accepts.lifted = true
		s.RunFor(lease)
		s.finish(s.ask("a"))
	},

	"no ballot is accepted on a forgotten promise": func(t *testing.T) {
		s := newStageWithoutDisks(t, "a* b* c* p q")
		s.drop("p q", "", wire.KindReport)
		s.drop("p q", "c", wire.KindBallot)
		accepts := s.delayStep("p q", wire.Accept, sim.Lost)
		s.on("p").Propose(s.define("p q a* b* c*"))
		s.RunFor(quiet)
		s.on("q").Propose(s.define("q p a* b* c*"))
		s.RunFor(quiet)
		s.restart("a", nil)
		s.restart("b", nil)
		s.RunFor(lease)
		accepts.lifted = true
		s.RunFor(lease)
		s.finish(s.ask("a"))
	},

	"a voter turns only to a rival that is sealed": func(t *testing.T) {
		s, _ := stageTwoAgreed(t, "q* r* u* b* c* a")
		s.drop("", "a b c", wire.KindRenewal) // so that all drain
		s.drop("a b c", "", wire.KindRenewal) // and stand-ins get their new seats
		toB, toAC := s.drop("p d e f", "b", wire.KindReport), s.drop("q r u", "a b", wire.KindReport)
		s.drop("p d e f", "c", wire.KindReport)
		s.drop("a b c", "a b c", wire.KindReport)
		s.drop("a", "q r u", wire.KindReport)
		s.drop("c", "p d e f", wire.KindReport)
		s.rules[0].lifted, toB.lifted = true, true
		s.await("b retires", lease, func() bool { return s.on("b").Engine.Definitions().Record().Next != nil })
		toB.lifted = false
		held := s.ask("p")
		s.await("p locks", 2*lease, held.Holds)
		toAC.to = []string{"a"}
		waiting := s.ask("q")
		s.RunFor(2 * lease)
		held.End()
		waiting.End()
	},

	"a rival that comes again has silent voters": func(t *testing.T) {
		s, loser := stageTwoAgreed(t, "a* b* c* q r u")
		s.sever("p", "a b c")
		fromLosers := s.drop("d e f", "a b c", wire.KindReport)
		toLosers := s.drop("a b c", "d e f", wire.KindReport)
		s.rules[0].lifted = true
		s.await("the winner opens", 3*lease, func() bool { return s.on("a").Engine.Definitions().Record().Current.Generation == 1 })
		s.RunFor(quiet)
		s.drop("", "p", wire.KindVote)
		s.drop("p", "", wire.KindRenewal)
		away := s.drop("", "p", wire.KindReport)
		fromLosers.lifted, toLosers.lifted = true, true
		s.on("a").Propose(loser)
		s.RunFor(lease / 2)
		away.lifted = true
		s.RunFor(lease)
		s.finish(s.ask("a"))
	},
}

// agreeInSecret has c propose a change that only a accepts, and tell nobody of the outcome.
func (s *stage) agreeInSecret() {
	s.sever("c", "b")
	s.drop("c", "", wire.KindReport)
	s.on("c").Propose(s.define("c* a* b*"))
	s.RunFor(quiet)
	s.sever("c", "a")
}

// proposeRival has b propose a change of its own, and requires that the cluster then serves.
func (s *stage) proposeRival() {
	s.t.Helper()
	s.on("b").Propose(s.define("b* a* c*"))
	s.RunFor(2 * lease)
	s.finish(s.ask("a"))
}

// delayStep delays one step of the ballots from some hosts.
func (s *stage) delayStep(from string, step wire.Step, by time.Duration) *rule {
	r := s.drop(from, "", wire.KindBallot)
	r.delay = func(f *wire.Frame) time.Duration {
		if f.Ballot.Step == step {
			return by
		}
		return 0
	}
	return r
}

// stageTwoAgreed has voters without disks agree on two changes, by restarting between
// them. Generation 2, which it returns, is known to p, d, e and f. Generation 1 has the
// given members, and is known to q, r and u.
// The first rule keeps both from the voters.
func stageTwoAgreed(t *testing.T, first string) (*stage, *tree.Tree) {
	s := newStageWithoutDisks(t, "a* b* c* p q r u")
	s.AllowTwoAgreed()
	secrecy := s.drop("", "a b c", wire.KindReport)
	secrecy.lifted = true
	second := s.defineAs(2, lease, "d* e* f* a* b* p")
	s.addSpares(second)
	secrecy.lifted = false
	s.sever("p d e f", "q r u")
	s.drop("p", "c", wire.KindBallot)
	s.on("p").Propose(second)
	s.RunFor(quiet)
	s.restart("a", nil)
	s.restart("b", nil)
	s.RunFor(lease + quiet)
	s.on("q").Propose(s.define(first))
	s.RunFor(time.Second)
	return s, second
}
