package system

import (
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/test/system/member"
	"github.com/raymond/raymond/test/system/release"
	"github.com/raymond/raymond/test/system/testnet"
)

const forwardedPort = "127.0.0.1:" + port

// newPods returns members a, b and c, not yet started, which know each other as NAME.test.
// They and the other hosts are in one network, whose name server is on "spare".
func newPods(t *testing.T, others ...string) (*cluster, *testnet.NameServer) {
	members := binaryTree(t, 3)
	for i, m := range members {
		members[i].Addr = net.JoinHostPort(m.Name+".test", port)
	}
	c := newCluster(t, raymond.Cluster{Members: members})
	c.network = testnet.New(t, append(append(c.names(), "spare"), others...)...)
	c.listen, c.secrets, c.hosts = ":"+port, [][]byte{oldSecret}, map[string]string{}
	return c, c.network.ServeDNS("spare")
}

// joinThroughPort starts a guest that reaches nothing but a port forwarded to one member.
func (c *cluster) joinThroughPort(guest, to string) {
	c.t.Helper()
	c.network.Cut([]string{guest}, c.names())
	c.network.Proxy(guest, forwardedPort, to, forwardedPort)
	c.join([]string{forwardedPort}, guest)
}

// firstHold takes a lock on a guest that has just started, and logs how long that took.
func (c *cluster) firstHold(guest string) request {
	c.t.Helper()
	p := c.member(guest)
	r := p.ask("kept by " + guest)
	c.t.Logf("%s had its first hold %v after its start", guest, (r.awaitEntry() - p.started).Round(time.Millisecond))
	return r
}

// restart kills a member and starts it again, and waits as a rolling restart does.
func (c *cluster) restart(name string) {
	c.t.Helper()
	c.kill(name)
	c.start(name)
	c.awaitReady(name)
}

func (p *process) setSecrets(secrets ...[]byte) {
	p.t.Helper()
	p.send(member.Command{Op: member.SetSecrets, Secrets: secrets})
}

func TestGuestBehindAForwardedPort(t *testing.T) {
	c, _ := newPods(t, "guest")
	c.load = mixedLoad("job")
	c.startAll()
	c.joinThroughPort("guest", "b")
	kept := c.firstHold("guest")
	nodes := append(c.names(), "guest")

	for _, c.secrets = range [][][]byte{{oldSecret, newSecret}, {newSecret, oldSecret}, {newSecret}} {
		for _, name := range nodes {
			c.member(name).setSecrets(c.secrets...)
			c.awaitProgress("guest", name)
		}
		for _, name := range c.names() {
			await(t, name+" to see the step done", func() bool {
				status := c.member(name).status()
				return status.SecretCount == len(c.secrets) && len(status.SecretDifferences) == 0
			})
		}
	}
	c.requireNotLogged("level=WARN")

	for _, name := range []string{"a", "b"} { // the root, and the member behind the port
		c.restart(name)
		c.awaitProgress(nodes...)
	}
	c.requireKept(kept, "c")
	c.requireNoLosses()
}

func TestGuestBehindALoadBalancer(t *testing.T) {
	c, _ := newPods(t, "guest", "balancer")
	var backends []string
	for _, name := range c.names() {
		backends = append(backends, net.JoinHostPort(c.network.IP(name), port))
	}
	// The first six connections go to a, which so carries all the guest's streams.
	backends = append(slices.Repeat(backends[:1], 6), slices.Repeat(backends, 100)...)
	front := net.JoinHostPort(c.network.IP("balancer"), port)
	c.network.Proxy("balancer", front, "balancer", backends...)
	c.network.Cut([]string{"guest"}, c.names())
	c.startAll()
	c.load = mixedLoad("job")
	c.join([]string{front}, "guest")
	kept := c.firstHold("guest")

	// The balancer goes on sending connections to a member that hangs, or is dead.
	c.member("a").pause()
	c.awaitProgress("guest")
	time.Sleep(defaultLease)
	for _, name := range c.names() {
		c.restart(name)
	}
	c.awaitProgress("guest")
	c.requireKept(kept, "a")
	c.requireNoLosses()
}

func TestMembersMoveFasterThanDNS(t *testing.T) {
	const stale = 30 * time.Second
	c, names := newPods(t, "a2", "b2", "guest", "late")
	c.startAll()
	c.load = member.Command{Op: member.Load, Locks: []string{"job"}}
	c.join(c.addrs(), "guest")
	kept := c.firstHold("guest")

	began := time.Now()
	for _, name := range []string{"a", "b"} {
		c.kill(name)
		c.network.Cut([]string{name}, []string{"a2", "b2", "c", "guest", "late"})
		c.hosts[name] = name + "2"
		c.start(name)
		c.awaitReady(name)
	}
	c.join(c.addrs(), "late")
	alsoKept := c.firstHold("late")
	c.awaitVoters("a", "b", "guest", "late")

	// Only c can be found by its name, and nothing may depend on it any more.
	time.Sleep(time.Second) // for the new guest to stop going through it
	c.kill("c")
	c.awaitProgress("a", "b", "guest", "late")
	time.Sleep(stale - time.Since(began))
	names.Set("a.test", c.network.IP("a2"))
	names.Set("b.test", c.network.IP("b2"))
	c.requireKept(kept, "a")
	c.requireKept(alsoKept, "b")
	c.requireNoLosses()
}

// Only b runs today's code. It is not parallel, since a process has one network at a time.
func TestReleaseBehindOneAddress(t *testing.T) {
	released, candidate := builds(t, release.Second)
	c, _ := newPods(t, "near", "stuck", "old")
	c.definition.Lease, c.program = shortLease, candidate
	c.startAs(released, "a", "c")
	c.start("b")
	c.awaitReady(c.names()...)

	c.joinThroughPort("near", "b")
	kept := c.firstHold("near")
	c.joinThroughPort("stuck", "a")
	const cause = "runs an older release, which cannot forward"
	c.awaitLogged("stuck", cause)
	await(t, "the status to name the cause", func() bool {
		return strings.Contains(fmt.Sprint(c.member("stuck").status().Problems), cause)
	})
	c.program = released
	c.join(c.addrs(), "old")
	alsoKept := c.firstHold("old")

	c.member("b").setSecrets(oldSecret, newSecret)
	c.member("near").setSecrets(oldSecret, newSecret)
	await(t, "b to list the three peers of the release", func() bool {
		status, partial := c.member("b").status(), 0
		for _, d := range status.SecretDifferences {
			if d.Partial && d.Uses == 1 {
				partial++
			}
		}
		return status.SecretCount == 2 && partial == 3 && len(status.SecretDifferences) == partial
	})
	c.requireKept(kept, "a")
	c.requireKept(alsoKept, "b")
	c.requireNoLosses()
}
