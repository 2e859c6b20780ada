package env_test

import (
	"slices"
	"testing"

	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/token/env/envtest"
	"github.com/raymond/raymond/internal/protocol/wire"
)

func TestAnEdgeThatHadNoRoomStaysClosedUntilDrained(t *testing.T) {
	s := envtest.New(t, envtest.Middle)
	s.Full = true
	s.Offer(0, wire.Message{})
	s.WantSent()
	refused := !s.HasRoom(0)
	s.Full = false
	if !refused || s.HasRoom(0) || !s.HasRoom(1) {
		t.Error("exactly edge 0 should be closed")
	}
	if s.Drained(1) || !s.Drained(0) || !s.HasRoom(0) {
		t.Error("Drained should open edge 0, and report only that")
	}
}

func TestRaisedFencesAreReportedOnceAndOnlyIfAwaited(t *testing.T) {
	s := envtest.New(t, envtest.Root)
	if !s.HasFence() || s.FencesRaised() {
		t.Error("nobody has waited yet")
	}
	s.Fences.Revoke()
	if s.HasFence() || s.FencesRaised() {
		t.Error("there are no fences")
	}
	s.Fences.Allow(10)
	if !s.FencesRaised() || s.FencesRaised() {
		t.Error("the new ceiling should be reported once")
	}
}

func TestAResetForgetsEdgesAndTakesTheNewSeat(t *testing.T) {
	s := envtest.New(t, envtest.Root)
	s.Guests.Attach(2)
	s.Reset(s.Tree, envtest.Middle)
	if s.Serving() || s.Guests.Has(2) || s.IsRoot() || s.Parent() != 0 || s.TreeEdges() != 3 || s.Name() != "b" {
		t.Errorf("the seat is %+v", s.Seat)
	}
}

func TestAGuestIsALeafEvenWithoutATree(t *testing.T) {
	if s := env.NewSeat(env.Config{Guest: "g"}, 0); s.IsRoot() || s.TreeEdges() != 1 || s.Name() != "g" {
		t.Errorf("the seat is %+v", s)
	}
}

func TestAGuestKeepsItsNamesWhenAttachedAgain(t *testing.T) {
	g := &envtest.New(t, envtest.Root).Guests
	g.Attach(2)
	g.Track(2, "x", true)
	g.Track(2, "y", true)
	g.Track(2, "x", false)
	g.Attach(2)
	if names := envtest.Collect(g.Names(2)); !slices.Equal(names, []string{"y"}) {
		t.Errorf("its names are %v", names)
	}
}
