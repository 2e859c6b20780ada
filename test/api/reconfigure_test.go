package api_test

import (
	"context"
	"fmt"
	"os"
	"reflect"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memory"
)

func generation(number uint64, members string) raymond.Cluster {
	def := define(members)
	def.Generation = number
	return def
}

// numbered returns the members n0, n1 and so on, of which some vote.
func numbered(members, voters int) (text string) {
	for i := range members {
		text += fmt.Sprint(" n", i)
		if i < voters {
			text += "*"
		}
	}
	return text
}

// change starts the members that next adds, reconfigures on one node, and closes
// the members that next removes. It returns the new nodes.
func (c *cluster) change(on string, next raymond.Cluster) (added []*node) {
	c.t.Helper()
	before := c.names()
	c.def = next
	for _, name := range c.names() {
		if !slices.Contains(before, name) {
			added = append(added, c.start(name))
		}
	}
	must(c.t, c.nodes[on].Reconfigure(within(c.t, forever), next))
	time.Sleep(time.Second)
	for _, name := range before {
		if !slices.Contains(c.names(), name) {
			wantError(c.t, c.nodes[name].NewMutex("x").Lock(c.t.Context()), raymond.ErrRemoved)
			c.nodes[name].close()
		}
	}
	c.wantInForce()
	return added
}

func (c *cluster) wantInForce() {
	c.t.Helper()
	for _, name := range c.names() {
		n := c.nodes[name]
		n.awaitReady()
		if got := n.Cluster(); !reflect.DeepEqual(got, c.def) {
			c.t.Errorf("%s runs %+v, want %+v", name, got, c.def)
		}
	}
}

func TestAClusterGrowsAndShrinksUnderLoad(t *testing.T) {
	withCluster(t, define("n0"), func(t *testing.T, c *cluster) {
		w, kept := c.load(), c.nodes["n0"].hold("kept")
		for i, size := range [][2]int{{3, 3}, {5, 5}, {21, 5}, {5, 5}, {3, 3}, {2, 2}, {1, 1}} {
			for _, n := range c.change("n0", generation(uint64(i+1), numbered(size[0], size[1]))) {
				w.add(n)
			}
			w.wantServed(c, 2*time.Second, c.names()...)
			w.wantNoLoss(c, c.names()...)
			for _, name := range c.names() {
				wantEqual(t, name+"'s problems", c.nodes[name].problems(), "")
			}
		}
		wantHeld(t, kept)
	})
}

func TestEveryVoterIsReplacedInTurn(t *testing.T) {
	withCluster(t, define("a* b* c* x"), func(t *testing.T, c *cluster) {
		w, kept := c.load(), c.nodes["x"].hold("kept")
		for i, members := range []string{"d* b* c* x", "e* d* c* x", "x f* e* d*"} {
			for _, n := range c.change("x", generation(uint64(i+1), members)) {
				w.add(n)
			}
			w.wantServed(c, time.Second, c.names()...)
			w.wantNoLoss(c, c.names()...)
		}
		_ = c.nodes["f"].refused("kept", time.Second)
		wantHeld(t, kept)
	})
}

func TestAHealthyChangeKeepsCallsAndTakesNoLease(t *testing.T) {
	withCluster(t, define("a* b* c* d e"), func(t *testing.T, c *cluster) {
		held := c.nodes["d"].hold("x")
		read, err := c.nodes["e"].NewMutex("r").RLock(t.Context())
		must(t, err)
		waiting, writer := c.nodes["b"].ask("x"), c.nodes["a"].ask("r")
		time.Sleep(time.Second)
		began := time.Now()
		must(t, c.nodes["c"].Reconfigure(t.Context(), generation(1, "e a:e* b:a* c:b* d:c")))
		wantAtMost(t, "the change", time.Since(began), 100*time.Millisecond)
		time.Sleep(2 * lease)
		wantEqual(t, "calls wait", waiting.waiting() && writer.waiting(), true)
		fence := held.Fence()
		must(t, held.Unlock())
		must(t, read.Unlock())
		must(t, waiting.wait())
		must(t, writer.wait())
		wantRising(t, fence, waiting.Fence())
	})
}

