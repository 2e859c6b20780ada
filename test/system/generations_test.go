package system

import (
	"slices"
	"testing"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/internal/testport"
	"github.com/raymond/raymond/test/system/release"
)

// These tests start and change definitions in clusters that mix the neighbour with today's code.

// newFannedCluster returns a(b(d) c), shaped by its Fanout, in which the first three
// members vote. Nothing runs yet.
func newFannedCluster(t *testing.T) *cluster {
	members := binaryTree(t, 4)
	for i := range members {
		members[i].Parent = ""
	}
	c := newCluster(t, raymond.Cluster{Name: "mixed", Members: members, Fanout: 2, Lease: shortLease})
	c.secrets, c.durable = [][]byte{newSecret}, true
	return c
}

// rotated returns the next generation, in which the root has become the last member
// and the Fanout is another. So one voter is replaced.
func (c *cluster) rotated() raymond.Cluster {
	next := c.nextGeneration()
	next.Members = slices.Concat(next.Members[1:], next.Members[:1])
	next.Fanout = next.Fanout%3 + 1
	return next
}

// The versions alternate in the list. So each rotation gives the other version the
// root and the majority of the voters.
func TestReleaseTakesPartInChanges(t *testing.T) {
	inBothOrders(t, release.Neighbours, func(t *testing.T, first, second string) {
		c := newFannedCluster(t)
		c.load = mixedLoad("job")
		c.startAs(first, "a", "c")
		c.startAs(second, "b", "d")
		c.awaitReady(c.names()...)
		guests := c.joinBoth(first, second)
		nodes := append(c.names(), guests...)
		kept := c.keep(nodes...)
		settle := func() {
			t.Helper()
			nodes = append(c.names(), guests...)
			c.awaitGeneration(nodes...)
			kept.challenge(c.names()[0], nodes)
			c.awaitVoters(nodes...)
		}

		c.awaitVoters(nodes...)
		for _, proposer := range []string{"d", "c", "y", "x"} {
			c.definition = c.rotated()
			c.member(proposer).reconfigure(c.definition)
			settle()
		}

		// A new member proposes its own file, in which it replaces one of the other version.
		kept.handOver("d", "a")
		c.member("d").allowRemoval()
		c.definition = c.nextGeneration()
		c.definition.Members[3] = raymond.Member{Name: "e", Addr: testport.Addr(t)}
		c.startAs(first, "e")
		settle()
		c.member("d").await("to learn of its removal", func(o *observations) bool { return o.removed })

		kept.handOverAll()
		for _, name := range nodes {
			if n := c.member(name).losses(); n > 0 {
				t.Errorf("%s lost %d holds", name, n)
			}
		}
	})
}

// Nothing is stored at the first start, so it must wait for every voter. The second
// finds the definition on the disks, or else has to do the same again.
func TestReleaseTakesPartInAColdStart(t *testing.T) {
	inBothOrders(t, release.Neighbours, func(t *testing.T, first, second string) {
		for disks, durable := range map[string]bool{"with disks": true, "without disks": false} {
			t.Run(disks, func(t *testing.T) {
				t.Parallel()
				c := newFannedCluster(t)
				c.definition.Generation, c.durable, c.load = 3, durable, mixedLoad("job")
				guests := c.joinBoth(first, second)
				nodes := append(c.names(), guests...)
				c.startAs(first, "a", "d")
				c.startAs(second, "b")
				time.Sleep(2 * shortLease) // a voter is silent for one in any case
				if holds := c.holds(); len(holds) > 0 {
					t.Fatalf("the generation has started without voter c: %v", holds[0])
				}
				c.startAs(second, "c")
				c.awaitGeneration(nodes...)
				c.awaitProgress(nodes...)

				// The guests live on, and each member returns as the other version.
				doomed := c.member("x").hold("job")
				for _, name := range c.names() {
					c.member(name).close()
				}
				c.startAs(second, "a", "d")
				c.startAs(first, "b")
				if durable {
					c.awaitProgress(without(nodes, "c")...)
				}
				c.startAs(first, "c")
				c.requireLost(doomed)
				c.awaitGeneration(nodes...)
				c.awaitProgress(nodes...)
			})
		}
	})
}
