package epoch_test

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/disk"
	"github.com/raymond/raymond/internal/protocol/epoch"
	"github.com/raymond/raymond/internal/protocol/fence"
	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/process/processtest"
	"github.com/raymond/raymond/internal/protocol/reconfig"
	"github.com/raymond/raymond/internal/protocol/seat"
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

const a, b, c, guestSeat = 0, 1, 2, 3

var cluster = processtest.Tree("a* b* c", tree.Spec{})

// unchanging is the Changes of a cluster that keeps its definition.
type unchanging struct {
	epoch.Changes
	tree *tree.Tree
}

func (u unchanging) Record() reconfig.Record       { return reconfig.Record{Current: u.tree} }
func (u unchanging) InForce() *tree.Tree           { return u.tree }
func (unchanging) Abstains(*tree.Tree) bool        { return false }
func (unchanging) Abstention(time.Duration) string { return "" }
func (unchanging) Change(time.Duration) uint64     { return 0 }
func (unchanging) Removed() bool                   { return false }
func (unchanging) Refusal() error                  { return nil }

// A node is a member with one Epoch, whose peers the test plays.
type node struct {
	*epoch.Epoch
	shared *epoch.Shared
	host   *processtest.Host
}

func start(t *tree.Tree, name string) node {
	p, host := processtest.Member(name)
	fences := new(fence.Counter)
	shared := &epoch.Shared{
		Process: p, Disk: disk.New(p, 0, nil), Fences: fences, Changes: unchanging{tree: t},
		Tables: seat.NewTables(token.Config{Tree: t, Fences: fences, Counters: &p.Counters, Now: &p.Now, Random: p.Random, Work: p.Work, IdleTime: time.Hour}),
	}
	n := node{epoch.New(shared, t, 0), shared, host}
	n.Activate()
	n.Open(0)
	n.pass(0)
	host.Take()
	return n
}

// pass runs every timer of a span of time.
func (n node) pass(span time.Duration) {
	p := n.shared.Process
	end := p.Now + span
	for n.Flush(); n.Wake() <= end; n.Flush() {
		p.Now = max(p.Now, n.Wake())
	}
	p.Now = end
}

// receive hands over a frame as the wire would, and returns what the node sends in that event.
func (n node) receive(from string, f wire.Frame) ([]processtest.Sent, error) {
	t, _ := n.View().Tree()
	f.Digest = t.Digest()
	sent := processtest.Sent{Bytes: wire.NewEncoder().Encode(&f)}
	n.host.Take()
	err := n.Receive(from, sent.Decode(t), sent.Bytes)
	return n.host.Take(), err
}

func frame(kind wire.Kind) wire.Frame {
	return wire.Frame{Kind: kind, Process: 5, Features: wire.Supported, Vote: wire.Vote{Outdated: tree.None}}
}

func renewal(seat int) wire.Frame {
	f := frame(wire.KindRenewal)
	f.Renewal.Claims = []wire.Claim{{Seat: seat, ID: 7}}
	return f
}

func relay(from, to int) wire.Frame {
	f, hello := frame(wire.KindRelay), frame(wire.KindHello)
	f.Relay = wire.Relay{From: from, To: to, Frame: wire.NewEncoder().Encode(&hello)}
	return f
}

func outdated(f wire.Frame) wire.Frame {
	f.Features = 0
	return f
}

func TestEachFrameReachesItsPartOrIsRefused(t *testing.T) {
	guest := process.GuestName(5)
	for name, tc := range map[string]struct {
		to, from string
		frame    wire.Frame
		refused  bool
		sendsTo  string
	}{
		"a member's renewal":            {"a", "c", renewal(c), false, "c"},
		"a guest's renewal":             {"a", guest, renewal(guestSeat), false, guest},
		"a renewal to no voter":         {"c", "b", renewal(b), true, ""},
		"a guest's claim to a seat":     {"a", guest, renewal(c), true, ""},
		"a member's claim as a guest":   {"a", "c", renewal(guestSeat), true, ""},
		"a stranger's renewal":          {"a", "x", renewal(c), true, ""},
		"a renewal to a dormant member": {"x", "c", renewal(c), false, ""},
		"a voter's vote":                {"c", "b", frame(wire.KindVote), false, ""},
		"another member's vote":         {"a", "c", frame(wire.KindVote), true, ""},
		"a guest's vote":                {"a", guest, frame(wire.KindVote), true, ""},
		"a relay":                       {"a", "c", relay(c, b), false, "b"},
		"a greeting on no edge":         {"a", "c", frame(wire.KindHello), true, ""},
	} {
		sent, err := start(cluster, tc.to).receive(tc.from, tc.frame)
		var sendsTo string
		for _, s := range sent {
			sendsTo += s.To
		}
		if (err != nil) != tc.refused || sendsTo != tc.sendsTo {
			t.Errorf("%s gives the error %v, and frames to %q", name, err, sendsTo)
		}
	}
}