func TestANewLeaseKeepsEveryPromiseOfTheOld(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		w, held := c.load(), c.nodes["b"].hold("x")
		for i, lease := range []time.Duration{20 * time.Second, 300 * time.Millisecond} {
			next, promised := generation(uint64(i+1), "a b c"), held.ValidUntil()
			next.Lease = lease
			c.change("a", next)
			if until := held.ValidUntil(); until.Before(promised) || time.Until(until) > lease {
				t.Errorf("with a lease of %v the hold is valid for %v, and had been for %v", lease, time.Until(until), time.Until(promised))
			}
			w.wantServed(c, time.Second, "a", "b", "c")
		}
		w.wantNoLoss(c, "a", "b", "c")
	})
}

func TestAChangeWithAMemberDeadTakesTheFailoverTimeAtMost(t *testing.T) {
	withCluster(t, define("a b c d e"), func(t *testing.T, c *cluster) {
		c.nodes["a"].hold("x")
		c.crash("a")
		began := time.Now()
		must(t, c.nodes["b"].Reconfigure(t.Context(), generation(1, "a c b d e")))
		c.nodes["e"].enter("x")
		wantAtMost(t, "the change", time.Since(began), failoverTime)
	})
}

func TestARollingDeployChangesTheCluster(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		held := c.nodes["c"].hold("x")
		c.def = generation(1, "a b c d e")
		for _, name := range []string{"a", "b", "d", "e"} {
			if n := c.nodes[name]; n != nil {
				n.close()
			}
			c.start(name).awaitReady()
			time.Sleep(time.Second)
			if name == "a" { // with a, b and c as three voters of five, b's restart would cost every hold
				wantText(t, c.nodes["a"].Status().Change, "could not bear the next restart", `no answer from "d", "e"`)
			}
		}
		c.wantInForce()
		wantHeld(t, held)
	})
}

func TestARemovedMemberLosesItsHoldsFirst(t *testing.T) {
	withCluster(t, define("a* b* c* d"), func(t *testing.T, c *cluster) {
		d, busy := c.nodes["d"], c.nodes["b"].hold("busy")
		held, waiting, successor := d.hold("x"), d.ask("busy"), c.nodes["a"].ask("x")
		lost := make(chan time.Time, 1)
		context.AfterFunc(held.Context(), func() { lost <- time.Now() })
		must(t, d.Reconfigure(t.Context(), generation(1, "a b c")))
		wantError(t, waiting.wait(), raymond.ErrRemoved)
		wantError(t, d.Ready(t.Context()), raymond.ErrRemoved)
		must(t, successor.wait())
		if warning := successor.at.Sub(<-lost); warning < lease/10 {
			t.Errorf("the holder had %v to stop", warning)
		}
		wantError(t, held.Unlock(), raymond.ErrLost)
		wantHeld(t, busy)

		d.close()
		back := c.start("d")
		wantError(t, back.NewMutex("x").Lock(within(t, time.Second)), raymond.ErrRemoved)
		wantText(t, back.problems(), "removed", "generation 1 does not list it")
		wantEqual(t, "a's problems", c.nodes["a"].problems(), "")
		must(t, c.nodes["a"].Reconfigure(t.Context(), generation(2, "a* b* c* d")))
		time.Sleep(time.Second)
		back.enter("y")
	})
}

