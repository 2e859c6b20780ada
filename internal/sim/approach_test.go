package sim_test

import (
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/sim"
)

// The root hears the approach long before the voters hear the claim, and one greeting is lost.
func TestAnApproachNeverKeepsAGuestOut(t *testing.T) {
	for delay := time.Duration(0); delay <= 1000*ms; delay += 50 * ms {
		for lost := range 5 {
			s := setStage(t, "a* b* c*", func(c *sim.Config) { c.IdleTime, c.GuestsByDefault = 0, true })
			s.drop("g", "", wire.KindRenewal).delay = func(*wire.Frame) time.Duration { return delay }
			greetings := 0
			s.drop("g", "a", wire.KindHello).delay = func(*wire.Frame) time.Duration {
				greetings++
				if greetings == lost {
					return sim.Lost
				}
				return 0
			}
			s.launch("g", sim.Launch{})
			call := s.ask("g")
			if !s.RunUntil(3*lease, call.Holds) {
				t.Errorf("renewals take %v, greeting %d is lost: no hold", delay, lost)
			}
		}
	}
}

// The root has ended the approach's edge by the time of the lease, and the greeting that would make
// a new one is lost. An echo would be answered with Retired, and cost the guest its new lease.
func TestOneLostGreetingCostsAGuestNoLease(t *testing.T) {
	s := setStage(t, "a* b* c*", func(c *sim.Config) { c.IdleTime, c.GuestsByDefault = 0, true })
	s.drop("g", "", wire.KindRenewal).delay = func(*wire.Frame) time.Duration { return 300 * ms }
	greetings, retired := 0, 0
	s.drop("g", "a", wire.KindHello).delay = func(f *wire.Frame) time.Duration {
		if s.on("g").Engine.View().Deadline() != 0 {
			greetings++
			if greetings == 1 {
				return sim.Lost
			}
		}
		return 0
	}
	s.drop("a", "g", wire.KindRetired).delay = func(*wire.Frame) time.Duration { retired++; return 0 }
	s.launch("g", sim.Launch{})
	s.hold("g")
	equal(t, "Retired frames", retired, 0)
}
