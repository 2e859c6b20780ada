package memberlist

import (
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/raymond/raymond/internal/testport"
	"github.com/raymond/raymond/transport"
)

func TestRefusalsAreExplained(t *testing.T) {
	s1, s2 := secret("1"), secret("2")
	for name, test := range map[string]struct {
		own   [][]byte
		other Config
		want  string
	}{
		"other cluster":      {nil, Config{Name: "b", Cluster: "x"}, `cluster "x", not ""`},
		"other member":       {nil, Config{Name: "c"}, `member "c", not "b"`},
		"no secret there":    {[][]byte{s1}, Config{Name: "b"}, "the peer has none"},
		"no secret here":     {nil, Config{Name: "b", Secrets: [][]byte{s1}}, "this node has none"},
		"its secret unknown": {[][]byte{s1}, Config{Name: "b", Secrets: [][]byte{s2, s1}}, "the peer's first secret"},
		"our secret unknown": {[][]byte{s1, s2}, Config{Name: "b", Secrets: [][]byte{s2}}, "this node's first secret"},
	} {
		t.Run(name, func(t *testing.T) {
			addrs := freeAddrs(t, "a", "b")
			test.other.Addrs = with(addrs, test.other.Name, addrs["b"])
			other := start(t, test.other)
			a := start(t, Config{Name: "a", Addrs: addrs, Secrets: test.own})
			eventually(t, "a is told why", func() bool {
				a.Send("b", transport.Control, []byte("x"))
				return a.hinted("b", test.want) && a.warned("peer refused") > 0 // the warning follows the hint
			})
			if _, _, warnings := a.record(); strings.Count(warnings, "peer refused") != 1 {
				t.Errorf("want one warning, got %q", warnings)
			}
			if frames, hints, _ := other.record(); len(frames)+len(hints) > 0 {
				t.Errorf("the other end got frames %q and hints %q", frames, hints)
			}
		})
	}
}

func TestSecretsRotateByRollingRestarts(t *testing.T) {
	old, fresh := secret("o"), secret("f")
	addrs := freeAddrs(t, "a", "b")
	running := []*process{
		start(t, Config{Name: "a", Addrs: addrs, Secrets: [][]byte{old}}),
		start(t, Config{Name: "b", Addrs: addrs, Secrets: [][]byte{old}}),
	}
	for _, secrets := range [][][]byte{{old, fresh}, {fresh, old}, {fresh}} {
		for i, p := range running {
			p.stop()
			running[i] = start(t, Config{Name: p.name(), Addrs: addrs, Secrets: secrets})
			running[i].reachOn(transport.Control, running[1-i])
			running[1-i].reachOn(transport.Data, running[i])
		}
	}
}

func TestMovedMemberIsServedAndItsOldPortKeptApart(t *testing.T) {
	inBothModes(t, func(t *testing.T, secrets [][]byte) {
		addrs := freeAddrs(t, "a", "b")
		a := start(t, Config{Name: "a", Addrs: addrs, Secrets: secrets})
		b := start(t, Config{Name: "b", Addrs: addrs, Secrets: secrets})
		a.reach(b)
		b.stop()
		otherCluster := start(t, Config{Cluster: "other", Name: "b", Addrs: addrs, Secrets: secrets})
		b = start(t, Config{Name: "b", Addrs: with(addrs, "b", testport.Addr(t)), Secrets: secrets})
		b.reachOn(transport.Control, a)
		a.reach(b)
		if frames, _, _ := otherCluster.record(); len(frames) > 0 {
			t.Errorf("the other cluster got %q", frames)
		}
	})
}

