package seat_test

import (
	"errors"
	"slices"
	"testing"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/peer"
	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/process/processtest"
	"github.com/raymond/raymond/internal/protocol/seat"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
)

const chain = "a* b:a c:b"

func TestASeatServesOnlyWhenItWaitsForNothing(t *testing.T) {
	for name, withhold := range map[string]func(*net) (root *node, supply func()){
		"the opening": func(w *net) (*node, func()) {
			w.start("b")
			a := w.add("a").sit()
			return a, a.Open
		},
		"advice": func(w *net) (*node, func()) { return w.start("a"), func() { w.start("b") } },
		"admission": func(w *net) (*node, func()) {
			w.start("b")
			a := w.start("a")
			a.barred = true
			return a, func() { a.barred = false }
		},
		"the floor": func(w *net) (*node, func()) {
			w.start("b")
			a := w.start("a")
			a.floor = 0
			return a, func() { a.floor = 1000 }
		},
		"the census": func(w *net) (*node, func()) {
			w.start("b")
			a := w.start("a")
			a.censusFrozen = true
			return a, func() { a.censusFrozen = false }
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newNet(t, "a* b")
			a, supply := withhold(w)
			c := a.lock("x")
			check(t, c.Outcome == calls.Waiting && a.Recovering(0), "it serves without")
			supply()
			w.pass()
			check(t, c.Outcome == calls.Entered && c.Fence > a.floor, "it does not serve above the floor")
			check(t, a.tables.Recoveries() == 1 && len(a.Recoveries()) == 0, "the recovery is not reported as complete")
		})
	}
}

func TestARecoveryNamesThoseItWaitsFor(t *testing.T) {
	w := newNet(t, "a* b c")
	a, _ := w.start("a"), w.start("b")
	w.pass()
	got, links := a.Recoveries(), slices.Collect(a.Links())
	if len(got) != 1 || !slices.Equal(got[0].Neighbours, []int{2}) || !links[0].Up || links[1].Up {
		t.Errorf("the recoveries are %+v and the links %+v, want only c missing", got, links)
	}
}

func TestARebuildingSeatMissesNothingThatItsNeighboursSay(t *testing.T) {
	w := newNet(t, chain)
	a, b, c := w.start("a"), w.start("b"), w.start("c")
	held := c.hold("x")
	w.crash(b)
	b = w.start("b")
	b.paused = true
	waiting := a.lock("x")
	c.unlock(held)
	if got := b.Recoveries(); len(got) != 1 || !got[0].Rebuilding || waiting.Outcome != calls.Waiting {
		t.Fatalf("the recoveries are %+v, and the call has outcome %d", got, waiting.Outcome)
	}
	b.paused = false
	w.pass()
	check(t, waiting.Outcome == calls.Entered, "the token has not crossed the new occupant")
}

func TestANewOccupantRebuildsOnlyTheTokensThatAreNowhere(t *testing.T) {
	w := newNet(t, chain)
	a, b, c := w.start("a"), w.start("b"), w.start("c")
	b.hold("dead")
	alive := c.hold("alive")
	w.crash(b)
	forDead, forAlive := a.lock("dead"), a.lock("alive")
	w.start("b")
	w.pass()
	check(t, forDead.Outcome == calls.Entered, "the token that died with b was not rebuilt")
	check(t, forAlive.Outcome == calls.Waiting && !alive.Lost, "the token that c holds was rebuilt")
	c.unlock(alive)
	check(t, forAlive.Outcome == calls.Entered && forAlive.Fence > alive.Fence, "the request was lost in the recovery")
}

func TestAStandInRecoversAndLeavesTheOwnSeatAlone(t *testing.T) {
	w := newNet(t, "a* b:a")
	a := w.start("a")
	a.Occupy(1, 7, a)
	held := a.hold("x")
	check(t, a.process.Counters.Recoveries[stats.StandIn].Completed == 1, "the stand-in has not recovered")
	check(t, !a.Vacate(1) && !held.Lost && a.serving(), "leaving the other seat has touched the own")
}

func TestVacatingASeatLosesItsHolds(t *testing.T) {
	w := newNet(t, "a*")
	a := w.start("a")
	held := a.hold("x")
	check(t, a.Vacate(0) && held.Lost && !a.serving() && !a.Occupies(0), "the hold is not both open and lost")
	check(t, a.host.Logged("WARN this member lost its seat [holds_lost=1") == 1, "the loss is not logged")
	check(t, !a.Vacate(0), "an empty seat has an open hold")

	next := a.sit().lock("x")
	check(t, next.Outcome == calls.Waiting, "a call entered beside the lost hold")
	a.unlock(held)
	check(t, next.Outcome == calls.Entered, "the call still waits")
	check(t, a.process.Counters.Recoveries[stats.LeaseLost].Completed == 1, "the recovery has the wrong cause")
}

