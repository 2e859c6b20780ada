package authority

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/fence"
	"github.com/raymond/raymond/internal/protocol/lease"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// Static is the Authority of the paper's model. A member takes its own seat once, and no
// other. It reserves fences on its own disk, or else relies on its wall clock.
type Static struct {
	None
	config Config
	fences *fence.Counter
	hasSat bool
}

// NewStatic returns a Static that has yet to take its seat.
func NewStatic(c Config) *Static { return &Static{config: c} }

func (s *Static) Activate(fences *fence.Counter) {
	s.fences = fences
	if !s.config.Ceilings.Durable() {
		fences.Allow(wire.MaxFence)
	}
}

func (s *Static) Fences() *fence.Counter { return s.fences }

func (s *Static) Proceed() {
	c := &s.config
	if s.hasSat || !c.Admission.Admitted() {
		return
	}
	s.hasSat = true
	s.fences.Observe(max(c.Process.Wall(), c.Ceilings.Highest())) // its advice must not carry a lower number on
	c.Seats.Occupy(c.Self, c.Process.Random(), s)
}

func (s *Static) Tick() {
	if s.fences.Low() {
		wall := s.config.Process.Wall()
		s.config.Ceilings.Raise(s.fences.Want(wall), wall)
		s.CeilingStored()
	}
}

func (s *Static) CeilingStored() {
	s.fences.Allow(s.config.Ceilings.Recorded())
	s.config.Own.FencesRaised()
}

// Resign leaves the seat for good. Taking it back would only unseat the other process.
func (s *Static) Resign(seat int) {
	s.config.Names.NoteLastingClash(s.config.Self)
	s.config.Seats.Vacate(seat)
}

func (s *Static) Close() { s.config.Seats.Vacate(s.config.Self) }

// AskForFloor has nobody to ask.
func (*Static) AskForFloor() uint64 { return 0 }

// PassFloor takes the wall clock for the floor.
func (s *Static) PassFloor(uint64, time.Duration) bool {
	s.fences.Observe(s.config.Process.Wall())
	return true
}

// TakeCensus never gets an answer, since there are neither voters nor guests.
func (*Static) TakeCensus([]uint64) *lease.Census { return nil }
