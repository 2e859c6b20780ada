package system

import (
	"os"
	"testing"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/test/system/member"
	"github.com/raymond/raymond/test/system/release"
)

// inBothModes runs a test on a(b(d e) c) with state directories, not yet started.
func inBothModes(t *testing.T, test func(c *cluster)) {
	voting := binaryTree(t, 5)
	for i := range 3 {
		voting[i].Voter = true
	}
	for mode, definition := range map[string]raymond.Cluster{
		"failover":    {Members: voting, Lease: shortLease},
		"no failover": {Members: binaryTree(t, 5), NoFailover: true},
	} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, definition)
			c.secrets, c.durable = [][]byte{newSecret}, true
			test(c)
		})
	}
}

// The fences start years ahead of the wall clock, so they go on rising only if each
// release takes them over from the one before.
func TestReleaseIsUpgradedThroughTheNeighbour(t *testing.T) {
	t.Parallel()
	first, candidate := builds(t, release.First)
	neighbour, _ := builds(t, release.Second)
	inBothModes(t, func(c *cluster) {
		ahead, planted := c.plantCeilings()
		c.load, c.program = writersLoad(), first
		c.startAll()
		c.awaitProgress(c.names()...)
		for _, path := range planted {
			must(c.t, os.Remove(path))
		}
		for pass, program := range []string{neighbour, candidate} {
			c.program = program
			for i, name := range c.names() {
				c.replace(name, (pass+i)%2 == 1)
			}
		}
		c.lockAbove(ahead, c.names()...)
		c.requireNoLosses()
		c.requireNotLogged(tooOld)
	})
}

// writersLoad has only what the first release can do.
func writersLoad() member.Command {
	return member.Command{Op: member.Load, Locks: []string{"job", "job", "other"}, Impatient: true}
}

// The same order both ways gives each edge of the tree an old parent with a new
// child, and the reverse. Each member ends once by Close and once by SIGKILL.
// A guest of each version keeps its holds from first to last, and a member keeps
// its own until its turn comes.
func TestReleaseIsUpgradedAndRolledBack(t *testing.T) {
	t.Parallel()
	release.Each(t, release.Neighbours, func(t *testing.T, r release.Release) {
		released, candidate := builds(t, r)
		inBothModes(t, func(c *cluster) {
			c.load, c.program = mixedLoad("job"), released
			c.startAll()
			nodes := c.names()
			if !c.definition.NoFailover {
				nodes = append(nodes, c.joinBoth(released, candidate)...)
			}
			kept := c.keep(nodes...)
			for pass, program := range []string{candidate, released} {
				c.program = program
				for i, name := range c.names() {
					kept.handOver(name, c.except(name)[0])
					c.roll(name, (pass+i)%2 == 1, nodes)
					kept.challenge(name, nodes)
					kept.add(name)
				}
			}
			kept.handOverAll()
			c.requireNoLosses()
			c.requireSharing()
		})
	})
}

func (c *cluster) stop(name string, crash bool) {
	c.t.Helper()
	if crash {
		c.kill(name)
	} else {
		c.member(name).close()
	}
}

// roll restarts a member, and returns once all the nodes have locked again.
func (c *cluster) roll(name string, crash bool, nodes []string) {
	c.t.Helper()
	c.stop(name, crash)
	if !c.definition.NoFailover {
		c.awaitProgress(without(nodes, name)...) // by way of a stand-in
	}
	c.start(name)
	c.awaitReady(name)
	c.awaitProgress(nodes...)
}

// replace restarts a member, while each of the others keeps a hold.
func (c *cluster) replace(name string, crash bool) {
	c.t.Helper()
	var kept []request
	for _, other := range c.except(name) {
		kept = append(kept, c.member(other).hold("kept by "+other))
	}
	c.roll(name, crash, c.names())

	// The newcomer must have learnt of the holds that began before it.
	var waiting []request
	for _, r := range kept {
		waiting = append(waiting, c.member(name).queueUp(r.lock))
	}
	for i, r := range kept {
		r.unlock()
		waiting[i].awaitEntry()
		waiting[i].unlock()
	}
}
