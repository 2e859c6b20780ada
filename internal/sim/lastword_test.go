package sim_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/sim"
)

// A voter that has only just got its seat has last said that its member asks for
// that seat. Once it has closed it cannot take that back, and its word counts for
// three beats.
func TestAClosedVotersLastWordKeepsNoStandInOut(t *testing.T) {
	shape, err := tree.New(spec(0, "a b:a c:b d:a e:d f:c g:f"))
	must(t, err)
	// Which of a voter's words is its last depends on when in a beat it starts.
	for _, seat := range shape.Voters() {
		for late := time.Duration(0); late < 2*shape.Beat(); late += shape.Beat() / 2 {
			t.Run(fmt.Sprint(shape.Name(seat), " starts late by ", late), func(t *testing.T) {
				c := &cluster{t: t, tree: shape, World: sim.New(sim.Config{Tree: shape, Seed: 1, Network: sim.Network{Latency: latency}})}
				for member := range shape.Len() {
					if member != seat {
						c.Start(member)
					}
				}
				c.RunFor(lease + late)
				p := c.Start(seat)
				c.await("it has its seat", lease, func() bool {
					for o := range p.Engine.View().Occupancies() {
						if o.Seat == seat {
							return true
						}
					}
					return false
				})
				p.Close()
				c.RunFor(0)
				closed := c.Now()
				c.await("a stand-in serves", lease, func() bool { return c.served(seat) })
				if stall := c.Now() - closed; stall >= 200*time.Millisecond {
					t.Errorf("the stall took %v", stall)
				}
			})
		}
	}
}
