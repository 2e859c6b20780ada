package system

import (
	"flag"
	"fmt"
	"hash/crc32"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/test/system/member"
	"github.com/raymond/raymond/test/system/release"
)

var upgradeTo = flag.String("upgrade.to", "", "the member program that replaces the release; by default today's")

// builds returns the member programs before and after an upgrade.
func builds(t *testing.T) (released, candidate string) {
	if candidate = *upgradeTo; candidate == "" {
		candidate = todaysMember(t)
	}
	return release.Released(t).Member(t), candidate
}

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

// The same order both ways gives each edge of the tree an old parent with a new
// child, and the reverse. Each member ends once by Close and once by SIGKILL.
func TestReleaseIsUpgradedAndRolledBack(t *testing.T) {
	released, candidate := builds(t)
	inBothModes(t, func(c *cluster) {
		c.load = member.Command{Op: member.Load, Locks: []string{"job", "job", "other"}, Impatient: true}
		c.program = released
		c.startAll()
		for pass, program := range []string{candidate, released} {
			c.program = program
			for i, name := range c.names() {
				c.replace(name, (pass+i)%2 == 1)
			}
		}
		c.requireNoLosses()
	})
}

// replace restarts a member, while each of the others keeps a hold.
func (c *cluster) replace(name string, crash bool) {
	c.t.Helper()
	var kept []request
	for _, other := range c.except(name) {
		kept = append(kept, c.member(other).hold("kept by "+other))
	}
	if crash {
		c.kill(name)
	} else {
		c.member(name).close()
	}
	if !c.definition.NoFailover {
		c.awaitProgress(c.except(name)...) // by way of a stand-in
	}
	c.start(name)
	c.awaitReady(name)
	c.awaitProgress(c.names()...)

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

// The fences start years ahead of the wall clock, and all members stop at once.
// So they go on rising only if each build reads what the other has stored.
func TestReleaseSharesItsStateDirectory(t *testing.T) {
	released, candidate := builds(t)
	inBothModes(t, func(c *cluster) {
		ahead := uint64(time.Now().AddDate(10, 0, 0).UnixNano())
		var planted []string
		for _, name := range c.names() {
			planted = append(planted, plantCeiling(c.t, c.stateDir(name), ahead))
		}
		for _, c.program = range []string{released, candidate, released} {
			c.startAll()
			for _, name := range c.names() {
				held := c.member(name).hold("job")
				if fence := held.state().Fence; fence <= ahead {
					c.t.Errorf("%s entered with fence %d, below the stored ceiling", name, fence)
				}
				held.unlock()
			}
			c.kill(c.names()...)
			for _, path := range planted {
				must(c.t, os.RemoveAll(path))
			}
		}
	})
}

// plantCeiling writes a state file of the released format, and returns its path.
func plantCeiling(t *testing.T, dir string, ceiling uint64) string {
	text := fmt.Appendf(nil, "raymond state 1\nceiling %d\n", ceiling)
	text = fmt.Appendf(text, "crc32 %08x\n", crc32.ChecksumIEEE(text))
	path := filepath.Join(dir, "raymond-planted.state")
	must(t, os.MkdirAll(dir, 0o700))
	must(t, os.WriteFile(path, text, 0o600))
	return path
}

// Each case upgrades to the release with one change that the release cannot follow.
func TestReleaseClusterGuardsCanFail(t *testing.T) {
	for name, tc := range map[string]struct{ file, old, new, test, complaint string }{
		"another wire version": {
			"internal/wire/frame.go", "const Version = 1", "const Version = 2",
			"TestReleaseIsUpgradedAndRolledBack/^failover", "for a to be ready",
		},
		"state under another name": {
			"internal/statefile/statefile.go", `".state"`, `".ceiling"`,
			"TestReleaseSharesItsStateDirectory/^failover", "is not a fenced mutex",
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			broken := release.Released(t).Replace(t, tc.file, tc.old, tc.new).Member(t)
			output, err := exec.CommandContext(t.Context(), todaysMember(t), "-test.run", tc.test, "-upgrade.to", broken).CombinedOutput()
			if err == nil || !strings.Contains(string(output), tc.complaint) {
				t.Errorf("want a failure with %q, got %v:\n%s", tc.complaint, err, output)
			}
		})
	}
}
