package api_test

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond"
)

// split replaces any partition by one between two sides.
func (c *cluster) split(side, other []string) {
	c.Heal()
	for _, a := range side {
		for _, b := range other {
			c.sever(a, b)
		}
	}
}

// withAndWithoutState runs f in fake time on a cluster that is ready.
func withAndWithoutState(t *testing.T, def raymond.Cluster, f func(*testing.T, *cluster)) {
	t.Helper()
	bubble(t, "StateDir", func(t *testing.T) { f(t, newCluster(t, def).keepState(t.TempDir()).startAll()) })
	bubble(t, "no StateDir", func(t *testing.T) { f(t, newCluster(t, def).startAll()) })
}

// The deploy does not reach c. Then the partition shifts, so that a and d are a majority
// of the new voters, and b and c of the old.
func TestAColdStartNeverServesBesideTheOldDefinition(t *testing.T) {
	for shift := 250 * time.Millisecond; shift < 2*lease; shift += 500 * time.Millisecond {
		t.Run(shift.String(), func(t *testing.T) {
			withAndWithoutState(t, define("a* b* c*"), func(t *testing.T, c *cluster) {
				fence := c.nodes["c"].enter("x")
				c.split([]string{"a", "b", "d"}, []string{"c"})
				c.crash("a", "b")
				c.def = generation(1, "a* b* d* c")
				for _, name := range []string{"a", "b", "d"} {
					c.start(name)
				}
				time.Sleep(shift)
				c.split([]string{"a", "d"}, []string{"b", "c"})
				time.Sleep(lease)
				first, second := c.nodes["a"].ask("x"), c.nodes["c"].ask("x")
				time.Sleep(10 * lease)
				if !first.waiting() && !second.waiting() {
					t.Fatal("a and c both hold x")
				}
				for _, w := range []*waiter{first, second} {
					if !w.waiting() {
						must(t, w.err)
						wantRising(t, fence, w.Fence())
						fence = w.Fence()
						must(t, w.Unlock())
					}
				}
				c.Heal()
				wantRising(t, fence, c.nodes["d"].enter("y"))
				time.Sleep(2 * lease)
				c.wantInForce()
			})
		})
	}
}

func TestAColdStartOutwaitsALongerLease(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		old := define("a* b* c* h")
		old.Lease = 10 * lease
		c := newCluster(t, old).keepState(t.TempDir()).startAll()
		held := c.nodes["h"].hold("x")
		c.partition("c", "h")
		c.crash("a", "b")
		c.def = generation(1, "a* b*")
		c.start("b")
		wantText(t, c.start("a").refused("x", 2*lease).Error(), "earlier promises may last 24s more")
		must(t, held.Context().Err())
		fence := held.Fence()
		wantRising(t, fence, c.nodes["a"].enter("x"))
		wantError(t, held.Unlock(), raymond.ErrLost)
	})
}

func TestMembersThatRestartWithMixedFilesSettleOnTheNewer(t *testing.T) {
	for _, first := range []uint64{0, 4} {
		for newer := 1; newer < 3; newer++ {
			t.Run(fmt.Sprint(newer, " have left generation ", first), func(t *testing.T) {
				old := generation(first, "a b c")
				withAndWithoutState(t, old, func(t *testing.T, c *cluster) {
					c.crash("a", "b", "c")
					time.Sleep(lease)
					c.def = generation(first+1, "b a c")
					for i, name := range c.names() {
						c.startWith(name, map[bool]raymond.Cluster{true: c.def, false: old}[i < newer])
					}
					began := time.Now()
					c.nodes["a"].enter("x")
					wantAtMost(t, "the start", time.Since(began), failoverTime+time.Second)
					time.Sleep(time.Second)
					c.wantInForce()
				})
			})
		}
	}
}

// c missed the change. Without a StateDir, b has only its file to tell it that it has moved on.
func TestAVoterWithANewerFileRevivesNoOldDefinition(t *testing.T) {
	withCluster(t, define("a* b* c*"), func(t *testing.T, c *cluster) {
		c.split([]string{"a", "b", "d"}, []string{"c"})
		c.def = generation(1, "a* b* d* c")
		c.start("d")
		must(t, c.nodes["a"].Reconfigure(within(t, forever), c.def))
		time.Sleep(2 * lease)
		held := c.nodes["a"].hold("x")
		c.crash("b")
		c.split([]string{"a", "d"}, []string{"b", "c"})
		b := c.start("b")
		_ = c.nodes["c"].refused("x", 5*lease)
		wantText(t, b.problems(), "this voter abstains", `"a" cannot say otherwise`)
		wantText(t, b.log.String(), "abstains")
		c.Heal()
		c.wantInForce()
		wantHeld(t, held)
	})
}

// The file keeps one voter of three. Its voters pledge before they hear of the running cluster.
func TestAPledgeToAMistakenFileEnds(t *testing.T) {
	withAndWithoutState(t, define("a* b* c*"), func(t *testing.T, c *cluster) {
		held := c.nodes["b"].hold("x")
		c.split([]string{"a", "d", "e"}, []string{"b", "c"})
		c.nodes["a"].close()
		for _, name := range []string{"a", "d", "e"} {
			c.startWith(name, generation(1, "a* d* e* b c"))
		}
		time.Sleep(lease / 2)
		c.Heal()
		c.nodes["a"].awaitReady()
		wantText(t, c.nodes["a"].problems(), "take two steps")
		c.crash("c")
		time.Sleep(2 * lease)
		wantHeld(t, held)
	})
}
