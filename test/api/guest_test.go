package api_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/transport"
)

func TestAGuestLocksAsAMemberDoes(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		began, g := time.Now(), c.join("g", "nobody", "b")
		first := g.enter("x")
		wantAtMost(t, "the first hold", time.Since(began), 20*time.Millisecond)
		messages := c.total("messages_sent_total", "request")
		held := g.hold("x")
		wantEqual(t, "requests to lock again", c.total("messages_sent_total", "request"), messages)
		wantRising(t, first, held.Fence())
		for _, n := range []*node{g, c.nodes["c"], c.join("h", "a")} {
			holder, err := n.NewMutex("x").Holder(t.Context())
			must(t, err)
			wantEqual(t, "the holder", holder, "g")
		}
		time.Sleep(lease) // every voter has had a renewal, and has said so
		s := c.nodes["a"].Status()
		slices.SortFunc(s.Guests, func(a, b raymond.GuestStatus) int { return strings.Compare(a.Name, b.Name) })
		wantEqual(t, "the guests", fmt.Sprintf("%d: %s %s", s.GuestCount, s.Guests[0].Name, s.Guests[1].Name), "2: g h")
		s = g.Status()
		wantEqual(t, "the guest's view", fmt.Sprint(s.Guest, s.Ready, len(s.Seats), s.Problems), "true true 3 []")
		wantEqual(t, "its definition", len(g.Cluster().Members), 3)
		must(t, held.Unlock())

		w := c.load()
		w.wantServed(c, time.Second, "a", "b", "c", "g", "h")
		for _, n := range c.nodes {
			wantEqual(t, n.name+"'s log", n.log.String(), "")
		}
	})
}

func TestGuestsWithOneNameAreTwo(t *testing.T) {
	withCluster(t, define("a"), func(t *testing.T, c *cluster) {
		c.join("a guest", "a").hold("x")
		_ = c.join("a guest", "a").refused("x", 2*lease)
	})
}

func TestAGuestThatClosesFreesItsTokensAtOnce(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		g := c.join("g", "a")
		var fence uint64
		for i := range 3000 { // more than one flight of frames takes home
			fence = g.enter(fmt.Sprintf("%0100d", i))
		}
		began := time.Now()
		g.close()
		wantRising(t, fence, c.nodes["c"].enter(fmt.Sprintf("%0100d", 2999)))
		wantAtMost(t, "the next entry", time.Since(began), 50*time.Millisecond)
		time.Sleep(time.Second)
		wantEqual(t, "guests", c.nodes["b"].Status().GuestCount, 0)
	})
}

func TestAGuestThatFailsIsSucceededAsAMemberIs(t *testing.T) {
	for fault, harm := range map[string]func(*cluster){
		"killed":  func(c *cluster) { c.crash("g") },
		"cut off": func(c *cluster) { c.partition("g") },
		"closed":  func(c *cluster) { c.nodes["g"].close() },
	} {
		bubble(t, fault, func(t *testing.T) {
			c := newCluster(t, define("a b c")).startAll()
			held := c.join("g", "c").hold("x")
			successor, lost := c.join("h", "a").ask("x"), make(chan time.Time, 1)
			context.AfterFunc(held.Context(), func() { lost <- time.Now() })
			began := time.Now()
			harm(c)
			must(t, successor.wait())
			wantAtMost(t, "the failover", time.Since(began), failoverTime)
			wantRising(t, held.Fence(), successor.Fence())
			if warning := successor.at.Sub(<-lost); warning < lease/10 {
				t.Errorf("the holder had %v to stop", warning)
			}
		})
	}
}

func TestAGuestKeepsItsHoldWhenAnyMemberDies(t *testing.T) {
	withCluster(t, define("a b* c* d*"), func(t *testing.T, c *cluster) {
		g := c.join("g", "a")
		held := g.hold("x")
		for _, name := range c.names() {
			began := time.Now()
			c.crash(name)
			g.enter("after " + name)
			wantAtMost(t, "the failover", time.Since(began), failoverTime)
			c.start(name).awaitReady()
			_ = c.nodes[name].refused("x", time.Second)
		}
		wantHeld(t, held)
	})
}

func TestAGuestReachesTheRootThroughAVoter(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		c.sever("g", "a")
		g := c.join("g", "b")
		g.enter("x")
		wantEqual(t, "the link is relayed", g.Status().Links[0].Via != "", true)
	})
}

func TestGuestsLiveThroughChangesAndRestarts(t *testing.T) {
	withCluster(t, define("a b c"), func(t *testing.T, c *cluster) {
		g := c.join("g", "b")
		held := g.hold("x")
		c.change("g", generation(1, "d b c"))
		_ = c.nodes["d"].refused("x", 2*lease)
		must(t, held.Context().Err())
		wantEqual(t, "the guest's generation", g.Cluster().Generation, 1)

		c.crash("b", "c", "d")
		time.Sleep(time.Minute)
		wantError(t, held.Unlock(), raymond.ErrLost)
		c.def = define("e b f")
		c.startAll()
		g.enter("x")
	})
}

