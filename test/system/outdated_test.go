package system

import (
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/internal/testport"
	"github.com/raymond/raymond/test/system/member"
	"github.com/raymond/raymond/test/system/release"
)

// These tests ignore the policy, and run real members of the first release beside today's.

// tooOld is what today's code says of such a member.
const tooOld = "runs the first release of raymond (36ce77e), which cannot share a cluster with this one: " +
	"upgrade through release 50b2b83, or stop all members and upgrade them together"

// newMixedCluster returns a(b(d) c), in which all but d vote. Nothing runs yet.
// It names each parent, since the first release has no Fanout.
func newMixedCluster(t *testing.T) *cluster {
	members := binaryTree(t, 4)
	for i := range 3 {
		members[i].Voter = true
	}
	c := newCluster(t, raymond.Cluster{Members: members, Lease: shortLease})
	c.secrets, c.durable = [][]byte{newSecret}, true
	return c
}

// The members of a(b(d e) c) go straight from one version to the other: a leaf, the root,
// the voter that tips the majority, and the rest. So each version is the minority and the
// majority, and has an open hold while the other asks for it.
func TestReleaseThatIsTooOldIsRefused(t *testing.T) {
	inBothOrders(t, []release.Release{release.First}, func(t *testing.T, from, to string) {
		_, candidate := builds(t, release.First)
		inBothModes(t, func(c *cluster) {
			ahead, _ := c.plantCeilings()
			c.load, c.program = writersLoad(), from
			c.startAll()
			c.awaitProgress(c.names()...)
			c.program = to

			var moved []string
			move := func(name string, crash bool) {
				c.t.Helper()
				c.stop(name, crash)
				c.start(name)
				moved = append(moved, name)
				if to == candidate {
					c.awaitRefusal(moved, c.except(moved...))
				} else {
					c.awaitRefusal(c.except(moved...), moved)
				}
			}
			if c.definition.NoFailover {
				crossWithoutFailover(c, move)
			} else {
				crossWithFailover(c, move)
			}

			c.awaitProgress(c.names()...)
			c.lockAbove(ahead, c.names()...)
			for _, name := range c.names() {
				c.awaitProblem(name, tooOld, false)
			}
		})
	})
}

// crossWithFailover requires the side that has a majority of the voters to serve, and
// the other to wait.
func crossWithFailover(c *cluster, move func(name string, crash bool)) {
	held := c.member("e").hold("kept")
	move("d", false)
	rival := c.member("d").ask("kept")
	c.awaitProgress("a", "b", "c", "e")
	move("a", true)
	calls := []request{c.member("a").ask("kept"), c.member("a").ask("free"), c.member("d").ask("free")}
	c.awaitProgress("b", "c", "e")
	c.requireWaiting(append(calls, rival)...)
	c.requireOpen(held)
	abandonAll(calls)

	move("b", false)
	c.requireLost(held)
	rival.awaitEntry()
	calls = []request{c.member("e").ask("kept"), c.member("e").ask("free")}
	c.awaitProgress("a", "b", "d")
	move("c", true)
	c.awaitProgress("a", "b", "c", "d")
	c.requireWaiting(calls...)
	move("e", false)
	c.requireKept(rival, "e")
}

// crossWithoutFailover requires calls to wait if they must pass between the versions.
func crossWithoutFailover(c *cluster, move func(name string, crash bool)) {
	held := c.member("e").hold("kept")
	move("d", false)
	calls := []request{c.member("d").ask("kept"), c.member("d").ask("free")}
	c.lockEverywhere("free", c.except("d")...)
	for i, name := range []string{"a", "b", "c"} {
		move(name, i%2 == 0)
		calls = append(calls, c.member(name).ask("kept"))
	}
	time.Sleep(shortLease / 2)
	c.requireWaiting(calls...)
	held.unlock()
	abandonAll(calls)
	move("e", false)
}