func TestBadChangesAreRefusedWithoutEffect(t *testing.T) {
	with := func(def raymond.Cluster, edit func(*raymond.Cluster)) raymond.Cluster {
		edit(&def)
		return def
	}
	withCluster(t, generation(4, "a b c"), func(t *testing.T, c *cluster) {
		held := c.nodes["b"].hold("x")
		for phrase, next := range map[string]raymond.Cluster{
			"generation 3 is stale":       generation(3, "a b c"),
			"in force with other content": generation(4, "a c b"),
			"take two steps":              generation(5, "a* b c"),
			"start the new members first": generation(5, "a* b* c x* y* z*"),
			"listed twice":                generation(5, "a b c c"),
			"cannot change to":            with(generation(5, "a b c"), func(d *raymond.Cluster) { d.Name = "other" }),
			"NoFailover cannot change":    withoutFailover(generation(5, "a b c")),
		} {
			err := c.nodes["a"].Reconfigure(within(t, forever), next)
			wantRefusal(t, err, "is refused", phrase)
			if next.Generation > 4 {
				wantMarks(t, err, raymond.ErrRefused)
			} else {
				wantMarks(t, err, raymond.ErrRefused, raymond.ErrSuperseded)
			}
		}
		must(t, c.nodes["a"].Reconfigure(t.Context(), c.def))
		c.partition("a")
		err := c.nodes["a"].Reconfigure(within(t, forever), generation(5, "b a c"))
		wantRefusal(t, err, "present voters", `no answer from "b", "c"`)
		wantMarks(t, err, raymond.ErrRefused)
		err = c.nodes["a"].Reconfigure(within(t, time.Second), generation(5, "b a c"))
		wantRefusal(t, err, "it has had no effect")
		wantMarks(t, err, context.DeadlineExceeded)
		c.Heal()
		time.Sleep(3 * lease)
		c.wantInForce()
		wantHeld(t, held)
	})
	withCluster(t, withoutFailover(define("a b")), func(t *testing.T, c *cluster) {
		err := c.nodes["a"].Reconfigure(t.Context(), withoutFailover(generation(1, "b a")))
		wantRefusal(t, err, "with NoFailover")
		wantMarks(t, err, raymond.ErrRefused)
	})
	alone := startNode(t, raymond.Config{Name: "a", Cluster: define("a")})
	err := alone.Reconfigure(t.Context(), generation(1, "a b"))
	wantRefusal(t, err, "cannot grow")
	wantMarks(t, err, raymond.ErrRefused)
}

func TestOfRivalChangesOneWins(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		// Without a delay, one change could be over before the next is proposed.
		c.SetFaults(memory.Faults{Delay: time.Millisecond})
		rivals := map[string]raymond.Cluster{"a": generation(1, "a c b"), "b": generation(1, "b a c"), "c": generation(1, "c b a")}
		var calls sync.WaitGroup
		winners := make(chan string, len(rivals))
		for name, next := range rivals {
			calls.Go(func() {
				if err := c.nodes[name].Reconfigure(t.Context(), next); err == nil {
					winners <- name
				} else {
					wantText(t, err.Error(), "rival")
					wantMarks(t, err, raymond.ErrRefused, raymond.ErrSuperseded)
				}
			})
		}
		calls.Wait()
		wantEqual(t, "winners", len(winners), 1)
		c.def = rivals[<-winners]
		c.wantInForce()
	})
}

func TestAStaleFileAdoptsAndARivalFileIsRefused(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		first := c.def
		c.change("a", generation(1, "a c b"))
		c.change("a", generation(2, "b a c"))
		held := c.nodes["a"].hold("x")
		c.nodes["c"].close()
		stale := c.startWith("c", first)
		c.wantInForce()
		wantText(t, stale.problems(), "stale", "generation 0", "generation 2")
		wantText(t, stale.log.String(), "stale")
		must(t, stale.Reconfigure(t.Context(), c.def))
		wantEqual(t, "its problems once it has the file", stale.problems(), "")

		stale.close()
		rival := c.startWith("c", generation(2, "c b a"))
		wantText(t, rival.refused("y", 2*lease).Error(), "different cluster definition", "another order")
		c.nodes["b"].enter("y")
		wantHeld(t, held)
	})
}

func TestNewMembersWaitAndSayForWhat(t *testing.T) {
	withCluster(t, define("a"), func(t *testing.T, c *cluster) {
		c.def = generation(1, "a b c d e")
		b := c.start("b")
		wantText(t, b.refused("x", 3*lease).Error(), "waits to be added", `no answer from "c", "d", "e"`)
		wantText(t, b.log.String(), "cannot take effect yet")
		wantEqual(t, "the generation", c.nodes["a"].Status().Generation, 0)
		c.start("c")
		b.enter("x")
	})
}

func TestAColdStartAboveGeneration0NeedsEveryVoter(t *testing.T) {
	bubble(t, "they come", func(t *testing.T) {
		c := newCluster(t, generation(3, "a b c"))
		c.start("a")
		wantText(t, c.start("b").refused("x", 3*lease).Error(), "cold start", `no answer from "c"`)
		stranger := c.startWith("c", define("c* x* y*"))
		wantText(t, c.nodes["a"].refused("x", 3*lease).Error(), `"c" runs generation 0`)
		stranger.close()
		c.start("c")
		c.wantInForce()
	})
	bubble(t, "it is forced", func(t *testing.T) {
		c := newCluster(t, generation(3, "a b c"))
		c.start("a")
		c.configure = func(config *raymond.Config) { config.ForceGeneration = 3 }
		c.start("b")
		c.nodes["a"].enter("x")
	})
}

