package transporttest

import (
	"maps"
	"sync"
	"testing"

	"github.com/raymond/raymond/transport"
)

// An AddressedNetwork sets up a fresh network for one check. newAddr returns an
// unused address, and newTransport an unopened transport for a member that knows
// only the members in addrs, itself included. The checks close what they make.
type AddressedNetwork func(t *testing.T) (
	newAddr func() string,
	newTransport func(member string, addrs map[string]string) transport.Transport,
)

// RunPeerSetter checks a transport against the contract of
// [transport.PeerSetter], in subtests of t. Use it beside [Run].
func RunPeerSetter(t *testing.T, network AddressedNetwork) {
	t.Helper()
	for _, check := range []struct {
		name string
		run  func(*changingCluster)
	}{
		{"AddedPeerIsReached", addedPeerIsReached},
		{"MovedPeerIsFollowed", movedPeerIsFollowed},
		{"StrangerIsAnsweredAndMayJoin", strangerIsAnsweredAndMayJoin},
		{"RemovedPeerIsAnsweredAndMayReturn", removedPeerIsAnsweredAndMayReturn},
		{"SetPeersAtAnyTime", setPeersAtAnyTime},
	} {
		t.Run(check.name, func(t *testing.T) {
			c := &changingCluster{cluster: cluster{t: t}}
			c.newAddr, c.newTransport = network(t)
			c.addrs = map[string]string{"a": c.newAddr(), "b": c.newAddr(), "c": c.newAddr()}
			check.run(c)
		})
	}
}

// A changingCluster has members that each know some of the others. A set of
// members is written as their one-letter names.
type changingCluster struct {
	cluster
	newAddr      func() string
	newTransport func(member string, addrs map[string]string) transport.Transport
	addrs        map[string]string
}

func (c *changingCluster) addrsOf(names string) map[string]string {
	addrs := map[string]string{}
	for _, name := range names {
		addrs[string(name)] = c.addrs[string(name)]
	}
	return addrs
}

func (c *changingCluster) startKnowing(name, known string, react func(*member, string, []byte)) *member {
	c.t.Helper()
	c.transport = func(name string) transport.Transport { return c.newTransport(name, c.addrsOf(known)) }
	m := c.startReacting(name, react)
	if _, ok := m.transport.(transport.PeerSetter); !ok {
		c.t.Fatalf("%T has no SetPeers", m.transport)
	}
	c.setPeers(m, known)
	return m
}

func (c *changingCluster) setPeers(m *member, known string) {
	c.t.Helper()
	addrs := c.addrsOf(known)
	c.mustReturn("SetPeers", func() { m.transport.(transport.PeerSetter).SetPeers(addrs) })
	clear(addrs)
}

// answerStranger checks that m reaches a stranger that talks only on the Control lane.
func answerStranger(m, stranger *member) {
	c := m.cluster
	c.t.Helper()
	for _, lane := range bothLanes() {
		reply := m.frame(stranger.name, lane, transport.MaxFrame)
		c.repeat(m.name+" answers the stranger "+stranger.name, func() {
			stranger.transport.Send(m.name, transport.Control, stranger.frame(m.name, transport.Control, minFrame))
			m.transport.Send(stranger.name, lane, reply)
		}, func() bool { return stranger.has(reply) })
	}
	stranger.reach(m, transport.Data, minFrame)
}

func addedPeerIsReached(c *changingCluster) {
	a, b := c.startKnowing("a", "ab", nil), c.startKnowing("b", "ab", nil)
	added := c.startKnowing("c", "abc", nil)
	reachBothWays(a, b)
	c.setPeers(a, "abc")
	c.setPeers(b, "ac") // its own entry makes no difference
	reachBothWays(a, added)
	reachBothWays(b, added)
	reachBothWays(a, b)
}

func movedPeerIsFollowed(c *changingCluster) {
	a, b := c.startKnowing("a", "ab", nil), c.startKnowing("b", "ab", nil)
	reachBothWays(a, b)
	b.close()
	c.addrs["b"] = c.newAddr()
	b = c.startKnowing("b", "ab", nil)
	c.setPeers(a, "ab")
	reachBothWays(a, b)
}

func strangerIsAnsweredAndMayJoin(c *changingCluster) {
	a, b := c.startKnowing("a", "a", nil), c.startKnowing("b", "ab", nil)
	answerStranger(a, b)
	c.setPeers(a, "ab")
	reachBothWays(a, b)
	b.close()
	reachBothWays(a, c.startKnowing("b", "ab", nil))
}

func removedPeerIsAnsweredAndMayReturn(c *changingCluster) {
	a, b := c.startKnowing("a", "ab", nil), c.startKnowing("b", "ab", nil)
	reachBothWays(a, b)
	c.setPeers(a, "a")
	answerStranger(a, b)
	b.close()
	b = c.startKnowing("b", "ab", nil)
	answerStranger(a, b)
	b.close()
	c.setPeers(a, "ab")
	reachBothWays(a, c.startKnowing("b", "ab", nil))
}

func setPeersAtAnyTime(c *changingCluster) {
	few, all := c.addrsOf("ab"), c.addrsOf("abc")
	flip := func(m *member) {
		setter := m.transport.(transport.PeerSetter)
		setter.SetPeers(maps.Clone(few))
		m.transport.Send("c", transport.Control, m.frame("c", transport.Control, minFrame))
		setter.SetPeers(maps.Clone(all))
	}
	a := c.startKnowing("a", "abc", func(m *member, from string, _ []byte) {
		if from == "b" {
			flip(m)
		}
	})
	b, third := c.startKnowing("b", "abc", nil), c.startKnowing("c", "abc", nil)
	var flipping sync.WaitGroup
	flipOften := func() {
		for range 100 {
			flip(a)
		}
	}
	flipping.Go(flipOften)
	reachBothWays(a, b)
	c.mustReturn("SetPeers", flipping.Wait)
	reachBothWays(a, third)

	flipping.Go(flipOften)
	a.close()
	c.mustReturn("SetPeers during Close", flipping.Wait)
	c.setPeers(a, "abc")
}
