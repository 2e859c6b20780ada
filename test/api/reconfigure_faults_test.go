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

// With c dead, the others need b's word that it has drained. Its first frames are lost.
func TestARemovedVoterIsToldOnlyOnceTheChangeNeedsItNoMore(t *testing.T) {
	withCluster(t, define("a* b* c*"), func(t *testing.T, c *cluster) {
		c.crash("c")
		time.Sleep(2 * lease)
		b := c.nodes["b"]
		held := b.hold("x")
		c.startWith("d", generation(1, "a* c* d*"))
		<-held.Context().Done()
		time.Sleep(100 * time.Millisecond)
		c.Cut("b", "a")
		c.Cut("b", "d")
		wantText(t, b.refused("y", 3*lease).Error(), "is being removed, and must run", `no word from "a", "c", "d"`)
		wantEqual(t, "the generation that b shows", b.Cluster().Generation, 0)
		c.Heal()
		wantError(t, b.Ready(within(t, lease)), raymond.ErrRemoved)
		c.crash("b")
		c.nodes["a"].enter("x")
	})
}

func TestAGuestDelaysAHealthyChangeByRoundTripsOnly(t *testing.T) {
	for _, proposer := range []string{"a", "d", "g"} {
		withCluster(t, define("a* b* c* d"), func(t *testing.T, c *cluster) {
			c.SetFaults(memory.Faults{Delay: time.Millisecond})
			c.join("g", "a").awaitReady()
			time.Sleep(time.Second)
			began := time.Now()
			must(t, c.nodes[proposer].Reconfigure(t.Context(), generation(1, "b* a* c* d")))
			c.nodes["c"].enter("x")
			wantAtMost(t, "the change", time.Since(began), 50*time.Millisecond)
		})
	}
}

func TestAGuestThatMissesAnAnnouncementKeepsItsHold(t *testing.T) {
	for _, leases := range [][2]time.Duration{{lease, lease}, {10 * lease, lease}, {lease / 6, 2 * lease}} {
		for after := time.Duration(0); after < 20*time.Millisecond; after += 2 * time.Millisecond {
			old, next := define("a b c"), generation(1, "b a c")
			old.Lease, next.Lease = leases[0], leases[1]
			withCluster(t, old, func(t *testing.T, c *cluster) {
				c.SetFaults(memory.Faults{Delay: time.Millisecond})
				held := c.join("g", "a").hold("x")
				time.Sleep(next.Lease)
				time.AfterFunc(after, func() {
					for _, name := range c.names() {
						c.Cut(name, "g")
					}
				})
				time.AfterFunc(after+50*time.Millisecond, c.Heal)
				began := time.Now()
				must(t, c.nodes["b"].Reconfigure(within(t, forever), next))
				wantAtMost(t, "the change", time.Since(began), max(old.Lease-next.Lease, 0)*4/5+time.Second)
				time.Sleep(2 * lease)
				wantHeld(t, held)
			})
		}
	}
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
		wantText(t, a.Reconfigure(within(t, forever), next).Error(), "it has had no effect", `"b" cannot write its state file`)
		wantText(t, a.problems(), "the state file cannot be written on b")
		c.join("g", "a").enter("y") // which takes a new promise of both voters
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
