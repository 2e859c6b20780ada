package system

import (
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/test/system/release"
)

// In these tests the fences start years ahead of the wall clock, and all members stop
// at once. So fences go on rising only if each version reads what the other has stored.

// This is also the upgrade by a full stop, which any release can take.
func TestReleaseSharesItsStateDirectory(t *testing.T) {
	inBothOrders(t, release.All, func(t *testing.T, first, second string) {
		inBothModes(t, func(c *cluster) {
			ahead, planted := c.plantCeilings()
			for _, c.program = range []string{first, second, first} {
				c.startAll()
				c.lockAbove(ahead, c.names()...)
				c.kill(c.names()...)
				for _, path := range planted {
					must(c.t, os.RemoveAll(path))
				}
			}
			c.requireNotLogged(tooOld)
		})
	})
}

// Each version in turn makes a change, and the other must find it on the disks. The
// members that return have the file of generation 0, and are no majority of its voters.
func TestReleaseSharesItsStoredDefinition(t *testing.T) {
	inBothOrders(t, release.Modern, func(t *testing.T, first, second string) {
		c := newFannedCluster(t)
		ahead, planted := c.plantCeilings()
		stale := c.definition
		startStale := func(names ...string) {
			t.Helper()
			latest := c.definition
			c.definition = stale
			c.start(names...)
			c.definition = latest
		}
		c.program = first
		c.startAll()
		for _, path := range planted {
			must(t, os.Remove(path))
		}

		majority := []string{"c", "d"} // of b, c and d, and then of c, d and a
		for _, other := range []string{second, first} {
			c.join(c.addrs(), "guest") // what it makes the voters store must do no harm
			c.awaitVoters(c.names()...)
			c.lockAbove(ahead, "guest")
			c.definition = c.rotated()
			c.member("a").reconfigure(c.definition)
			c.awaitGeneration(c.names()...)
			c.lockAbove(ahead, append(c.names(), "guest")...)
			c.member("guest").close()
			for _, name := range c.names() {
				c.member(name).close()
			}

			c.program = other
			startStale(majority...)
			c.awaitGeneration(majority...)
			c.lockAbove(ahead, majority...)
			startStale(c.except(majority...)...)
			c.awaitGeneration(c.names()...)
			c.lockAbove(ahead, c.names()...)
		}
	})
}

// The first release knows no definition files, and must neither mind them nor harm them.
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

// rerooted returns the next generation, which is a star around the last member.
func (c *cluster) rerooted() raymond.Cluster {
	next := c.nextGeneration()
	slices.Reverse(next.Members)
	for i := range next.Members {
		next.Members[i].Parent = ""
	}
	return next
}

// lockAbove requires each of the nodes to enter with a fence above a planted ceiling.
func (c *cluster) lockAbove(ceiling uint64, names ...string) {
	c.t.Helper()
	for _, name := range names {
		held := c.member(name).hold("job")
		if fence := held.state().Fence; fence <= ceiling {
			c.t.Errorf("%s entered with fence %d, below the stored ceiling", name, fence)
		}
		held.unlock()
	}
}

// plantCeilings gives each member a state file of the first release's format, with a
// ceiling that is ten years ahead.
func (c *cluster) plantCeilings() (ceiling uint64, paths []string) {
	ceiling = uint64(time.Now().AddDate(10, 0, 0).UnixNano())
	text := fmt.Appendf(nil, "raymond state 1\nceiling %d\n", ceiling)
	text = fmt.Appendf(text, "crc32 %08x\n", crc32.ChecksumIEEE(text))
	for _, name := range c.names() {
		path := filepath.Join(c.stateDir(name), "raymond-planted.state")
		must(c.t, os.MkdirAll(c.stateDir(name), 0o700))
		must(c.t, os.WriteFile(path, text, 0o600))
		paths = append(paths, path)
	}
	return ceiling, paths
}
