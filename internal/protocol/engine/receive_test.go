package engine_test

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/engine"
	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/process/processtest"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

func TestAHintIsReportedUntilTheConnectionIsBack(t *testing.T) {
	c := newCluster(t)
	a := c.start(define(0, "a b c"), "a")
	for _, peer := range []string{"b", "stranger"} {
		a.Hint(a.now(), peer, errors.New("refused"))
	}
	a.wantProblem("b, c unreachable (b: refused)")
	check(t, len(a.View().Explain().Complaints) == 1, "complaints about strangers are kept")

	c.pass(latency)
	a.Hint(a.now(), "b", nil)
	a.Flush(a.now())
	check(t, !strings.Contains(a.problems(), "refused"), "the complaint outlasts the connection")
	check(t, slices.ContainsFunc(a.host.Take(), func(s processtest.Sent) bool { return s.To == "b" }), "b must wait for the next beat")
}

func TestAGuestThatKnowsNoClusterOnlyAsksItsSeeds(t *testing.T) {
	c := serving(t, define(0, "a b c"))
	c.seed = "nobody"
	g := c.add(engine.Config{Guest: "g"})
	call := g.ask("x")
	g.Hint(g.now(), "", errors.New("refused"))
	for _, kind := range []wire.Kind{wire.KindIntro, wire.KindHello, wire.KindRetired, wire.KindData, wire.KindRenewal, wire.KindVote} {
		for _, features := range []wire.Features{0, wire.Supported} {
			g.Receive(g.now(), "a", wire.NewEncoder().Encode(&wire.Frame{Kind: kind, Features: features, Vote: wire.Vote{Outdated: tree.None}}))
		}
	}
	c.pass(time.Second)
	g.wantProblem("this guest has not joined")
	g.wantProblem("(refused)")
	check(t, call.Outcome == calls.Waiting && g.View().Snapshot().Waiters == 1, "the call does not wait")

	c.seed = "b"
	c.awaitEntry(call)
}

func TestAGuestOfAnotherClusterOrOneWithoutFailoverIsRefused(t *testing.T) {
	for phrase, spec := range map[string]tree.Spec{"of the cluster": {Name: "theirs"}, "NoFailover": {Name: "ours", NoFailover: true}} {
		c := serving(t, processtest.Tree("a b", spec))
		g := c.add(engine.Config{Guest: "g", Cluster: "ours"})
		c.pass(time.Second)
		g.wantProblem(phrase)
		revision := g.Revision()
		c.pass(time.Second)
		check(t, !g.View().Ready() && g.Revision() == revision, "it joins, or keeps waking its callers")
	}
}

func TestAForeignFrameIsAConflictOnlyBetweenMembers(t *testing.T) {
	foreign := wire.NewEncoder().Encode(&wire.Frame{Kind: wire.KindHello, Digest: 1, Features: wire.Supported})
	for from, want := range map[string]wire.Kind{"b": wire.KindIntro, process.GuestName(5): wire.KindReport} {
		definition := define(0, "a b")
		a := serving(t, definition).nodes[0]
		a.Receive(a.now(), from, foreign)
		sent, conflicts := a.host.Take(), a.View().Snapshot().Conflicts
		if len(sent) != 1 || sent[0].To != from || sent[0].Decode(definition).Kind != want || (conflicts == 1) != (from == "b") {
			t.Errorf("%s gets %v, and there are %d conflicts", from, sent, conflicts)
		}
	}
}

func TestNonsenseIsCountedAndCostsNoHold(t *testing.T) {
	a := serving(t, define(0, "a b")).nodes[0]
	held, before := a.hold("x"), a.View().Snapshot().RefusedFrames
	for _, nonsense := range [][]byte{nil, {0xc1}, {0x91, 1}} {
		a.Receive(a.now(), "b", nonsense)
	}
	check(t, a.View().Snapshot().RefusedFrames == before+3 && !held.Lost, "it was not just counted")
}

func TestASecondProcessUnderOneNameGetsNoSeat(t *testing.T) {
	definition := define(0, "a* b* c* d")
	c := serving(t, definition)
	first := c.nodes[3]
	held, second := first.hold("x"), c.start(definition, "d")
	call := second.ask("x")
	c.pass(3 * definition.Lease)
	check(t, !held.Lost && call.Outcome == calls.Waiting, "the second process has got the seat")
	for _, n := range []*node{c.nodes[0], first, second} {
		n.wantProblem("name clash: two processes run as d")
	}
	second.close()
	c.pass(3 * definition.Lease)
	check(t, first.problems() == "", "the report outlasts the clash")
}

func TestWithoutFailoverAReplacedProcessResignsForGood(t *testing.T) {
	definition := processtest.Tree("a b", tree.Spec{NoFailover: true})
	c := serving(t, definition)
	first := c.nodes[1]
	held := first.hold("x")
	c.cut[first] = true
	next := c.start(definition, "b").hold("x")
	clear(c.cut)
	c.pass(5 * definition.Lease)
	check(t, held.Lost && !first.View().Ready() && !next.Lost, "not just the earlier process has left the seat")
	first.wantProblem("name clash: two processes run as b")
}