// The neighbour talks to both of the others, but its voters serve whichever came first.
func TestReleasesOfThreeAgesTakeTurns(t *testing.T) {
	t.Parallel()
	first, candidate := builds(t, release.First)
	neighbour, _ := builds(t, release.Second)
	for name, tc := range map[string]struct {
		old                string
		neighbours, todays []string
	}{
		"old root and voter": {"a", []string{"b"}, []string{"c", "d"}},
		"old leaf":           {"d", []string{"b", "c"}, []string{"a"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := newMixedCluster(t)
			c.startAs(first, tc.old)
			c.startAs(neighbour, tc.neighbours...)
			held := c.member(tc.old).hold("job")

			c.load = mixedLoad("job")
			c.startAs(candidate, tc.todays...)
			others := append(c.except(tc.old), c.joinBoth(neighbour, candidate)...)
			calls := []request{c.member("b").askToRead("free")}
			for _, name := range without(others, tc.neighbours...) {
				calls = append(calls, c.member(name).ask("free"))
			}
			c.awaitRefusal(tc.todays, []string{tc.old})
			time.Sleep(shortLease * 3 / 2) // today's voter is silent for one
			c.requireKept(held, "b")
			c.requireWaiting(calls...)
			abandonAll(calls)

			// The others get in once the old member has gone, and then keep it out.
			c.member(tc.old).close()
			kept := c.keep(others...)
			c.startAs(first, tc.old)
			rivals := []request{c.member(tc.old).ask("written by y"), c.member(tc.old).ask("read by y"), c.member(tc.old).ask("free")}
			time.Sleep(shortLease * 3 / 2)
			c.awaitProgress(without(others, tc.neighbours...)...) // the neighbours have no load
			c.requireWaiting(rivals...)
			for _, name := range kept.names() {
				kept.handOver(name, without(others, name)[0])
			}
		})
	}
}

// Without voters, the three serve together wherever the neighbour stands between the others.
func TestReleasesOfThreeAgesServeWithoutFailover(t *testing.T) {
	t.Parallel()
	first, candidate := builds(t, release.First)
	neighbour, _ := builds(t, release.Second)
	c := newCluster(t, raymond.Cluster{Members: binaryTree(t, 3), NoFailover: true})
	c.load = mixedLoad("job")
	c.startAs(neighbour, "a")
	c.startAs(candidate, "c")
	c.load = writersLoad()
	c.startAs(first, "b")
	c.awaitRefusal([]string{"c"}, []string{"b"})
	c.awaitProgress("b")

	reader := c.member("c").askToRead("report")
	reader.awaitEntry()
	c.kill("a")
	c.load = mixedLoad("job")
	c.startAs(neighbour, "a")
	writer := c.member("b").queueUp("report")
	c.awaitProgress("a", "c")
	c.requireWaiting(writer)
	reader.unlock()
	writer.awaitEntry()
	writer.unlock()
}

// The new file has voters of its own, and the old members cannot say that it drops theirs.
func TestReleaseThatIsTooOldHoldsUpAColdStart(t *testing.T) {
	t.Parallel()
	first, candidate := builds(t, release.First)
	c := newCluster(t, raymond.Cluster{Members: binaryTree(t, 3), Lease: shortLease})
	c.secrets, c.durable, c.program = [][]byte{newSecret}, true, first
	old := c.names()
	c.startAll()
	held := c.member("a").hold("job")

	c.definition, c.program = c.nextGeneration(), candidate
	c.definition.Members = append(c.definition.Members, raymond.Member{Name: "d", Addr: testport.Addr(t), Parent: "a", Voter: true})
	c.start("d")
	rival := c.member("d").ask("job")
	c.awaitRefusal([]string{"d"}, old)
	time.Sleep(2 * shortLease)
	c.requireWaiting(rival)
	c.requireKept(held, "b")

	c.member("c").hold("job") // its lease outlasts it
	c.kill(old...)
	c.start(old...)
	rival.awaitEntry()
	rival.unlock()
	c.awaitGeneration(c.names()...)
	c.lockEverywhere("job", c.names()...)
}

// awaitRefusal requires each of today's nodes to list each old member as a problem, and
// to have logged it once.
func (c *cluster) awaitRefusal(todays, old []string) {
	c.t.Helper()
	for _, name := range todays {
		for _, peer := range old {
			await(c.t, name+" to refuse "+peer, func() bool {
				return slices.Contains(c.member(name).status().Problems, peer+" "+tooOld)
			})
			line := regexp.MustCompile(regexp.QuoteMeta("refused a member that "+tooOld) + ".* peer=" + peer)
			await(c.t, name+" to log once that it refuses "+peer, func() bool { return len(line.FindAllString(c.log(name), -1)) == 1 })
		}
	}
}

func abandonAll(calls []request) {
	for _, r := range calls {
		r.abandon()
	}
}

func (c *cluster) requireWaiting(calls ...request) {
	c.t.Helper()
	for _, r := range calls {
		if r.entered() {
			c.t.Fatalf("%s entered %q, and should have waited", r.name, r.lock)
		}
	}
}

func (c *cluster) requireOpen(r request) {
	c.t.Helper()
	if phase := r.state().phase; phase != member.Entered {
		c.t.Fatalf("the hold of %q by %s is %s", r.lock, r.name, phase)
	}
}
