package system

import (
	"fmt"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/test/system/member"
	"github.com/raymond/raymond/test/system/testnet"
)

// newNamedCluster returns a binary tree whose members know each other as
// NAME.test. The first three vote. The host "spare" runs only the name server.
func newNamedCluster(t *testing.T, size int) (*cluster, *testnet.NameServer) {
	members := binaryTree(t, size)
	for i, m := range members {
		members[i].Addr, members[i].Voter = net.JoinHostPort(m.Name+".test", port), i < 3
	}
	c := newCluster(t, raymond.Cluster{Members: members})
	c.network, c.secrets = testnet.New(t, append(c.names(), "spare")...), [][]byte{newSecret}
	return c, c.network.ServeDNS("spare")
}

func (c *cluster) awaitLogged(name, text string) {
	c.t.Helper()
	await(c.t, name+" to log "+text, func() bool { return strings.Contains(c.log(name), text) })
}

// requireFailover kills the root of a(b(d e) c) between a holder and a waiter.
func (c *cluster) requireFailover(outage func()) {
	c.t.Helper()
	held := c.member("d").hold("job")
	waiter := c.member("c").queueUp("job")
	outage()
	c.kill("a")
	killed := member.Now()
	held.unlock()
	requireWithin(c.t, "failover", waiter.awaitEntry()-killed, defaultLease+failoverMargin)
	waiter.unlock()
	c.lockEverywhere("job", c.except("a")...)
	c.requireNoLosses()
}

func TestFailoverWhileDNSIsSilent(t *testing.T) {
	c, names := newNamedCluster(t, 5)
	c.startAll()
	c.requireFailover(names.Silence)
}

func TestFailoverWithoutFreeDescriptors(t *testing.T) {
	c, _ := newNamedCluster(t, 5)
	c.startAll()
	c.requireFailover(func() {
		for _, name := range c.names() {
			c.member(name).exhaustDescriptors()
		}
	})
	c.awaitLogged("b", "out of file descriptors")
}

// exhaustDescriptors lowers the process's limit to its lowest free descriptor.
func (p *process) exhaustDescriptors() {
	p.t.Helper()
	pid := p.cmd.Process.Pid
	var free uint64
	for ; ; free++ {
		if _, err := os.Lstat(fmt.Sprintf("/proc/%d/fd/%d", pid, free)); err != nil {
			break
		}
	}
	must(p.t, unix.Prlimit(pid, unix.RLIMIT_NOFILE, &unix.Rlimit{Cur: free, Max: free}, nil))
}

func TestVanishedNameIsLookedUpOnceASecond(t *testing.T) {
	c, names := newNamedCluster(t, 3)
	c.startAll()
	names.Delete("c.test")
	c.kill("c")
	c.awaitLogged("a", "cannot resolve c.test: no such host")
	time.Sleep(time.Second) // the back-off

	before, began := names.Queries(c.network.IP("a")), time.Now()
	time.Sleep(4 * time.Second)
	// A look-up asks for IPv4 and IPv6, in three search domains and in none.
	lookUps := float64(names.Queries(c.network.IP("a"))-before) / 8
	rate := lookUps / time.Since(began).Seconds()
	t.Logf("%.1f look-ups a second", rate)
	// A member also checks its own name, at most once a second and less with age.
	if rate == 0 || rate > 2.5 {
		t.Error("want about one look-up a second for each name")
	}
	c.lockEverywhere("job", "a", "b")
}

func TestStaleOwnNameIsCorrectedInGossip(t *testing.T) {
	c, names := newNamedCluster(t, 3)
	c.listen = ":" + port
	stale := c.network.IP("spare")
	names.Set("c.test", stale)
	toStale, toTrue := c.network.CountUDP("a", stale, port), c.network.CountUDP("a", c.network.IP("c"), port)
	c.startAll()
	await(t, "gossip to use the stale address", func() bool { return toStale() > 0 })

	names.Set("c.test", c.network.IP("c"))
	await(t, "gossip to use the true address", func() bool { return toTrue() > 0 })
	last, since := toStale(), time.Now()
	await(t, "gossip to give up the stale address", func() bool {
		if now := toStale(); now != last {
			last, since = now, time.Now()
		}
		return time.Since(since) > 5*time.Second // a round of probes takes four
	})
	c.lockEverywhere("job", c.names()...)
}

func TestOwnNameThatResolvesToLoopback(t *testing.T) {
	c, _ := newNamedCluster(t, 3)
	for _, name := range c.names() {
		c.network.WriteEtc(name, "hosts", "127.0.0.1 localhost\n127.0.1.1 "+name+".test\n")
	}
	c.start(c.names()...)
	const advice = `resolves to 127.0.1.1 on its host: set Listen (--listen)`
	c.awaitLogged("a", advice)
	await(t, "the status to give the advice", func() bool {
		return strings.Contains(fmt.Sprint(c.member("a").status().Problems), advice)
	})

	c.kill(c.names()...)
	c.listen = ":" + port
	toLoopback, toPeer := c.network.CountUDP("a", "127.0.1.1", port), c.network.CountUDP("a", c.network.IP("b"), port)
	c.startAll()
	c.lockEverywhere("job", c.names()...)
	await(t, "gossip to reach a peer", func() bool { return toPeer() > 0 })
	if n := toLoopback(); n > 0 {
		t.Errorf("gossip sent %d packets to loopback", n)
	}
}
