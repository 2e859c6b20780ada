package seat_test

import (
	"testing"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/wire"
)

func TestANewRootWaitsForEachGuestWithALease(t *testing.T) {
	w := newNet(t, "a*")
	a, g := w.start("a"), w.start("g")
	held := g.hold("x")
	w.crash(a)
	w.crash(g)
	a = w.start("a")
	next := a.lock("x")
	check(t, !a.serving() && a.Recoveries()[0].Guests == 1, "it does not wait for the guest")

	w.nodes = append(w.nodes, g)
	w.pass()
	check(t, a.serving() && next.Outcome == calls.Waiting, "it has not taken the guest's advice")
	g.unlock(held)
	check(t, next.Outcome == calls.Entered, "the guest's token does not come back")
}

func TestANewRootStopsWaitingForAGuestWhoseLeaseEnds(t *testing.T) {
	w := newNet(t, "a*")
	w.leased = []uint64{5}
	c := w.start("a").lock("x")
	check(t, c.Outcome == calls.Waiting, "it does not wait for the guest")
	w.leased = nil
	w.pass()
	check(t, c.Outcome == calls.Entered, "it waits for a guest that is gone")
}

func TestASilentGuestLosesItsTokensOnlyAfterItsLeaseAndAboveTheFloor(t *testing.T) {
	w := newNet(t, "a*")
	a, g := w.start("a"), w.start("g")
	g.hold("x")
	w.crash(g)
	next := a.lock("x")
	for range 5 {
		w.pass()
	}
	check(t, next.Outcome == calls.Waiting, "a guest with a lease has lost its token")

	w.leased, a.floor = nil, 0
	w.pass()
	check(t, next.Outcome == calls.Waiting, "the token was taken back without a floor")
	a.floor = 1000
	w.pass()
	check(t, next.Outcome == calls.Entered && next.Fence > 1000, "the token was not taken back above the floor")

	w.nodes = append(w.nodes, g)
	w.pass()
	check(t, g.resigned, "the dismissed guest is not told")
}

func TestAGuestThatIsBackBeforeTheCensusEndsKeepsItsTokens(t *testing.T) {
	w := newNet(t, "a*")
	a, g := w.start("a"), w.start("g")
	w.pass()
	g.Vacate(g.self)
	w.leased, a.censusFrozen = nil, true
	a.NoteVote(&wire.Vote{Ended: []uint64{g.process.ID}})
	a.Proceed()
	check(t, a.answer != nil, "the voter's news starts no census")

	w.leased = []uint64{g.process.ID}
	g.sit().hold("x")
	a.censusFrozen = false
	check(t, a.lock("x").Outcome == calls.Waiting && !g.resigned, "the census of its earlier lease has dismissed it")
}

func TestAGuestThatIsContradictedResigns(t *testing.T) {
	w := newNet(t, "a*")
	a, g := w.start("a"), w.start("g")
	g.hold("x")
	forge(a, g, wire.Message{Type: wire.Privilege, Lock: "x"})
	check(t, g.resigned, "it waits for a new occupant, and none will come")
}