func TestGossipJoinsTwoMovedMembers(t *testing.T) {
	inBothModes(t, func(t *testing.T, secrets [][]byte) {
		t.Parallel()
		addrs := freeAddrs(t, "a", "b", "hub")
		hub := start(t, Config{Name: "hub", Addrs: addrs, Secrets: secrets})
		a := start(t, Config{Name: "a", Addrs: with(addrs, "a", testport.Addr(t)), Secrets: secrets})
		b := start(t, Config{Name: "b", Addrs: with(addrs, "b", testport.Addr(t)), Secrets: secrets})
		a.reach(hub)
		b.reach(hub)
		a.reach(b)
		for _, p := range []*process{hub, a, b} {
			if _, _, warnings := p.record(); warnings != "" {
				t.Errorf("%s logged %q", p.name(), warnings)
			}
		}
	})
}

func TestGossipReportsADeathAndAReturn(t *testing.T) {
	t.Parallel()
	addrs := freeAddrs(t, "a", "b")
	a, b := start(t, Config{Name: "a", Addrs: addrs}), start(t, Config{Name: "b", Addrs: addrs})
	a.reachOn(transport.Control, b)
	eventually(t, "gossip has found b", func() bool {
		addrs := a.reportedAddrs("b")
		return len(addrs) > 0
	})
	b.stop()
	eventually(t, "a is told of b's death", func() bool { return a.hinted("b", errGossipedDead.Error()) })

	b = start(t, Config{Name: "b", Addrs: addrs})
	a.peers.gossiped("b", []string{addrs["b"]}, netip.AddrPort{})
	eventually(t, "the hint is withdrawn", func() bool {
		_, hints, _ := a.record()
		return hints[len(hints)-1] == "b:<nil>" && b.hinted("a", "<nil>")
	})
}

func TestEveryProcessOfANameGetsItsFrames(t *testing.T) {
	addrs := freeAddrs(t, "a", "b")
	a, first := start(t, Config{Name: "a", Addrs: addrs}), start(t, Config{Name: "b", Addrs: addrs})
	a.reach(first)
	twin := start(t, Config{Name: "b", Addrs: addrs, Listen: testport.Addr(t)})
	twin.reachOn(transport.Control, a)
	a.reach(twin)
	a.reach(first)
}

func TestProcessesOfOneNameAreBounded(t *testing.T) {
	addrs := freeAddrs(t, "a", "b")
	a := start(t, Config{Name: "a", Addrs: addrs})
	for range maxStreams + 2 {
		start(t, Config{Name: "b", Addrs: addrs, Listen: testport.Addr(t)}).reachOn(transport.Control, a)
		if n := len(a.streams("b", transport.Control)); n > maxStreams {
			t.Fatalf("%d streams for one name", n)
		}
	}
}

func TestSimultaneousDialsLeaveOneStream(t *testing.T) {
	addrs := freeAddrs(t, "a", "b")
	a, b := start(t, Config{Name: "a", Addrs: addrs}), start(t, Config{Name: "b", Addrs: addrs})
	a.Send("b", transport.Data, []byte("once"))
	b.Send("a", transport.Data, []byte("once"))
	eventually(t, "both frames have come over one stream", func() bool {
		return a.got("b", "once") && b.got("a", "once") &&
			len(a.streams("b", transport.Data)) == 1 && len(b.streams("a", transport.Data)) == 1
	})
}

func TestQueuedFramesReachALateStarterInOrder(t *testing.T) {
	addrs := freeAddrs(t, "a", "b")
	addrs["b"] = strings.Replace(addrs["b"], "127.0.0.1", "localhost", 1)
	a := start(t, Config{Name: "a", Addrs: addrs, Timeout: patience})
	for _, frame := range []string{"first", "", "last"} {
		a.Send("b", transport.Data, []byte(frame))
	}
	eventually(t, "a is told that b is down", func() bool { return a.hinted("b", "dialling") })
	b := start(t, Config{Name: "b", Addrs: addrs})
	eventually(t, "the frames arrive", func() bool { return b.got("a", "last") && a.hinted("b", "<nil>") })
	if frames, _, _ := b.record(); !slices.Equal(frames, []string{"a:first", "a:", "a:last"}) {
		t.Errorf("got %q", frames)
	}
	if _, _, warnings := a.record(); warnings != "" {
		t.Errorf("a peer that was down was logged: %q", warnings)
	}
}
