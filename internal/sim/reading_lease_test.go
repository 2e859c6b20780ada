package sim_test

import (
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/sim"
)

// a keeps a majority throughout. But b hears first from p and then from q that the seat is vacant,
// claims it, and is promised it by q alone. So q records a's live claim as released, for good.
func TestReadingAVoterPromisesALiveClaimAgain(t *testing.T) {
	s := setStage(t, "a b p* q* r*", func(c *sim.Config) { c.IdleTime = 0 })
	s.RunFor(2 * lease)
	equal(t, "a has a short lease", s.hasShortLease("a"), true)
	s.drop("a", "p", wire.KindRenewal)
	s.RunFor(620 * ms)
	s.rules = nil
	s.drop("p", "b", wire.KindVote)
	s.drop("a", "q", wire.KindRenewal)
	s.RunFor(700 * ms)
	s.rules = nil
	s.RunFor(time.Minute)
	equal(t, "a's lapses", s.lapsesOf("a"), 0)
	held := s.hold("a")
	s.on("r").Crash()
	s.RunFor(2 * lease)
	equal(t, "a still holds, a minute later, when one voter of three has crashed", held.Holds(), true)
}

// The root hears the approach long before the voters hear the claim, and one greeting is lost.
func TestReadingAnApproachNeverKeepsAGuestOut(t *testing.T) {
	var worst time.Duration
	for delay := time.Duration(0); delay <= 1000*ms; delay += 50 * ms {
		for lost := range 5 {
			s := setStage(t, "a* b* c*", func(c *sim.Config) { c.IdleTime, c.GuestsByDefault = 0, true })
			s.drop("g", "", wire.KindRenewal).delay = func(*wire.Frame) time.Duration { return delay }
			greetings := 0
			s.drop("g", "a", wire.KindHello).delay = func(*wire.Frame) time.Duration {
				if greetings++; greetings == lost {
					return sim.Lost
				}
				return 0
			}
			s.launch("g", sim.Launch{})
			began, call := s.Now(), s.ask("g")
			if !s.RunUntil(3*lease, call.Holds) {
				t.Errorf("renewals take %v, greeting %d is lost: no hold", delay, lost)
			}
			worst = max(worst, s.Now()-began)
		}
	}
	t.Log("the slowest first hold:", worst)
}

// The root has ended the approach's edge by the time of the lease, and the greeting that would make
// a new one is lost. The echo is then answered with Retired, and the guest gives up its new lease.
func TestReadingOneLostGreetingCostsAGuestNoLease(t *testing.T) {
	s := setStage(t, "a* b* c*", func(c *sim.Config) { c.IdleTime, c.GuestsByDefault = 0, true })
	s.drop("g", "", wire.KindRenewal).delay = func(*wire.Frame) time.Duration { return 300 * ms }
	greetings, retired := 0, 0
	s.drop("g", "a", wire.KindHello).delay = func(f *wire.Frame) time.Duration {
		if s.on("g").Engine.View().Deadline() != 0 {
			if greetings++; greetings == 1 {
				return sim.Lost
			}
		}
		return 0
	}
	s.drop("a", "g", wire.KindRetired).delay = func(*wire.Frame) time.Duration { retired++; return 0 }
	s.launch("g", sim.Launch{})
	began := s.Now()
	s.hold("g")
	t.Log("the first hold took", s.Now()-began)
	equal(t, "Retired frames", retired, 0)
}
