package system

import (
	"slices"
	"testing"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/internal/testport"
	"github.com/raymond/raymond/test/system/member"
)

// shortLease saves time where a test waits out many leases.
const shortLease = 1500 * time.Millisecond

var (
	oldSecret = []byte("the old secret of the system tests")
	newSecret = []byte("the new secret of the system tests")
)

// Three of the four members vote, so a restart that is not waited for would
// cost the majority.
func TestRollingRestartsRotateTheSecret(t *testing.T) {
	c := newCluster(t, raymond.Cluster{Members: binaryTree(t, 4), Lease: shortLease})
	c.secrets = [][]byte{oldSecret}
	c.load = member.Command{Op: member.Load, Locks: []string{"job", "job", "other"}}
	c.startAll()

	names := c.names()
	for _, c.secrets = range [][][]byte{{oldSecret, newSecret}, {newSecret, oldSecret}, {newSecret}} {
		for i, name := range names {
			kept := c.member(names[(i+2)%len(names)]).hold("kept")
			c.member(name).close()
			c.start(name)
			c.awaitReady(name)
			kept.unlock()
		}
		c.awaitProgress(names...)
	}

	c.secrets = [][]byte{oldSecret}
	c.member("d").close()
	c.start("d")
	time.Sleep(shortLease + failoverMargin)
	if look(c.member("d"), func(o *observations) bool { return o.ready || len(o.holds) > 0 }) {
		t.Error("the retired secret still admits a member")
	}
	c.awaitProgress(c.except("d")...)
	c.requireNoLosses()
}

func TestMemberMovesAndAnotherClusterTakesItsPort(t *testing.T) {
	c := newCluster(t, raymond.Cluster{Name: "ours", Members: binaryTree(t, 5), Lease: shortLease})
	c.startAll()
	bystander := c.member("e").hold("other")
	c.member("b").hold("job")
	c.kill("b")
	killed := member.Now()

	// Their definition differs from ours only by its name and addresses.
	theirs := newCluster(t, raymond.Cluster{Name: "theirs", Members: binaryTree(t, 5), Lease: shortLease})
	theirs.definition.Members[1].Addr = c.definition.Members[1].Addr

	// Only the member that moves is told its new address.
	c.definition.Members = slices.Clone(c.definition.Members)
	c.definition.Members[1].Addr = testport.Addr(t)
	theirs.start("b")
	c.start("b")
	ours := c.member("b").ask("job")
	requireWithin(t, "from the kill to an entry at the new address", ours.awaitEntry()-killed, shortLease+failoverMargin)

	if theirs.member("b").status().Ready {
		t.Error("their b is ready, though only our voters run")
	}
	theirs.start(theirs.except("b")...)
	alsoHeld := theirs.member("b").hold("job")
	ours.unlock()
	c.lockEverywhere("job", c.names()...)
	alsoHeld.unlock()
	theirs.lockEverywhere("other", theirs.names()...)
	bystander.unlock()
}

func TestNoFalseLossesOnSaturatedProcessors(t *testing.T) {
	c := newCluster(t, raymond.Cluster{Members: binaryTree(t, 5)})
	c.secrets = [][]byte{newSecret}
	c.load = member.Command{Op: member.Load, Locks: []string{"job", "job", "other"}}
	c.startAll()

	var kept []request
	for _, name := range c.names() {
		kept = append(kept, c.member(name).hold("kept by "+name))
	}
	for _, name := range c.names() {
		c.member(name).send(member.Command{Op: member.Saturate})
	}
	time.Sleep(3 * defaultLease)
	c.awaitProgress(c.names()...)
	for _, r := range kept {
		r.unlock()
	}
	c.requireNoLosses()
}
