package api_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memory"
)

func TestARemovedVoterMayStopAsSoonAsItIsTold(t *testing.T) {
	withCluster(t, define("a* b* c*"), func(t *testing.T, c *cluster) {
		c.crash("c")
		time.Sleep(2 * lease)
		held := c.nodes["b"].hold("x")
		c.startWith("d", generation(1, "a* c* d*"))
		<-held.Context().Done()
		wantError(t, c.nodes["b"].NewMutex("y").Lock(t.Context()), raymond.ErrRemoved)
		c.nodes["b"].close()
		c.nodes["a"].enter("x")
	})
}

func TestAChangeThatCannotBeStoredLeavesTheClusterServing(t *testing.T) {
	dir := t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		c := newCluster(t, define("a* b* c*"))
		c.configure = func(config *raymond.Config) { config.StateDir = filepath.Join(dir, config.Name) }
		c.startAll().crash("c")
		time.Sleep(2 * lease)
		a, next := c.nodes["a"], generation(1, "a* b*")
		held := a.hold("x")
		must(t, os.RemoveAll(filepath.Join(dir, "b")))
		wantText(t, a.Reconfigure(within(t, forever), next).Error(), "may still complete", `no word from "b"`)
		wantText(t, a.problems(), "generation 1 is not in force yet")
		a.enter("y")
		must(t, os.Mkdir(filepath.Join(dir, "b"), 0o700))
		must(t, a.Reconfigure(within(t, forever), next))
		wantHeld(t, held)
	})
}

func TestANewVoterWithAnotherFileDoesNotCount(t *testing.T) {
	withCluster(t, define("a*"), func(t *testing.T, c *cluster) {
		held := c.nodes["a"].hold("x")
		c.startWith("b", generation(0, "a* b* c*")) // the generation was not raised
		c.startWith("c", generation(0, "a* b* c*"))
		time.Sleep(2 * lease)
		wantRefusal(t, c.nodes["a"].Reconfigure(within(t, forever), generation(1, "a* b* c*")), `"b" does not go by the running definition`)
		wantHeld(t, held)
	})
}

func TestAColdStartDoesNotOutrunARunningCluster(t *testing.T) {
	for _, oneWay := range []time.Duration{0, 150 * time.Millisecond, 450 * time.Millisecond} {
		bubble(t, oneWay.String(), func(t *testing.T) {
			c := newCluster(t, define("a* b* c*")).startAll()
			c.SetFaults(memory.Faults{Delay: oneWay})
			time.Sleep(2 * lease)
			held := c.nodes["a"].hold("x")
			d := c.startWith("d", generation(1, "d* a b c"))
			wantText(t, d.refused("x", 3*lease).Error(), "take two steps")
			wantHeld(t, held)
		})
	}
}

func TestManyFarMembersProposeAtOnce(t *testing.T) {
	withCluster(t, define(numbered(3, 3)), func(t *testing.T, c *cluster) {
		c.SetFaults(memory.Faults{Delay: lease * 3 / 20, Jitter: 10 * time.Millisecond})
		held := c.nodes["n1"].hold("x")
		c.def = generation(1, numbered(21, 3))
		for _, name := range c.names()[3:] {
			c.start(name)
		}
		c.nodes["n20"].enter("y")
		wantHeld(t, held)
	})
}

func TestNewcomersLockWhileALongLeaseRunsOut(t *testing.T) {
	def := define("a b c")
	def.Lease = 50 * time.Second
	withCluster(t, def, func(t *testing.T, c *cluster) {
		held := c.nodes["b"].hold("x")
		wantText(t, c.nodes["a"].Reconfigure(within(t, time.Second), generation(1, "a b c")).Error(), "longer leases to run out")
		began := time.Now()
		c.join("g", "a").enter("y")
		wantAtMost(t, "a guest's first hold", time.Since(began), 100*time.Millisecond)
		time.Sleep(def.Lease)
		wantEqual(t, "the generation", c.nodes["g"].Status().Generation, 1)
		wantHeld(t, held)
	})
}

func TestABallotForNoDefinitionHarmsNoStartingMember(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCluster(t, generation(1, "a b c"))
		c.start("a")
		ballot := wire.Ballot{Specs: []tree.Spec{{Name: "test", Generation: 2, Members: []tree.Member{{Name: "a"}}}}}
		c.start("b").plug.Send("a", transport.Control, wire.NewEncoder().Encode(&wire.Frame{Kind: wire.KindBallot, Ballot: ballot}))
		synctest.Wait()
		c.start("c")
		c.wantInForce()
	})
}

// A farPlug delays all that a node sends.
type farPlug struct {
	*plug
	delay time.Duration
}

func (p farPlug) Send(to string, lane transport.Lane, frame []byte) {
	kept := bytes.Clone(frame)
	time.AfterFunc(p.delay, func() { p.plug.Send(to, lane, kept) })
}

func TestFarGuestsKeepTheirHoldsThroughAChange(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		var holds []*raymond.Mutex
		for i := range 8 {
			far := farPlug{&plug{Transport: c.Transport("g")}, lease * 3 / 10}
			holds = append(holds, startNode(t, raymond.Config{Join: []string{"a"}, Transport: far}).hold(fmt.Sprint(i)))
			time.Sleep(94 * time.Millisecond)
		}
		must(t, c.nodes["a"].Reconfigure(within(t, forever), generation(1, "a c b")))
		time.Sleep(3 * lease)
		for _, held := range holds {
			wantHeld(t, held)
		}
	})
}
