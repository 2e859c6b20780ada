package system

import (
	"net"
	"testing"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/internal/testport"
	"github.com/raymond/raymond/test/system/testnet"
)

// The guest is given one address, which is the first to be given up.
func TestGuestsFollowMembersToNewAddressesAndOutliveThem(t *testing.T) {
	c := newCluster(t, raymond.Cluster{Members: binaryTree(t, 3), Lease: shortLease})
	c.secrets, c.load = [][]byte{newSecret}, mixedLoad("job")
	c.startAll()
	c.join(c.addrs()[:1], "guest")
	guest := c.member("guest")
	kept := guest.hold("kept")

	for i, name := range c.names() {
		c.member(name).close()
		c.definition = c.nextGeneration()
		c.definition.Members[i].Addr = testport.Addr(t)
		c.start(name)
		c.awaitGeneration(append(c.names(), "guest")...)
		c.awaitProgress("guest", name)
	}
	c.requireKept(kept, "a")
	c.requireRejoin(guest, func() {})
}

// No definition changes here: the members keep their names, as pods do.
func TestGuestsFollowMembersToOtherHosts(t *testing.T) {
	members := binaryTree(t, 3)
	for i, m := range members {
		members[i].Addr = net.JoinHostPort(m.Name+".test", port)
	}
	c := newCluster(t, raymond.Cluster{Members: members, Lease: shortLease})
	c.network = testnet.New(t, "a", "b", "c", "a2", "b2", "c2", "guest", "spare")
	names := c.network.ServeDNS("spare")
	c.secrets, c.load, c.hosts = [][]byte{newSecret}, mixedLoad("job"), map[string]string{}
	move := func(name, host string) {
		c.hosts[name] = host
		names.Set(name+".test", c.network.IP(host))
	}
	c.startAll()
	c.join(c.addrs()[:1], "guest")
	guest := c.member("guest")
	kept := guest.hold("kept")

	for _, name := range c.names() {
		c.kill(name)
		move(name, name+"2")
		c.start(name)
		c.awaitReady(name)
		c.awaitVoters(append(c.names(), "guest")...)
		c.awaitProgress("guest", name)
	}
	c.requireKept(kept, "a")
	c.requireRejoin(guest, func() { // each takes an address that another has had
		move("a", "b2")
		move("b", "c")
		move("c", "a")
	})
}

// requireKept requires a hold to stand, and a member to know that.
func (c *cluster) requireKept(kept request, rival string) {
	c.t.Helper()
	waiter := c.member(rival).queueUp(kept.lock)
	kept.unlock()
	waiter.awaitEntry()
	waiter.unlock()
}

// requireRejoin restarts all members while a guest is inside. The guest must lose
// that hold, and lock again unaided.
func (c *cluster) requireRejoin(guest *process, meanwhile func()) {
	c.t.Helper()
	doomed := guest.hold("job")
	c.kill(c.names()...)
	meanwhile()
	c.startAll()
	c.requireLost(doomed)
	c.awaitProgress(append(c.names(), guest.name)...)
}