func TestCarriedHoldsKeepTheirTokensInAnotherTree(t *testing.T) {
	w := newNet(t, chain)
	a, _, c := w.start("a"), w.start("b"), w.start("c")
	held := c.hold("x")
	w.tree = processtest.Tree("b* c:b a:c", tree.Spec{Generation: 1})
	for _, n := range w.nodes {
		n.CarryHolds()
		check(t, !n.Vacate(n.self), "a carried hold delays the release of the old seat")
		n.follow(w.tree)
		n.sit().Open()
	}
	next := a.lock("x")
	check(t, a.serving() && !held.Lost && next.Outcome == calls.Waiting, "the hold has not kept its token")
	c.unlock(held)
	check(t, next.Outcome == calls.Entered && next.Fence > held.Fence, "the token does not move in the new tree")
	check(t, c.process.Counters.Recoveries[stats.Change].Completed == 1, "the recovery has the wrong cause")
}

// forge makes it seem to a node that its only neighbour has sent some messages.
func forge(from, to *node, messages ...wire.Message) {
	to.unlock(to.hold("spare"))
	from.tables.Own().Begin(&calls.Call{Name: "spare", Caller: processtest.Caller{}})
	from.Flush()
	f := from.host.Take()[0].Decode(from.net.tree)
	f.Data.Messages = messages
	to.receive(from.process.Name, f)
}

func TestASessionThatContradictsASeatIsNotReadAgain(t *testing.T) {
	w := newNet(t, "a* b")
	a, b := w.start("a"), w.start("b")
	a.hold("x")
	forge(b, a, wire.Message{Type: wire.Privilege, Lock: "x"}, wire.Message{Type: wire.Request, Lock: "y"})
	check(t, len(a.refusals) == 1 && errors.Is(a.refusals[0], seat.ErrContradiction), "a second token was taken")
	check(t, a.tables.Own().Has("y"), "the next message was read")
	check(t, !slices.Collect(a.Links())[0].Up && !a.resigned, "the edge does not wait for a new occupant")

	w.crash(b)
	check(t, w.start("b").lock("y").Outcome == calls.Entered, "a new occupant does not mend the edge")
}

func TestAnOccupantThatHasBeenReplacedIsToldToResign(t *testing.T) {
	w := newNet(t, "a* b")
	_, old := w.start("a"), w.start("b")
	w.pass()
	w.crash(old)
	successor := w.start("b")
	w.pass()
	w.nodes = append(w.nodes, old)
	w.pass()
	check(t, old.resigned && !successor.resigned, "not just the earlier occupant resigns")
}

func TestAFrameMustNameAnEdgeAndAnOccupant(t *testing.T) {
	a := newNet(t, chain).start("a")
	member, guest := peer.Peer{Member: 1}, peer.Peer{Member: 3, Guest: process.GuestName(5)}
	for name, tc := range map[string]struct {
		from    peer.Peer
		ends    wire.Ends
		refused bool
	}{
		"an edge":                    {member, wire.Ends{FromSeat: 1, ToSeat: 0, From: 7}, false},
		"another process's edge":     {member, wire.Ends{FromSeat: 1, ToSeat: 2, From: 7}, false},
		"no occupant":                {member, wire.Ends{FromSeat: 1, ToSeat: 0}, true},
		"no neighbours":              {member, wire.Ends{FromSeat: 2, ToSeat: 0, From: 7}, true},
		"a member in a guest's seat": {member, wire.Ends{FromSeat: 3, ToSeat: 0, From: 7}, true},
		"a guest in a member's seat": {guest, wire.Ends{FromSeat: 1, ToSeat: 0, From: 7}, true},
		"a guest below no root":      {guest, wire.Ends{FromSeat: 3, ToSeat: 1, From: 7}, true},
	} {
		_, err := a.Receive(peer.Arrival{From: tc.from, Frame: &wire.Frame{Kind: wire.KindHello, Ends: tc.ends}})
		if (err != nil) != tc.refused {
			t.Errorf("%s: the error is %v", name, err)
		}
	}
}
