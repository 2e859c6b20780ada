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
		run  func(*hostingCluster)
	}{
		{"GuestFindsTheSeedThatAnswers", guestFindsTheSeedThatAnswers},
		{"RepeatedAskingReachesEverySeed", repeatedAskingReachesEverySeed},
		{"GuestsReachMembersByName", guestsReachMembersByName},
		{"GuestOutlivesMembers", guestOutlivesMembers},
		{"StalledGuestDataBlocksNothing", stalledGuestDataBlocksNothing},
		{"BadJoinIsRefused", badJoinIsRefused},
	} {
		t.Run(check.name, func(t *testing.T) {
			c := &hostingCluster{cluster: cluster{t: t}}
			c.addrs, c.transport, c.newGuest = network(t, []string{"a", "b", "c"})
			check.run(c)
		})
	}
}

// A hostingCluster has members with the names a to c, and guests with the
// one-digit names 1 to 9.
type hostingCluster struct {
	cluster
	addrs    map[string]string
	newGuest func() transport.Transport
}

// anySeed stands in a frame for the empty name.
const anySeed = '*'

func guestName(digit string) string { return transport.GuestPrefix + strings.Repeat(digit, 16) }

// initial is the byte that stands for a name in a frame.
func initial(name string) byte {
	if name == "" {
		return anySeed
	}
	return name[len(name)-1]
}

// nameOf is the inverse of initial.
func nameOf(initial byte) string {
	if '1' <= initial && initial <= '9' {
		return guestName(string(initial))
	}
	return string(initial)
}

func (c *hostingCluster) join(digit, seedNames string, react func(*member, string, []byte)) *member {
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

// ask repeats a frame to the guest's seeds until the given member has it.
func ask(guest, to *member) {
	guest.cluster.t.Helper()
	frame := guest.frame("", transport.Control, minFrame)
	guest.cluster.repeat("a frame for any seed reaches "+to.name,
		func() { guest.transport.Send("", transport.Control, frame) },
		func() bool { return to.has(frame) })
}

func (c *hostingCluster) tellMembers(guest *member) {
	c.t.Helper()
	c.finish("SetPeers", func() { guest.transport.(transport.Joiner).SetPeers(c.addrs) })
}

func guestFindsTheSeedThatAnswers(c *hostingCluster) {
	guest := c.join("1", "abc", nil)
	guest.transport.Send("", transport.Control, guest.frame("", transport.Control, minFrame))
	b := c.start("b")
	ask(guest, b)
	b.reach(guest, transport.Control, minFrame)
	converse(guest, b) // by name, before SetPeers
}

func repeatedAskingReachesEverySeed(c *hostingCluster) {
	members := []*member{c.start("a"), c.start("b"), c.start("c")}
	guest := c.join("1", "abc", nil)
	for _, m := range members {
		ask(guest, m)
	}
}

func guestsReachMembersByName(c *hostingCluster) {
	a, b := c.start("a"), c.start("b")
	for _, guest := range []*member{c.join("1", "a", nil), c.join("2", "a", nil)} {
		ask(guest, a)
		c.tellMembers(guest)
		for _, m := range []*member{a, b} {
			guest.reach(m, transport.Control, minFrame)
			answer(m, guest)
			guest.reach(m, transport.Data, transport.MaxFrame)
		}
	}
	converse(a, b)
}

func guestOutlivesMembers(c *hostingCluster) {
	a, b := c.start("a"), c.start("b")
	guest := c.join("1", "a", nil)
	ask(guest, a)
	c.tellMembers(guest)
	converse(guest, b)
	a.close()
	b.close()
	flood(guest, "b")
	converse(guest, c.start("b"))
	a = c.start("a")
	ask(guest, a)
	converse(guest, a)
	guest.close()
	flood(a, guest.name)
}

func stalledGuestDataBlocksNothing(c *hostingCluster) {
	atMember, atGuest := newStall(), newStall()
	defer atMember.release()
	defer atGuest.release()
	a := c.startReacting("a", atMember.onDataFrom(guestName("1")))
	guest, other := c.join("1", "a", atGuest.onDataFrom("a")), c.join("2", "a", nil)
	c.tellMembers(guest)
	c.tellMembers(other)
	atMember.holdUp(guest, a)
	guest.reach(a, transport.Control, minFrame)
	atGuest.holdUp(a, guest)
	a.reach(guest, transport.Control, minFrame)
	converse(other, a)
	atMember.release()
	atGuest.release()
	converse(guest, a)
}

func badJoinIsRefused(c *hostingCluster) {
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
