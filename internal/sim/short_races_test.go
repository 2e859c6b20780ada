package sim_test

import (
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/sim"
)

// In these races the root r has a short lease, or is about to, when it is cut off.
var shortRaces = map[string]func(*testing.T){
	"a short promise is relied on briefly": func(t *testing.T) {
		s := stageIdleRoot(t)
		s.sever("r", "")
		s.finishAfter(lease, s.ask("p"))
	},

	"a hold waits for a whole lease": func(t *testing.T) {
		s := stageIdleRoot(t)
		s.sever("r", "")
		s.finishAfter(lease, s.ask("p"), s.ask("r"))
	},

	"a whole lease needs a majority": func(t *testing.T) {
		s := stageIdleRoot(t)
		s.sever("r", "b c p")
		s.finishAfter(lease, s.ask("p"), s.ask("r"))
	},

	"a late short vote is no whole one": func(t *testing.T) {
		s := stageIdleRoot(t)
		s.awaitShortRenewal("r")
		s.drop("r", "")
		s.drop("p", "r") // or r would give the token away before its votes come
		s.finishAfter(lease, s.ask("p"), s.ask("r"))
	},

	"a voter never shortens a promise": func(t *testing.T) {
		s := stageIdleRoot(t)
		s.hold("r").End()
		s.awaitShortRenewal("r")
		s.sever("r", "")
		s.finishAfter(lease, s.ask("p"))
	},

	"a holder asks for no short lease": func(t *testing.T) {
		s := stageIdleRoot(t)
		held := s.hold("r")
		s.RunFor(3 * lease)
		s.sever("r", "")
		s.finishAfter(2*lease, s.ask("p"), held)
	},
}

// stageIdleRoot waits until the whole promises of the start have run out.
func stageIdleRoot(t *testing.T) *stage {
	s := setStage(t, "r a* b* c* p", func(c *sim.Config) { c.IdleTime = lease })
	s.RunFor(lease + quiet)
	return s
}

// awaitShortRenewal returns while such a Renewal is on its way to the voters.
func (s *stage) awaitShortRenewal(member string) {
	s.t.Helper()
	sent := false
	s.drop(member, "", wire.KindRenewal).delay = func(f *wire.Frame) time.Duration {
		sent = sent || f.Renewal.Term != 0
		return 0
	}
	s.await("a short Renewal", 3*lease, func() bool { return sent })
}
