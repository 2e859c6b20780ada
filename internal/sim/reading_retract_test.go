package sim_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/sim"
)

// b and its child d take turns with holds of a second. Each guest asks every 12 s, waits for up to
// 5 s, and unlocks at once. After one long hold, the first in the root's queue has always given up.
// Its RETRACT sends the root to the back of b's queue, and the next does so again.
func TestReadingGuestsAreServedAgainAfterOneLongHold(t *testing.T) {
	const guests, gap, limit = 30, 400 * ms, 5 * time.Second
	c := start(t, spec(0, "a* b:a* c:a* d:b"), 1, func(c *sim.Config) { c.IdleTime, c.Guests, c.GuestsByDefault = 0, guests, true })
	for i := range guests {
		c.Launch(4+i, sim.Launch{})
	}
	c.awaitReady()
	nextHold := time.Second
	for _, name := range []string{"b", "d"} {
		p := c.node(name)
		var loop func()
		loop = func() {
			p.Begin("x", calls.Lock, func(hold *sim.Call) {
				p.After(nextHold, func() { hold.End(); loop() })
				nextHold = time.Second
			})
		}
		loop()
	}
	var served, timedOut, turn int
	run := func(d time.Duration) string {
		served, timedOut = 0, 0
		for range d / gap {
			g := c.Process(4 + turn%guests)
			turn++
			call := g.Begin("x", calls.Lock, func(hold *sim.Call) { served++; hold.End() })
			g.After(limit, func() {
				if call.Outcome == calls.Waiting {
					timedOut++
					call.End()
				}
			})
			c.RunFor(gap)
		}
		return fmt.Sprintf("%d served, %d timed out", served, timedOut)
	}
	t.Log("before:", run(time.Minute))
	equal(t, "timeouts before the long hold", timedOut, 0)
	nextHold = 8 * time.Second
	run(30 * time.Second)
	if after := run(5 * time.Minute); timedOut > 0 {
		t.Errorf("in five minutes, long after that hold: %s", after)
	}
}

func guestStage(t *testing.T, members string) (*stage, *sim.Process) {
	s := setStage(t, members, func(c *sim.Config) { c.IdleTime, c.GuestsByDefault = 0, true })
	g := s.launch("g", sim.Launch{})
	s.awaitReady()
	return s, g
}

// requireNoStranding kills a guest that has long had no call, and passes x from its holder to c.
func (s *stage) requireNoStranding(g *sim.Process, held *sim.Call) {
	s.t.Helper()
	s.RunFor(time.Minute)
	g.Crash()
	held.End()
	s.RunFor(quiet)
	began := s.Now()
	s.lock("c", "x")
	if took := s.Now() - began; took > quiet {
		s.t.Errorf("c has waited %v for a guest that gave up a minute before it died", took)
	}
}

func TestReadingAGuestsReaderThatGaveUpStrandsNothing(t *testing.T) {
	s, g := guestStage(t, "a* b* c*")
	held := s.hold("b")
	read := g.Begin("x", calls.Read, nil)
	s.RunFor(quiet)
	read.End()
	s.requireNoStranding(g, held)
}

// The guest loses its lease, but the voters' promises outlast its pause. The root advises it of its
// old REQUEST, which is then in no queue at the guest.
func TestReadingARequestOfAnEarlierOccupancyIsRetracted(t *testing.T) {
	s, g := guestStage(t, "a* b* c*")
	held, call := s.hold("b"), s.ask("g")
	s.RunFor(quiet)
	mute := s.drop("", "g", wire.KindVote)
	s.await("g loses its seat", lease, func() bool { return !g.Engine.View().Ready() })
	mute.lifted = true
	call.End()
	s.await("g is back", lease, g.Engine.View().Ready)
	s.requireNoStranding(g, held)
}

// The root waits for c's advice when the RETRACT comes, and advice.Edge does not record that.
func TestReadingARecoveringRootHonoursAGuestsRetract(t *testing.T) {
	s, g := guestStage(t, "a* b* c*")
	held, call := s.hold("b"), s.ask("g")
	s.RunFor(quiet)
	slow := s.drop("c", "", wire.KindData)
	s.on("a").Close()
	s.RunFor(200 * ms)
	call.End()
	s.RunFor(700 * ms)
	slow.lifted = true
	s.requireNoStranding(g, held)
}

// This passes, and shows that requireNoStranding can.
func TestReadingAGuestsWriterThatGaveUpStrandsNothing(t *testing.T) {
	s, g := guestStage(t, "a* b* c*")
	held, call := s.hold("b"), s.ask("g")
	s.RunFor(quiet)
	call.End()
	s.requireNoStranding(g, held)
}
