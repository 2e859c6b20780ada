package transporttest

import (
	"strings"
	"testing"

	"github.com/raymond/raymond/transport"
)

// A GuestNetwork sets up a fresh network of the given members for one check.
// addrs has each member's address, which also serves as a seed. newMember makes
// an unopened transport for a member, and newGuest one that awaits Join. The
// checks close what they make.
type GuestNetwork func(t *testing.T, members []string) (
	addrs map[string]string,
	newMember func(member string) transport.Transport,
	newGuest func() transport.Transport,
)

// RunJoiner checks a transport against the contract of [transport.Joiner], in
// subtests of t. Use it beside [Run].
func RunJoiner(t *testing.T, network GuestNetwork) {
	t.Helper()
	for _, check := range []struct {
		name string
		run  func(*guestCluster)
	}{
		{"GuestFindsTheSeedThatAnswers", guestFindsTheSeedThatAnswers},
		{"RepeatedAskingReachesEverySeed", repeatedAskingReachesEverySeed},
		{"GuestsReachMembersByName", guestsReachMembersByName},
		{"GuestOutlivesMembers", guestOutlivesMembers},
		{"StalledGuestDataBlocksNothing", stalledGuestDataBlocksNothing},
		{"BadJoinIsRefused", badJoinIsRefused},
	} {
		t.Run(check.name, func(t *testing.T) {
			c := &guestCluster{cluster: cluster{t: t}}
			c.addrs, c.transport, c.newGuest = network(t, []string{"a", "b", "c"})
			check.run(c)
		})
	}
}

// A guestCluster has members with the names a to c, and guests with the
// one-digit names 1 to 9.
type guestCluster struct {
	cluster
	addrs    map[string]string
	newGuest func() transport.Transport
}

// anySeed stands in a frame for the empty name.
const anySeed = '*'

func guestName(digit string) string { return transport.GuestPrefix + strings.Repeat(digit, 16) }

// nameByte is the byte that stands for a name in a frame.
func nameByte(name string) byte {
	if name == "" {
		return anySeed
	}
	return name[len(name)-1]
}

// nameOf returns the name that a byte in a frame stands for.
func nameOf(b byte) string {
	if '1' <= b && b <= '9' {
		return guestName(string(b))
	}
	return string(b)
}

func (c *guestCluster) join(digit, seedNames string, react func(*member, string, []byte)) *member {
	c.t.Helper()
	var seeds []string
	for _, name := range seedNames {
		seeds = append(seeds, c.addrs[string(name)])
	}
	guest := c.newGuest()
	joiner, ok := guest.(transport.Joiner)
	if !ok {
		c.t.Fatalf("%T has no Join", guest)
	}
	if err := joiner.Join(guestName(digit), seeds); err != nil {
		c.t.Fatalf("joining at %q: %v", seeds, err)
	}
	clear(seeds)
	return c.open(&member{cluster: &c.cluster, name: guestName(digit), transport: guest, react: react})
}

// reachViaSeeds repeats a frame to the guest's seeds until the given member has it.
func reachViaSeeds(guest, to *member) {
	guest.cluster.t.Helper()
	frame := guest.frame("", transport.Control, minFrame)
	guest.cluster.repeat("a frame for any seed reaches "+to.name,
		func() { guest.transport.Send("", transport.Control, frame) },
		func() bool { return to.has(frame) })
}

func (c *guestCluster) setPeers(guest *member) {
	c.t.Helper()
	c.mustReturn("SetPeers", func() { guest.transport.(transport.Joiner).SetPeers(c.addrs) })
}

func guestFindsTheSeedThatAnswers(c *guestCluster) {
	guest := c.join("1", "abc", nil)
	guest.transport.Send("", transport.Control, guest.frame("", transport.Control, minFrame))
	b := c.start("b")
	reachViaSeeds(guest, b)
	b.reach(guest, transport.Control, minFrame)
	reachBothWays(guest, b) // by name, before SetPeers
}

func repeatedAskingReachesEverySeed(c *guestCluster) {
	members := []*member{c.start("a"), c.start("b"), c.start("c")}
	guest := c.join("1", "abc", nil)
	for _, m := range members {
		reachViaSeeds(guest, m)
	}
}

func guestsReachMembersByName(c *guestCluster) {
	a, b := c.start("a"), c.start("b")
	for _, guest := range []*member{c.join("1", "a", nil), c.join("2", "a", nil)} {
		reachViaSeeds(guest, a)
		c.setPeers(guest)
		for _, m := range []*member{a, b} {
			guest.reach(m, transport.Control, minFrame)
			answerStranger(m, guest)
			guest.reach(m, transport.Data, transport.MaxFrame)
		}
	}
	reachBothWays(a, b)
}

func guestOutlivesMembers(c *guestCluster) {
	a, b := c.start("a"), c.start("b")
	guest := c.join("1", "a", nil)
	reachViaSeeds(guest, a)
	c.setPeers(guest)
	reachBothWays(guest, b)
	a.close()
	b.close()
	flood(guest, "b")
	reachBothWays(guest, c.start("b"))
	a = c.start("a")
	reachViaSeeds(guest, a)
	reachBothWays(guest, a)
	guest.close()
	flood(a, guest.name)
}

func stalledGuestDataBlocksNothing(c *guestCluster) {
	atMember, atGuest := newStall(), newStall()
	defer atMember.release()
	defer atGuest.release()
	a := c.startReacting("a", atMember.onDataFrom(guestName("1")))
	guest := c.join("1", "a", atGuest.onDataFrom("a"))
	other := c.join("2", "a", nil)
	c.setPeers(guest)
	c.setPeers(other)
	atMember.holdUp(guest, a)
	guest.reach(a, transport.Control, minFrame)
	atGuest.holdUp(a, guest)
	a.reach(guest, transport.Control, minFrame)
	reachBothWays(other, a)
	atMember.release()
	atGuest.release()
	reachBothWays(guest, a)
}

func badJoinIsRefused(c *guestCluster) {
	seeds := []string{c.addrs["a"]}
	for _, bad := range []struct {
		name  string
		seeds []string
	}{{"b", seeds}, {guestName("1"), nil}, {guestName("1"), []string{""}}} {
		guest := &member{cluster: &c.cluster, name: bad.name, transport: c.newGuest()}
		if guest.transport.(transport.Joiner).Join(bad.name, bad.seeds) == nil {
			c.t.Errorf("Join(%q, %q) gave no error", bad.name, bad.seeds)
		}
		guest.close()
	}
	if c.join("1", "a", nil).transport.(transport.Joiner).Join(guestName("2"), seeds) == nil {
		c.t.Error("Join after Open gave no error")
	}
}