func TestAGuestSaysWhyItCannotJoin(t *testing.T) {
	withCluster(t, define("a"), func(t *testing.T, c *cluster) {
		lonely := c.join("g", "nobody")
		wantText(t, lonely.refused("x", 3*failoverTime).Error(), "no member has answered")
		wantText(t, lonely.log.String(), "no member has answered")
		lost := startNode(t, raymond.Config{Join: []string{"a"}, Cluster: raymond.Cluster{Name: "other"}, Transport: c.Transport("h")})
		wantText(t, lost.refused("x", 3*failoverTime).Error(), `of the cluster "test", not of "other"`)
		wantText(t, lost.log.String(), "other")
	})
	withCluster(t, withoutFailover(define("a")), func(t *testing.T, c *cluster) {
		g := c.join("g", "a")
		wantRefusal(t, g.NewMutex("x").Lock(t.Context()), "NoFailover")
		synctest.Wait()
		wantText(t, g.log.String(), "NoFailover")
	})
}

func TestStartRefusesBadGuests(t *testing.T) {
	seeds := []string{"127.0.0.1:1"}
	for phrase, config := range map[string]raymond.Config{
		"leave Cluster empty":  {Join: seeds, Cluster: define("a")},
		"listens on no port":   {Join: seeds, Listen: "127.0.0.1:0"},
		"not valid UTF-8":      {Join: seeds, Name: "\xff"},
		"no transport.Joiner":  {Join: seeds, Transport: struct{ transport.Transport }{newCluster(t, define("a")).Transport("g")}},
		"host:port":            {Join: []string{"no port"}},
		"force only the gener": {Name: "a", Cluster: define("a"), ForceGeneration: 2},
	} {
		_, err := raymond.Start(config)
		wantRefusal(t, err, phrase)
	}
}

func TestOneGuestTooManyIsRefusedAtOnce(t *testing.T) {
	const limit = 4096
	withCluster(t, define("a"), func(t *testing.T, c *cluster) {
		guests := make([]*raymond.Node, limit)
		for i := range guests {
			var err error
			guests[i], err = raymond.Start(raymond.Config{Join: []string{"a"}, Transport: c.Transport("g")})
			must(t, err)
			defer func() { must(t, guests[i].Close()) }()
			must(t, guests[i].Ready(t.Context()))
		}
		began, extra := time.Now(), c.join("extra", "a")
		wantRefusal(t, extra.NewMutex("x").Lock(t.Context()), "4096 guests", "limit")
		wantAtMost(t, "the refusal", time.Since(began), 100*time.Millisecond)
		wantMarksOfEveryCall(t, extra, forever, raymond.ErrRefused)
		must(t, guests[0].Close())
		time.Sleep(time.Second)
		extra.enter("x")
	})
}

func TestAGuestJoinsOverTCP(t *testing.T) {
	def, secrets := onLoopback(t, "a b c"), [][]byte{[]byte("0123456789abcdef")}
	def.NoFailover, def.Lease = false, time.Second
	var root *node
	for _, name := range []string{"c", "b", "a"} {
		root = startNode(t, raymond.Config{Name: name, Cluster: def, Secrets: secrets})
	}
	seeds := []string{def.Members[1].Addr}
	g := startNode(t, raymond.Config{Join: seeds, Secrets: secrets})
	wantRising(t, root.enter("x"), g.enter("x"), root.enter("x"))
	root.close()
	g.enter("x")
	stranger := startNode(t, raymond.Config{Join: seeds, Secrets: [][]byte{[]byte("fedcba9876543210")}})
	eventually(t, "the reason is known", func() bool { return strings.Contains(stranger.problems(), "secret") })
	wantText(t, stranger.refused("x", time.Millisecond).Error(), "secret")
}

// The root reaches too few of the new voters to move, and so serves the old
// generation for as long as it can. The guest has moved, and released its old lease.
func TestAGuestThatHasMovedIsNotTakenForGone(t *testing.T) {
	withCluster(t, define("a b* c* d*"), func(t *testing.T, c *cluster) {
		held := c.join("g", "b").hold("x")
		rival := c.nodes["a"].ask("x")
		c.def = generation(1, "a b* c* e* f* h*")
		for _, name := range []string{"e", "f", "h"} {
			c.sever("a", name)
			c.start(name)
		}
		must(t, c.nodes["b"].Reconfigure(within(t, forever), c.def))
		wantEqual(t, "the root still waits", rival.waiting(), true)
		wantHeld(t, held)
	})
}
