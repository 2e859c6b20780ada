package peer_test

import (
	"slices"
	"testing"

	"github.com/raymond/raymond/internal/protocol/link"
	"github.com/raymond/raymond/internal/protocol/peer"
	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/process/processtest"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
	"github.com/raymond/raymond/transport"
)

const a, b, c, d = 0, 1, 2, 3

var cluster = processtest.Tree("a* b* c d", tree.Spec{})

// A node is a process that has only a Router.
type node struct {
	*peer.Router
	host    *processtest.Host
	process *process.Process
}

func member(self int) node {
	p, host := processtest.Member(cluster.Name(self))
	return node{peer.NewRouter(p, cluster, self), host, p}
}

func guest(label string) node {
	p, host := processtest.Guest(label)
	return node{peer.NewRouter(p, cluster.WithGuest(label), cluster.GuestSeat()), host, p}
}

func (n node) asPeer() peer.Peer {
	if n.process.IsGuest() {
		return peer.Peer{Member: cluster.GuestSeat(), Guest: n.process.Name}
	}
	return peer.Peer{Member: cluster.Index(n.process.Name)}
}

// receive hands over the one frame that another node has sent, which must be for n.
func (n node) receive(t *testing.T, from node, lane transport.Lane) (peer.Arrival, error) {
	t.Helper()
	sent := from.host.Take()
	if len(sent) != 1 || sent[0].To != n.process.Name || sent[0].Lane != lane {
		t.Fatalf("%s has sent %v, want one frame to %s on lane %v", from.process.Name, sent, n.process.Name, lane)
	}
	f, err := n.Decode(sent[0].Bytes)
	if err != nil {
		t.Fatal(err)
	}
	sender, err := n.Identify(from.process.Name, f)
	if err != nil {
		return peer.Arrival{}, err
	}
	return n.Unwrap(sender, f, sent[0].Bytes)
}

func TestARelayedFrameArrivesWithItsSenderPathAndLane(t *testing.T) {
	for name, ends := range map[string][2]node{
		"between members": {member(c), member(d)},
		"from a guest":    {guest("g"), member(d)},
		"to a guest":      {member(c), guest("g")},
	} {
		t.Run(name, func(t *testing.T) {
			from, voter, to := ends[0], member(b), ends[1]
			for _, lane := range []transport.Lane{transport.Control, transport.Data} {
				from.Frame(wire.KindHello).Hello.Challenge = 7
				if lane == transport.Control {
					from.Send(to.asPeer(), link.Through(b), stats.Handshake)
				} else {
					from.SendPing(to.asPeer(), link.Through(b))
				}
				if got, err := voter.receive(t, from, lane); got.Frame != nil || err != nil {
					t.Fatalf("the voter kept it: %+v, %v", got, err)
				}
				got, err := to.receive(t, voter, lane)
				if err != nil || got.From != from.asPeer() || got.Path != link.Through(b) || got.Frame.Hello.Challenge != 7 {
					t.Fatalf("it arrived as %+v, %v", got, err)
				}
			}
			if got := voter.process.Counters.Sent[stats.Relay]; got != 2 {
				t.Errorf("the voter counted %d relayed frames, want 2", got)
			}
		})
	}
}

func TestALoopComesBackOnTheDataLane(t *testing.T) {
	for _, n := range []node{member(a), member(c), guest("g")} {
		voter := member(b)
		n.SendLoop(b, []byte("payload"))
		if _, err := voter.receive(t, n, transport.Data); err != nil {
			t.Fatal(err)
		}
		got, err := n.receive(t, voter, transport.Data)
		if err != nil || string(got.Frame.Relay.Frame) != "payload" || got.Frame.Process != n.process.ID {
			t.Errorf("%s got back %+v, %v", n.process.Name, got, err)
		}
	}
}

