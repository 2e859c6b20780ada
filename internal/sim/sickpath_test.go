package sim_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/sim"
)

// In the default tree of nine, n5 hangs from n1.
const upper, lower = 1, 5

var sicknesses = map[string]sim.Wire{
	"loses 60%":       {Control: sim.Flaw{Loss: 0.6}, Data: sim.Flaw{Loss: 0.6}},
	"loses 25%":       {Control: sim.Flaw{Loss: 0.25}, Data: sim.Flaw{Loss: 0.25}},
	"delays 5 s":      {Control: sim.Flaw{Delay: 5 * time.Second}, Data: sim.Flaw{Delay: 5 * time.Second}},
	"loses Data":      {Data: sim.Flaw{Loss: 1}},
	"delays Data 2 s": {Data: sim.Flaw{Delay: 2 * time.Second}},
	"is cut":          {Control: sim.Flaw{Loss: 1}, Data: sim.Flaw{Loss: 1}},
}

// via returns the voter through which a member sends to a neighbour, or tree.None.
func (c *cluster) via(member, neighbour int) int {
	for l := range c.Process(member).Engine.View().Links() {
		if l.From == member && l.To == neighbour {
			return l.Via
		}
	}
	c.t.Fatalf("n%d has no link to n%d", member, neighbour)
	return tree.None
}

// A commuter locks new names at the lower end of the edge, one after another.
type commuter struct {
	*cluster
	names int
	vias  [2]int
}

func newCommuter(t *testing.T) *commuter {
	t.Helper()
	c := &commuter{cluster: startWired(t, 9, latency, sim.Wire{}), vias: [2]int{tree.None, tree.None}}
	equal(t, "n5's parent", c.tree.Parent(lower), upper)
	return c
}

// commute returns how long calls waited beyond a tenth of a second, in all, and
// how often an end changed its path.
func (c *commuter) commute(span time.Duration) (stalled time.Duration, changes int) {
	const prompt = 100 * time.Millisecond
	for end := c.Now() + span; c.Now() < end && c.Err() == nil; c.RunFor(prompt) {
		c.names++
		call := c.Process(lower).Begin(fmt.Sprint("name ", c.names), calls.Lock, nil)
		c.RunUntil(end-c.Now(), call.Holds)
		stalled += max(c.Now()-call.Began-prompt, 0)
		call.End()
		if vias := [2]int{c.via(lower, upper), c.via(upper, lower)}; vias != c.vias {
			c.vias = vias
			changes++
		}
	}
	return stalled, changes
}

func (c *commuter) wantDirect() {
	c.t.Helper()
	equal(c.t, "the voters that relay", c.vias, [2]int{tree.None, tree.None})
}

func (c *cluster) setBothWays(a, b int, w sim.Wire) {
	c.SetWire(a, b, w)
	c.SetWire(b, a, w)
}

func TestASickPathIsLeftUntilItIsWell(t *testing.T) {
	for name, sick := range sicknesses {
		for way, wires := range map[string][2]sim.Wire{"both ways": {sick, sick}, "up": {sick, {}}, "down": {{}, sick}} {
			t.Run(name+" "+way, func(t *testing.T) {
				c := newCommuter(t)
				c.SetWire(lower, upper, wires[0])
				c.SetWire(upper, lower, wires[1])
				onset, _ := c.commute(10 * time.Second)
				later, changes := c.commute(20 * time.Second)
				t.Logf("stalled for %v in the first 10 s, and %v in the next 20 s", onset, later)
				if onset > 3*time.Second || later > 0 || changes > 0 {
					t.Errorf("stalled for %v at first, then for %v with %d changes of path", onset, later, changes)
				}
				c.ResetWires()
				stalled, _ := c.commute(8 * time.Second)
				equal(t, "stalled on the way back", stalled, 0)
				c.wantDirect()
			})
		}
	}
}

func TestASessionOpensAcrossASickPath(t *testing.T) {
	for name, sick := range sicknesses {
		t.Run(name, func(t *testing.T) {
			c := newCommuter(t)
			c.Process(lower).Close()
			c.RunFor(time.Second)
			c.setBothWays(lower, upper, sick)
			c.await("n5 is ready", 3*time.Second, c.Start(lower).Engine.View().Ready)
			c.commute(10 * time.Second)
			stalled, _ := c.commute(5 * time.Second)
			equal(t, "stalled", stalled, 0)
		})
	}
}

func TestASickDetourIsLeftForAnother(t *testing.T) {
	for name, sick := range sicknesses {
		t.Run(name, func(t *testing.T) {
			c := newCommuter(t)
			c.setBothWays(lower, upper, sicknesses["loses Data"])
			c.commute(3 * time.Second)
			first := c.vias[0]
			if first == tree.None {
				t.Fatal("nobody relays")
			}
			c.setBothWays(lower, first, sick)
			onset, _ := c.commute(10 * time.Second)
			later, _ := c.commute(5 * time.Second)
			if onset > 3*time.Second || later > 0 || c.vias[0] == first {
				t.Errorf("stalled for %v and then %v; n%d relayed, and now n%d", onset, later, first, c.vias[0])
			}
		})
	}
}

func TestAPausedPeerIsNoFaultOfThePath(t *testing.T) {
	c := newCommuter(t)
	c.Network.Ordered = true
	c.lock("n1", "kept") // so it has a whole lease, which outlasts the pauses
	for range 5 {
		c.Process(upper).Pause(c.tree.Lease / 2)
		c.commute(c.tree.Lease * 3 / 4)
		c.wantDirect()
	}
}

func TestAPathThatKeepsFailingIsTriedLessAndLess(t *testing.T) {
	c := newCommuter(t)
	var stalled time.Duration
	for range 12 {
		c.setBothWays(lower, upper, sicknesses["loses Data"])
		lost, _ := c.commute(3 * time.Second)
		stalled += lost
		c.ResetWires()
		c.commute(5 * time.Second)
	}
	if stalled > 3*time.Second {
		t.Errorf("twelve outages stalled calls for %v", stalled)
	}
	c.commute(time.Minute)
	c.wantDirect()
}

func TestASickPathIsLeftUnderLoad(t *testing.T) {
	const goroutines, oneWay = 100, 30 * time.Millisecond
	for name, sick := range sicknesses {
		t.Run(name, func(t *testing.T) {
			c := startWired(t, 3, oneWay, sim.Wire{})
			entries := c.lockNewNames(2, goroutines)
			c.RunFor(time.Second)
			c.SetWire(0, 2, sick)
			c.RunFor(6 * time.Second)
			if got, relayed := c.rate(entries, 2*time.Second), goroutines/(4*oneWay).Seconds(); got < 0.9*relayed {
				t.Errorf("%.0f locks a second, and a voter can relay %.0f", got, relayed)
			}
		})
	}
}