func TestAnOutdatedMemberIsNamedAndGetsNothing(t *testing.T) {
	namingVote := frame(wire.KindVote)
	namingVote.Vote.Outdated = c
	for name, tc := range map[string]struct {
		from  string
		frame wire.Frame
	}{
		"its renewal":               {"c", outdated(renewal(c))},
		"its relay":                 {"c", outdated(relay(c, b))},
		"its relay through a voter": {"b", outdated(relay(c, a))},
		"a vote that names it":      {"b", namingVote},
	} {
		n := start(cluster, "a")
		tc.frame.Vote.To = n.shared.Process.ID
		sent, err := n.receive(tc.from, tc.frame)
		if got := n.View().Outdated(); err != nil || len(sent) > 0 || !slices.Equal(got, []int{c}) || n.View().Snapshot().Conflicts != 1 {
			t.Errorf("%s gives the error %v, %d frames and the outdated members %v", name, err, len(sent), got)
		}
	}
}

func TestAVoteForAnotherRunCountsForNothingButItsClash(t *testing.T) {
	n, vote := start(cluster, "c"), frame(wire.KindVote)
	vote.Vote.Attempt, vote.Vote.Clash = 1, true
	for _, tc := range []struct{ to, answering uint64 }{{n.shared.Process.ID + 1, 0}, {n.shared.Process.ID, 1 << b}} {
		vote.Vote.To = tc.to
		_, err := n.receive("b", vote)
		if state := n.View().Explain(); err != nil || state.Answering != tc.answering || !slices.Equal(state.Clashing, []int{c}) {
			t.Errorf("the error is %v, the voters %b answer, and %v clash", err, state.Answering, state.Clashing)
		}
	}
}

func TestAVoteTellsOfAClashAndOfAFailingDisk(t *testing.T) {
	n := start(cluster, "a")
	n.shared.Disk.Failed(errors.New("full"))
	var vote wire.Vote
	for turn := range uint64(6) {
		n.pass(cluster.Beat())
		f := renewal(c)
		f.Process += turn % 2
		sent, err := n.receive("c", f)
		if err != nil {
			t.Fatal(err)
		}
		vote = sent[0].Decode(cluster).Vote
	}
	if !vote.Clash || !vote.DiskFailing {
		t.Errorf("the vote is %+v", vote)
	}
}

func TestASoleMemberNeedsNoNetwork(t *testing.T) {
	for readyAt, spec := range map[time.Duration]tree.Spec{0: {NoFailover: true}, tree.DefaultLease: {}} {
		n := start(processtest.Tree("a", spec), "a")
		if readyAt > 0 {
			n.pass(readyAt - 1)
			if n.View().Ready() {
				t.Error("it is ready while its voter must be silent")
			}
		}
		n.pass(cluster.Beat())
		if sent := n.host.Take(); !n.View().Ready() || len(sent) > 0 {
			t.Errorf("%+v: ready %t after sending %d frames", spec, n.View().Ready(), len(sent))
		}
	}
}

func TestLeavingLosesHoldsUnlessTheyAreCarried(t *testing.T) {
	for _, carry := range []bool{false, true} {
		n := start(processtest.Tree("a", tree.Spec{}), "a")
		held := &calls.Call{Name: "x", Caller: processtest.Caller{}}
		n.shared.Tables.Own().Begin(held)
		n.pass(cluster.Failover())
		n.Leave(carry)
		if held.Outcome != calls.Entered || held.Lost == carry || n.View().Deadline() != 0 {
			t.Errorf("carry %t: outcome %d, lost %t, deadline %v", carry, held.Outcome, held.Lost, n.View().Deadline())
		}
	}
}

func TestADormantEpochRunsOnlyADefinitionThatLeavesTheProcessOut(t *testing.T) {
	member, stranger := start(cluster, "a"), start(cluster, "x")
	for name, tc := range map[string]struct {
		epoch *epoch.Epoch
		tree  *tree.Tree
		runs  bool
	}{
		"a member's":                {member.Epoch, cluster, true},
		"one of another generation": {member.Epoch, processtest.Tree("a* b* c", tree.Spec{Generation: 1}), false},
		"a member's dormant one":    {epoch.NewDormant(member.shared, cluster), cluster, false},
		"a stranger's":              {stranger.Epoch, cluster, true},
		"no epoch":                  {nil, cluster, false},
		"no definition":             {member.Epoch, nil, false},
	} {
		if got := tc.epoch.Runs(tc.tree); got != tc.runs {
			t.Errorf("%s: Runs is %t", name, got)
		}
	}
}
