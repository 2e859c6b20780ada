package system

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/test/system/member"
)

const (
	defaultLease   = 3 * time.Second
	failoverMargin = 500 * time.Millisecond // promised on top of the lease
	closeStall     = 200 * time.Millisecond // promised after a clean Close
)

// The tree is a(b(d e) c), all five vote, and c waits.
func TestFailover(t *testing.T) {
	for _, tc := range []struct{ name, holder, victims string }{
		{name: "holder inside", holder: "d", victims: "d"},
		{name: "root between holder and waiter", holder: "d", victims: "a"},
		{name: "holding root and its child", holder: "a", victims: "ab"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, raymond.Cluster{Members: binaryTree(t, 5)})
			c.startAll()
			bystander := c.member("e").hold("other")
			held := c.member(tc.holder).hold("job")
			waiter := c.member("c").queueUp("job")

			victims := strings.Split(tc.victims, "")
			c.kill(victims...)
			killed := member.Now()
			if !held.stopped {
				held.unlock()
			}
			requireWithin(t, "failover", waiter.awaitEntry()-killed, defaultLease+failoverMargin)

			waiter.unlock()
			c.lockEverywhere("job", c.except(victims...)...)
			bystander.unlock()
		})
	}
}

func TestCleanCloseBarelyStalls(t *testing.T) {
	c := newCluster(t, raymond.Cluster{Members: binaryTree(t, 7)})
	c.startAll()
	bystander := c.member("e").hold("other")

	// Each has the idle token when it closes: the root, a voting relay, a leaf.
	var stalls []time.Duration
	for _, name := range []string{"a", "b", "f"} {
		c.member(name).hold("job").unlock()
		closed := c.member(name).close()
		next := c.member("d").hold("job")
		stalls = append(stalls, next.state().Entered-closed)
		next.unlock()
	}
	bystander.unlock()

	// These include the exit of one process and a command to another. The median
	// keeps one slow exit from failing the test; none may wait for the lease.
	t.Logf("from Close to the next entry: %v", stalls)
	slices.Sort(stalls)
	requireWithin(t, "median stall", stalls[1], closeStall)
	requireWithin(t, "longest stall", stalls[2], defaultLease/3)
}

func requireWithin(t *testing.T, what string, took, bound time.Duration) {
	t.Helper()
	t.Logf("%s: %v, against a bound of %v", what, took.Round(100*time.Microsecond), bound)
	if took > bound {
		t.Errorf("%s is over its bound", what)
	}
}