func TestAStateDirRemembersTheGeneration(t *testing.T) {
	dir := t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		c, first := newCluster(t, define("a b c")), define("a b c")
		c.configure = func(config *raymond.Config) { config.StateDir = dir }
		c.startAll().change("a", generation(1, "c b a"))
		fence := c.nodes["a"].enter("x")
		c.crash("a", "b", "c")
		c.start("a")
		wantRising(t, fence, c.startWith("b", first).enter("x"))
		wantEqual(t, "the generation", c.nodes["b"].Status().Generation, 1)
		_, err := raymond.Start(raymond.Config{Name: "c", Cluster: generation(1, "a c b"), StateDir: dir, Transport: c.Transport("c")})
		wantRefusal(t, err, "generation 1 is stored with other content")

		// A majority is then lost for good.
		c.crash("a", "b")
		c.def = generation(2, "a x y")
		c.start("x")
		wantText(t, c.start("a").refused("x", 3*lease).Error(), "no majority")
		c.nodes["a"].close()
		c.configure = func(config *raymond.Config) { config.StateDir, config.ForceGeneration = dir, 2 }
		c.start("a")
		wantRising(t, fence, c.nodes["x"].enter("x"))
	})
}

func TestATransportOfTheFirstReleaseCarriesAChange(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCluster(t, define("a"))
		c.configure = func(config *raymond.Config) { config.Transport = struct{ transport.Transport }{config.Transport} }
		c.startAll().change("a", generation(1, "b a c"))
	})
}

func TestTheDefaultTransportFollowsAChange(t *testing.T) {
	next := onLoopback(t, "a* b* c* d*")
	next.NoFailover, next.Lease = false, time.Second
	first := next
	first.Members, next.Members, next.Generation = next.Members[:3], next.Members[1:], 1
	nodes := map[string]*node{}
	for _, name := range []string{"a", "b", "c"} {
		nodes[name] = startNode(t, raymond.Config{Name: name, Cluster: first})
	}
	fence := nodes["a"].enter("x")
	d := startNode(t, raymond.Config{Name: "d", Cluster: next})
	eventually(t, "a is removed", func() bool { return nodes["a"].Cluster().Generation == 1 })
	nodes["a"].close()
	nodes["b"].close()
	wantRising(t, fence, d.enter("x"), nodes["c"].enter("x"))
}

// Voter r retires with a promise of h's seat to the stand-in a, and q is slow to retire.
// If h left its seat on the word of p and r, then q would complete a's majority.
func TestAHolderDoesNotMoveWhileARivalCanTakeItsSeat(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCluster(t, define("a p:a* q:a* r:a* h:a e:a"))
		dirs := map[string]string{"p": t.TempDir(), "q": t.TempDir(), "r": t.TempDir()}
		c.configure = func(config *raymond.Config) { config.StateDir = dirs[config.Name] }
		c.startAll()
		must(t, os.RemoveAll(dirs["q"]))
		c.Cut("a", "p")
		c.Cut("a", "q")
		c.nodes["h"].close()
		time.Sleep(50 * time.Millisecond)
		held := c.start("h").hold("x")
		rival := c.nodes["a"].ask("x")

		c.Cut("a", "e")
		go func() { _ = c.nodes["p"].Reconfigure(t.Context(), generation(1, "a p:a* q:a r:a* h:a e:a*")) }() // the test ends first
		time.Sleep(50 * time.Millisecond)
		wantText(t, c.nodes["h"].Status().Change, "last leases of the old generation")
		c.Heal()
		c.Cut("a", "p")
		c.Cut("a", "e")
		must(t, os.Mkdir(dirs["q"], 0o700)) // q writes again a second after it failed
		time.Sleep(lease / 2)
		wantEqual(t, "the rival still waits", rival.waiting(), true)
		wantHeld(t, held)
	})
}

// The context of a hold takes the node's mutex whenever it is asked whether it has ended.
func TestAChangeUnderALockCanGiveUp(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		a := c.nodes["a"]
		err := a.NewMutex("x").Do(within(t, time.Second), func(ctx context.Context, _ uint64) error {
			return a.Reconfigure(ctx, generation(1, "a* b* c x* y* z*"))
		})
		wantError(t, err, context.DeadlineExceeded)
	})
}
