package system

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond"
)

// wrongGrantTime is how long a test leaves for a grant that must not happen.
const wrongGrantTime = 200 * time.Millisecond

// The tree is a(b(d e) c).
func TestRecoveryWithoutFailover(t *testing.T) {
	for _, tc := range []struct {
		name                     string
		holder, waiters, victims string // a letter for each member
		durable                  bool
	}{
		{name: "relay", holder: "d", waiters: "ce", victims: "b"},
		{name: "root", holder: "d", waiters: "c", victims: "a"},
		{name: "waiter", holder: "c", waiters: "bd", victims: "b"},
		{name: "holder inside", holder: "d", waiters: "ce", victims: "d"},
		{name: "adjacent relays", holder: "d", waiters: "ce", victims: "ab"},
		{name: "holder and its parent", holder: "d", waiters: "ce", victims: "bd"},
		{name: "all but the holder", holder: "d", waiters: "ce", victims: "abce"},
		{name: "whole cluster", holder: "d", waiters: "ce", victims: "abcde"},
		{name: "whole cluster with StateDir", holder: "d", waiters: "ce", victims: "abcde", durable: true},
	} {
		t.Run(tc.name, func(t *testing.T) {
			c := newCluster(t, raymond.Cluster{Members: binaryTree(t, 5), NoFailover: true})
			c.durable = tc.durable
			c.startAll()
			held := c.member(tc.holder).hold("job")
			var waiting []request
			for name := range strings.SplitSeq(tc.waiters, "") {
				waiting = append(waiting, c.member(name).queueUp("job"))
			}

			victims := strings.Split(tc.victims, "")
			c.kill(victims...)
			c.start(victims...)
			c.awaitReady(victims...)
			if !held.stopped {
				time.Sleep(wrongGrantTime)
				held.unlock()
			}
			serve(t, slices.DeleteFunc(waiting, func(r request) bool { return r.stopped }))
			c.lockEverywhere("job", c.names()...)
		})
	}
}

func TestIdleTokenIsWaitedForWithoutFailover(t *testing.T) {
	c := newCluster(t, raymond.Cluster{Members: binaryTree(t, 5), NoFailover: true})
	c.startAll()
	c.member("d").hold("job").unlock()
	c.kill("d")
	waiter := c.member("c").queueUp("job")
	time.Sleep(wrongGrantTime)
	if waiter.entered() {
		t.Fatal("c entered while the token's holder was down")
	}
	c.start("d")
	serve(t, []request{waiter})
	c.lockEverywhere("job", c.names()...)
}

func TestCrashWhileRecoveringWithoutFailover(t *testing.T) {
	c := newCluster(t, raymond.Cluster{Members: binaryTree(t, 5), NoFailover: true})
	c.startAll()
	held := c.member("d").hold("job")
	waiting := []request{c.member("c").queueUp("job"), c.member("e").queueUp("job")}

	// With a down, b hears from its children but cannot finish.
	c.kill("a", "b")
	c.start("b")
	await(t, "b to reach its children", func() bool {
		links := c.member("b").status().Links
		return len(slices.DeleteFunc(links, func(l raymond.LinkStatus) bool { return !l.Up })) == 2
	})
	held.unlock()
	c.kill("b")
	c.start("b", "a")
	serve(t, waiting)
	c.lockEverywhere("job", c.names()...)
}

// serve requires every request to enter, in any order, and unlocks each.
func serve(t *testing.T, waiting []request) {
	t.Helper()
	for len(waiting) > 0 {
		next := awaitFirst(t, waiting)
		next.unlock()
		waiting = slices.DeleteFunc(waiting, func(r request) bool { return r == next })
	}
}

func awaitFirst(t *testing.T, waiting []request) request {
	t.Helper()
	await(t, "a waiter to enter", func() bool { return slices.ContainsFunc(waiting, request.entered) })
	return waiting[slices.IndexFunc(waiting, request.entered)]
}

func (c *cluster) lockEverywhere(lock string, names ...string) {
	c.t.Helper()
	for _, name := range names {
		c.member(name).hold(lock).unlock()
	}
}
