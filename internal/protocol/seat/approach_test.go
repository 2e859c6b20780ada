package seat_test

import (
	"testing"

	"github.com/raymond/raymond/internal/protocol/wire"
)

const claimID = 7

// approach adds a guest without a seat, which greets the root and is answered.
func (w *net) approach() *node {
	g := w.add("g")
	g.Open()
	g.claimant.Receive(w.now, 0, &wire.Vote{Stamp: 1, Views: []wire.View{{Seat: w.tree.Root(), By: w.tree.Root()}}})
	g.Approach(claimID, g.claimant.Voters())
	for _, sent := range g.host.Take() {
		check(w.t, sent.Decode(w.tree).Hello.Echo == 0, "the guest echoes without a lease")
		w.deliver(g, sent)
	}
	answers := w.nodes[0].host.Take()
	check(w.t, len(answers) == 1, "the root does not answer")
	w.deliver(w.nodes[0], answers[0])
	return g
}

// echoes reports whether the node, left to itself, echoes a challenge.
func (n *node) echoes() (echoed bool) {
	n.Tick()
	n.runWork()
	n.Flush()
	for _, sent := range n.host.Take() {
		f := sent.Decode(n.net.tree)
		echoed = echoed || f.Kind == wire.KindHello && f.Hello.Echo != 0
	}
	return echoed
}

func TestAGuestEchoesAnEarlyAnswerOnlyOnceItHasItsSeat(t *testing.T) {
	w := newNet(t, "a*")
	w.start("a")
	w.pass()
	g := w.approach()
	check(t, !g.echoes(), "the guest echoes without a lease")
	g.Occupy(g.self, claimID, g)
	check(t, g.echoes(), "the guest has to ask for the challenge again")
}

func TestAnEarlyAnswerIsOnlyForTheClaimThatAsked(t *testing.T) {
	w := newNet(t, "a*")
	w.start("a")
	w.pass()
	g := w.approach()
	g.Occupy(g.self, claimID+1, g)
	check(t, !g.echoes(), "another occupancy has taken the link")
}

func TestAGuestWhoseLeaseComesLateKeepsIt(t *testing.T) {
	w := newNet(t, "a*")
	w.start("a")
	w.pass()
	g := w.approach()
	w.leased = nil
	w.pass() // the root ends the edge
	w.leased = []uint64{g.process.ID}
	g.Occupy(g.self, claimID, g)
	g.hold("x")
	check(t, !g.resigned, "the root has taken its echo for a session that was dismissed")
}
