package mismatch_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/mismatch"
	"github.com/raymond/raymond/internal/protocol/peer"
	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/process/processtest"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

const a, b, c = 0, 1, 2

var cluster = define(tree.Spec{})

func define(spec tree.Spec) *tree.Tree { return processtest.Tree("a b c", spec) }

// A node is a starting member that only compares definitions.
type node struct {
	*mismatch.Definitions
	*processtest.Host
	process *process.Process
}

func start(t *tree.Tree, self int) node {
	p, host := processtest.Member(t.Name(self))
	return node{mismatch.NewDefinitions(p, t, peer.NewRouter(p, t, self)), host, p}
}

// asked returns those to whom the node has sent since the last call.
func (n node) asked() (names string) {
	for _, sent := range n.Take() {
		names += sent.To
	}
	return names
}

// converse passes Intros between two nodes until they have no more to say.
func converse(t *testing.T, from, to node) {
	t.Helper()
	for range 10 {
		sent := from.Take()
		if len(sent) == 0 {
			return
		}
		for _, s := range sent {
			to.ReceiveIntro(from.process.Name, s.Decode(cluster))
		}
		from, to = to, from
	}
	t.Fatal("they answer each other without end")
}

// intro returns the answer of a member that runs t.
func intro(t *tree.Tree) *wire.Frame {
	return &wire.Frame{
		Kind: wire.KindIntro, Digest: t.Digest(), Features: wire.Supported,
		Intro: wire.Intro{Oldest: wire.Version, Newest: wire.Version, Reply: true, Definition: t.Definition},
	}
}

func TestAStartingNodeWaitsForAllAnswersOrAQuarterOfASecond(t *testing.T) {
	n := start(cluster, a)
	n.NoteAgreement(b)
	if n.NoteAgreement(b) || n.Admitted() {
		t.Error("one member's word was enough")
	}
	n.AskAround(false)
	if got := n.asked(); got != "c" {
		t.Errorf("it asked %q, want only c", got)
	}
	if !n.NoteAgreement(c) || !n.Admitted() {
		t.Error("it is not admitted although all agree")
	}

	alone := start(cluster, a)
	alone.process.Now = 250 * time.Millisecond
	if !alone.Admitted() {
		t.Error("it waits for good for members that are down")
	}
}

func TestVerdicts(t *testing.T) {
	later := define(tree.Spec{Generation: 1})
	outdated, newWire := intro(later), intro(cluster)
	outdated.Features = 0
	newWire.Intro.Oldest, newWire.Intro.Newest = wire.Version+1, wire.Version+1
	for name, tc := range map[string]struct {
		from  string
		intro *wire.Frame
		want  mismatch.Verdict
		bars  bool
	}{
		"the same":               {"b", intro(cluster), mismatch.Same, false},
		"a later generation":     {"b", intro(later), mismatch.OtherGeneration, false},
		"another lease":          {"b", intro(define(tree.Spec{Lease: time.Second})), mismatch.Different, true},
		"a stranger's":           {"x", intro(define(tree.Spec{Lease: time.Second})), mismatch.Different, false},
		"another cluster":        {"b", intro(define(tree.Spec{Name: "other", Generation: 1})), mismatch.Different, false},
		"later, with NoFailover": {"b", intro(define(tree.Spec{Generation: 1, NoFailover: true})), mismatch.Different, true},
		"an outdated member's":   {"b", outdated, mismatch.Different, true},
		"another wire version":   {"b", newWire, mismatch.Different, true},
	} {
		n := start(cluster, a)
		n.process.Now = time.Second
		got := n.ReceiveIntro(tc.from, tc.intro)
		if got != tc.want || n.Admitted() == tc.bars || (len(n.Conflicts()) == 1) != (tc.want == mismatch.Different) {
			t.Errorf("%s: verdict %d, admitted %t, %d conflicts", name, got, n.Admitted(), len(n.Conflicts()))
		}
	}
}

func TestAConflictBarsOnlyAStartingNodeAndForTheLongerLease(t *testing.T) {
	for theirs, want := range map[time.Duration]time.Duration{time.Second: cluster.Lease, time.Minute: time.Minute} {
		starting, serving := start(cluster, a), start(cluster, a)
		serving.Started()
		for _, n := range []node{starting, serving} {
			n.ReceiveIntro("b", intro(define(tree.Spec{Lease: theirs})))
			n.process.Now = want - 1
		}
		if starting.Admitted() || !serving.Admitted() {
			t.Errorf("lease %v: admitted are the starting node %t, the serving one %t", theirs, starting.Admitted(), serving.Admitted())
		}
		starting.process.Now = want
		if !starting.Admitted() || len(starting.Conflicts()) > 0 {
			t.Errorf("lease %v: the conflict lasts beyond %v", theirs, want)
		}
	}
}

func TestAForeignFrameLeadsBothSidesToTheDifference(t *testing.T) {
	ours, theirs := start(cluster, a), start(define(tree.Spec{Lease: time.Second}), b)
	for range 3 {
		ours.ReceiveForeign("b")
		converse(t, ours, theirs)
		ours.process.Now += cluster.Beat()
	}
	for n, want := range map[node]string{ours: "the lease is 1s there and 3s here", theirs: "the lease is 3s there and 1s here"} {
		if found := n.Conflicts(); len(found) != 1 || found[0].Difference != want || n.Logged(want) != 1 {
			t.Errorf("%s has %d conflicts and the log %q, want %q once", n.process.Name, len(found), n.Lines, want)
		}
	}
	ours.ReceiveIntro("b", intro(define(tree.Spec{Generation: 1})))
	if len(ours.Conflicts()) > 0 {
		t.Error("the conflict lasts although it is only one of generations")
	}
}

func TestForeignFramesCostBoundedMemoryAndOneQuestionABeat(t *testing.T) {
	n := start(cluster, a)
	for i := range 1000 {
		n.ReceiveForeign(fmt.Sprint("stranger", i))
		n.ReceiveForeign("a")
	}
	n.Take()
	n.ReceiveForeign("b")
	n.ReceiveForeign("b")
	if asked := n.asked(); len(n.Conflicts()) != 64+1 || asked != "b" {
		t.Errorf("it keeps %d conflicts and asks %q, want 64 strangers and b", len(n.Conflicts()), asked)
	}
	n.process.Now = cluster.Lease
	n.ForgetOld()
	n.ReceiveForeign("x")
	if len(n.Conflicts()) != 1 {
		t.Error("conflicts that have ended leave no room")
	}
}

func TestANodeThatHasServedAsksInTurnAndOnlyWhenCutOff(t *testing.T) {
	n := start(cluster, a)
	n.Started()
	n.AskAround(false)
	for range 4 {
		n.AskAround(true)
	}
	if got := n.asked(); got != "bcb" {
		t.Errorf("it asked %q, want bcb", got)
	}
}
