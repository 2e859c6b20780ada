package system

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/test/system/member"
	"github.com/raymond/raymond/test/system/release"
)

// These tests put what the first release cannot do beside real members of it.

// newMixedCluster returns a(b(d) c), in which all but d vote. Nothing runs yet.
func newMixedCluster(t *testing.T) *cluster {
	members := binaryTree(t, 4)
	for i := range 3 {
		members[i].Voter = true
	}
	c := newCluster(t, raymond.Cluster{Members: members, Lease: shortLease})
	c.secrets, c.durable = [][]byte{newSecret}, true
	return c
}

// withOldMember runs a test twice: on a cluster whose root and voter a is of the
// first release, and on one whose leaf d is.
func withOldMember(t *testing.T, test func(c *cluster, old string)) {
	t.Parallel()
	released, candidate := builds(t, release.First)
	for _, old := range []string{"a", "d"} {
		t.Run(old, func(t *testing.T) {
			t.Parallel()
			c := newMixedCluster(t)
			c.program = released
			c.start(old)
			c.program = candidate
			c.start(c.except(old)...)
			c.awaitReady(c.names()...)
			c.lockEverywhere("job", c.names()...)
			test(c, old)
		})
	}
}

// rerooted returns the next generation, which is a star around the last member.
func (c *cluster) rerooted() raymond.Cluster {
	next := c.nextGeneration()
	slices.Reverse(next.Members)
	for i := range next.Members {
		next.Members[i].Parent = ""
	}
	return next
}

func firstReleaseOf(name string) string { return strconv.Quote(name) + " runs the first release" }

func TestReleaseHoldsUpAChangeUntilItIsUpgraded(t *testing.T) {
	withOldMember(t, func(c *cluster, old string) {
		kept, next := c.member("b").hold("kept"), c.rerooted()
		if text := c.member("c").propose(next)(); !strings.Contains(text, firstReleaseOf(old)) {
			c.t.Fatalf("the change returned %q, which does not name %s", text, old)
		}
		c.awaitGeneration(c.names()...)
		c.lockEverywhere("job", c.names()...)

		c.replace(old, false)
		time.Sleep(shortLease / 2) // the others hear of it with their next renewals
		c.definition = next
		c.member("c").reconfigure(next)
		c.awaitGeneration(c.names()...)
		c.requireKept(kept, old)
	})
}

func TestReleaseIsReplacedTogetherWithItsFile(t *testing.T) {
	t.Parallel()
	released, candidate := builds(t, release.First)
	c := newMixedCluster(t)
	c.program, c.load = released, member.Command{Op: member.Load, Locks: []string{"job"}, Impatient: true}
	c.startAll()

	order := c.names()
	c.program, c.definition = candidate, c.rerooted()
	for i, name := range order[:3] {
		c.replace(name, i%2 == 1)
		await(t, name+" to name a member that is not upgraded", func() bool {
			status := c.member(name).status()
			if status.Generation != 0 {
				t.Fatalf("%s runs generation %d beside the first release", name, status.Generation)
			}
			return slices.ContainsFunc(order[i+1:], func(old string) bool { return strings.Contains(status.Change, firstReleaseOf(old)) })
		})
	}
	kept := c.member("b").hold("kept")
	c.member("d").close()
	c.start("d")
	c.awaitGeneration(order...)
	c.awaitProgress(order...)
	c.requireKept(kept, "d")
	c.requireNoLosses()
}

func TestReleaseKeepsGuestsAndReadersWaiting(t *testing.T) {
	withOldMember(t, func(c *cluster, old string) {
		c.join(c.addrs(), "guest")
		waiting := []request{c.member("guest").ask("job"), c.member("c").askToRead("report")}
		for _, r := range waiting {
			c.awaitProblem(r.name, "first release of raymond: upgrade "+old, true)
		}
		time.Sleep(shortLease)
		c.lockEverywhere("job", c.names()...)
		for _, r := range waiting {
			if r.entered() {
				c.t.Errorf("%s entered %q beside the first release", r.name, r.lock)
			}
		}

		c.member(old).close()
		c.start(old)
		for _, r := range waiting {
			r.awaitEntry()
			r.unlock()
		}
	})
}

// The old member is the root, which would take a guest's token for its own.
func TestReleaseIsKeptOutWhileGuestsLock(t *testing.T) {
	t.Parallel()
	released, candidate := builds(t, release.First)
	c := newMixedCluster(t)
	c.program = candidate
	c.startAll()
	c.join(c.addrs(), "guest", "idle")
	held := c.member("guest").hold("job")
	c.awaitReady("idle")

	c.kill("a")
	c.program = released
	c.start("a")
	rival := c.member("a").ask("job")
	requireOut := func() {
		t.Helper()
		time.Sleep(2 * shortLease)
		if rival.entered() || c.member("a").status().Ready {
			t.Fatal("the first release serves beside a guest")
		}
	}
	requireOut()
	c.awaitProblem("b", "a runs the first release of raymond, and is kept out", true)
	c.requireKept(held, "d")

	// One guest dies inside, and the other is still reason enough.
	c.member("guest").hold("job")
	c.kill("guest")
	requireOut()
	c.member("idle").close()
	rival.awaitEntry()
	rival.unlock()
	c.lockEverywhere("job", c.names()...)
}

// As in TestReleaseSharesItsStateDirectory, only the disks keep the fences rising.
func TestReleaseOpensAStateDirectoryWithADefinition(t *testing.T) {
	t.Parallel()
	released, candidate := builds(t, release.First)
	c := newMixedCluster(t)
	_, planted := c.plantCeilings()
	first := c.definition
	c.program = candidate
	c.startAll()
	c.definition = c.rerooted()
	c.member("a").reconfigure(c.definition)
	c.awaitGeneration(c.names()...)
	c.lockEverywhere("job", c.names()...)
	for i, name := range c.names() {
		c.member(name).close()
		must(t, os.RemoveAll(planted[i]))
		if found, err := filepath.Glob(filepath.Join(c.stateDir(name), "*.definition")); len(found) != 1 {
			t.Fatalf("%s has the definition files %q: %v", name, found, err)
		}
	}

	second := c.definition
	c.program, c.definition = released, first
	c.startAll()
	c.lockEverywhere("job", c.names()...)
	c.kill(c.names()...)

	// The release has left the definitions alone.
	c.program = candidate
	c.startAll()
	c.definition = second
	c.awaitGeneration(c.names()...)
	c.lockEverywhere("job", c.names()...)
}
