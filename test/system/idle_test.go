package system

import (
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/test/system/member"
	"github.com/raymond/raymond/test/system/release"
)

// A member gives up short leases once a renewal is late by a fortieth of the lease. With
// the default lease, other tests on the same processors could cause that.
const longLease = 8 * time.Second

func TestKilledIdleRootCostsPartOfALease(t *testing.T) {
	t.Parallel()
	c := newCluster(t, raymond.Cluster{Members: binaryTree(t, 5), Lease: longLease})
	c.startAll()
	c.killIdleRoot(longLease / 2)
}

// Voters of 50b2b83 promise whole leases only. Where every majority has one of them, a
// stand-in must wait for that.
func TestReleaseVotersOutliveAnIdleRoot(t *testing.T) {
	t.Parallel()
	released, _ := builds(t, release.Second)
	for _, tc := range []struct {
		name, old    string
		lease, bound time.Duration
	}{
		{name: "minority", old: "e", lease: longLease, bound: longLease / 2},
		{name: "majority", old: "bcd", lease: defaultLease, bound: defaultLease + failoverMargin},
	} {
		t.Run(tc.name, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, raymond.Cluster{Members: binaryTree(t, 5), Lease: tc.lease})
			old := strings.Split(tc.old, "")
			c.startAs(released, old...)
			c.start(c.except(old...)...)
			c.awaitReady(c.names()...)
			c.killIdleRoot(tc.bound)
		})
	}
}

// killIdleRoot kills the root of a(b(d e) c), which has made no call. A token must cross
// its seat within the bound, and the holds of the others must stand.
func (c *cluster) killIdleRoot(bound time.Duration) {
	c.t.Helper()
	c.awaitVoters(c.names()...)
	bystander := c.member("e").hold("other")
	held := c.member("d").hold("job")
	waiter := c.member("c").queueUp("job")
	time.Sleep(c.definition.Lease) // a whole promise from the root's start runs out

	c.kill("a")
	killed := member.Now()
	held.unlock()
	requireWithin(c.t, "failover", waiter.awaitEntry()-killed, bound)

	waiter.unlock()
	c.lockEverywhere("job", c.except("a")...)
	c.requireKept(bystander, "c")
	c.requireNoLosses()
}

// In a(b(d e) c), a and b have short leases. All pauses but the first outlast one. The
// longest comes so near the end of a whole lease that it may cost a second seat.
func TestPausedIdleMembersSeldomLoseTheirSeats(t *testing.T) {
	t.Parallel()
	c := newCluster(t, raymond.Cluster{Members: binaryTree(t, 5)})
	idle, busy := []string{"a", "b"}, []string{"c", "d", "e"}
	c.start(idle...)
	c.load = mixedLoad("job")
	c.start(busy...)
	c.awaitVoters(c.names()...)
	kept := c.member("e").hold("kept")

	for _, milliseconds := range []int{300, 1000, 700, 2000, 800, 1500} {
		for _, name := range idle {
			c.member(name).pause()
		}
		time.Sleep(time.Duration(milliseconds) * time.Millisecond)
		for _, name := range idle {
			c.member(name).resume()
		}
		c.awaitVoters(c.names()...)
		c.awaitProgress(busy...)
	}

	for _, name := range idle {
		log := c.log(name)
		lost := strings.Count(log, "short lease has run out") + strings.Count(log, "lost its seat")
		t.Logf("seats lost by %s: %d", name, lost)
		if lost > 2 {
			t.Errorf("%s lost its seat %d times, want 2 at most", name, lost)
		}
	}
	c.requireKept(kept, "c")
	c.requireNoLosses()
}

// Whoever waits for a guest's lease enters only after the voters have dropped that guest.
func TestIdleGuestThatStopsDelaysNobody(t *testing.T) {
	t.Parallel()
	c := newCluster(t, raymond.Cluster{Members: binaryTree(t, 3)})
	c.startAll()
	guests := []string{"killed", "frozen"}
	c.join(c.addrs(), guests...)
	var used []string
	for _, name := range guests {
		guest := c.member(name)
		once, often, read := name+"/once", name+"/often", name+"/read"
		guest.hold(once).unlock()
		for range 5 { // the token stays between these
			guest.hold(often).unlock()
		}
		reader := guest.askToRead(read)
		reader.awaitEntry()
		reader.unlock()
		used = append(used, once, often, read)
	}
	time.Sleep(time.Second)

	c.kill("killed")
	c.member("frozen").pause()
	for _, lock := range used {
		c.member("b").hold(lock).unlock()
	}
	if left := c.member("b").status().GuestCount; left != len(guests) {
		t.Errorf("b had its locks only when the cluster was down to %d of %d guests", left, len(guests))
	}
}