func TestABadRelayIsRefusedAndGoesNoFurther(t *testing.T) {
	encode := func(kind wire.Kind) []byte { return wire.NewEncoder().Encode(member(c).Frame(kind)) }
	hello := encode(wire.KindHello)
	for name, tc := range map[string]struct {
		from, to int
		relay    wire.Relay
	}{
		"to be passed on by no voter":   {c, d, wire.Relay{From: c, To: a, Frame: hello}},
		"in the name of another member": {c, a, wire.Relay{From: d, To: b, Frame: hello}},
		"passed on by no voter":         {c, d, wire.Relay{From: a, To: d, Frame: hello}},
		"with a renewal inside":         {a, b, wire.Relay{From: c, To: b, Frame: encode(wire.KindRenewal)}},
		"with nonsense inside":          {a, d, wire.Relay{From: c, To: d, Frame: []byte{1}}},
	} {
		from, to := member(tc.from), member(tc.to)
		from.Frame(wire.KindRelay).Relay = tc.relay
		from.Send(to.asPeer(), link.Direct, stats.Relay)
		if got, err := to.receive(t, from, transport.Control); err == nil || got.Frame != nil || len(to.host.Take()) > 0 {
			t.Errorf("a Relay %s gave %+v, %v", name, got, err)
		}
	}
}

func TestOnlyMembersAndGuestsUnderTheirOwnNamesAreIdentified(t *testing.T) {
	five := process.GuestName(5)
	for name, tc := range map[string]struct {
		to    node
		from  string
		frame wire.Frame
		known bool
	}{
		"a member":                  {member(a), "c", wire.Frame{Kind: wire.KindHello}, true},
		"a stranger":                {member(a), "e", wire.Frame{Kind: wire.KindHello}, false},
		"a guest":                   {member(a), five, wire.Frame{Kind: wire.KindHello, Process: 5}, true},
		"a guest's Data":            {member(a), five, wire.Frame{Kind: wire.KindData}, true},
		"a guest with another's ID": {member(a), five, wire.Frame{Kind: wire.KindHello, Process: 6}, false},
		"a guest, at another guest": {guest("g"), five, wire.Frame{Kind: wire.KindHello, Process: 5}, false},
	} {
		if _, err := tc.to.Identify(tc.from, &tc.frame); (err == nil) != tc.known {
			t.Errorf("%s: the error is %v", name, err)
		}
	}
}

func TestFramesToOneselfComeInOrderAndNeverLeave(t *testing.T) {
	n := member(a)
	send := func(number uint64) {
		n.Frame(wire.KindHello).Hello.Challenge = number
		n.Send(n.asPeer(), link.Direct, stats.Handshake)
	}
	var got []uint64
	receive := func(f *wire.Frame, _ []byte) {
		got = append(got, f.Hello.Challenge)
		if f.Hello.Challenge == 1 {
			send(3)
		}
	}
	send(1)
	send(2)
	if !n.DeliverOwn(receive) || n.DeliverOwn(receive) || !slices.Equal(got, []uint64{1, 2, 3}) {
		t.Errorf("it got %v, want [1 2 3] from one call", got)
	}
	if len(n.host.Take()) > 0 || n.process.Counters.Sent[stats.Handshake] > 0 {
		t.Error("they were sent or counted")
	}
}

func TestPathsLeadThroughTheVotersInBetween(t *testing.T) {
	for _, tc := range []struct {
		from, to int
		voters   uint64
		want     []link.Path
	}{
		{c, d, 0b11, []link.Path{link.Direct, link.Through(a), link.Through(b)}},
		{c, d, 0b10, []link.Path{link.Direct, link.Through(b)}},
		{a, b, 0b11, []link.Path{link.Direct}},
		{c, c, 0b11, []link.Path{link.Direct}},
	} {
		if got := slices.Collect(member(tc.from).Paths(tc.to, tc.voters)); !slices.Equal(got, tc.want) {
			t.Errorf("%+v: got %v", tc, got)
		}
	}
}
