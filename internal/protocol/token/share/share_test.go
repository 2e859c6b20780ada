package share

import (
	"testing"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/token/env/envtest"
	"github.com/raymond/raymond/internal/protocol/wire"
)

const parent = 0

var to = envtest.To

// borrower returns a middle seat with a share, which it has lent on to edge 1.
func borrower(t *testing.T) (*envtest.Seat, *State) {
	seat := envtest.New(t, envtest.Middle)
	s := New(seat.Seat)
	s.Receive(1, &wire.Message{Type: wire.Read}, parent)
	s.Ask("x", parent)
	s.Ask("x", parent)
	s.Receive(parent, &wire.Message{Type: wire.Share, Fence: 7}, parent)
	s.Serve("x")
	seat.WantSent(to(parent, wire.Read), to(1, wire.Share))
	return seat, s
}

func TestARecalledShareReturnsAfterItsReadersAndChildren(t *testing.T) {
	seat, s := borrower(t)
	c := seat.Begin(calls.Read, "x")
	s.Admit(c)
	if c.Fence != 7 || seat.Last.Fence != 7 {
		t.Errorf("the reader has fence %d and the child %d, want the share's", c.Fence, seat.Last.Fence)
	}
	s.Recall("x")
	seat.WantSent(to(1, wire.Recall))
	s.Receive(1, &wire.Message{Type: wire.Return}, parent)
	s.Recall("x")
	seat.WantSent()
	s.Release(c)
	s.Recall("x")
	seat.WantSent(to(parent, wire.Return))
	if !s.Unused() {
		t.Errorf("something is left: %+v", s)
	}
}

func TestARecallIsRepeatedToANewChildAndResumedOnce(t *testing.T) {
	seat, s := borrower(t)
	s.Recall("x")
	s.Reopen("x", 1)
	s.Reopen("x", 2)
	s.Resume("x")
	s.Resume("x")
	seat.WantSent(to(1, wire.Recall), to(1, wire.Recall), to(1, wire.Resume))
}

func TestTheParentGetsTheTokenAndLeavesAShare(t *testing.T) {
	seat := envtest.New(t, envtest.Middle)
	s := New(seat.Seat)
	s.Receive(parent, &wire.Message{Type: wire.Read}, env.Self)
	if !s.DrawFence() || !s.Serve("x") || !s.Borrowed() {
		t.Errorf("it has not ceded: %+v", s)
	}
	seat.WantSent(to(parent, wire.Cede))
}

func TestReadersKeepOneFenceUntilNobodyReads(t *testing.T) {
	seat := envtest.New(t, envtest.Root)
	s := New(seat.Seat)
	s.DrawFence()
	c := seat.Begin(calls.Read, "x")
	s.Admit(c)
	s.TokenHere()
	seat.Fences.Revoke()
	if !s.DrawFence() || s.Fence() != 1 {
		t.Errorf("a second reader has fence %d", s.Fence())
	}
	s.Lose(c)
	s.TokenHere()
	if s.DrawFence() || !s.Lost() || s.Unused() {
		t.Errorf("after the loss the state is %+v", s)
	}
}

func TestSharesMoveOnlyAsTheTreeAllows(t *testing.T) {
	for name, test := range map[string]struct {
		kind         wire.Type
		edge, holder int
	}{
		"a share from a child":        {wire.Share, 1, 1},
		"a share with the token here": {wire.Share, parent, env.Self},
		"a cede from the parent":      {wire.Cede, parent, parent},
		"a cede without the token":    {wire.Cede, 1, 2},
		"a recall from a child":       {wire.Recall, 1, parent},
		"a return of nothing":         {wire.Return, 1, parent},
	} {
		s := New(envtest.New(t, envtest.Middle).Seat)
		if s.Receive(test.edge, &wire.Message{Type: test.kind}, test.holder) || !s.Unused() {
			t.Errorf("%s is accepted", name)
		}
	}
}

func TestAChildNeitherRecallsNorResumes(t *testing.T) {
	_, s := borrower(t)
	if s.Receive(1, &wire.Message{Type: wire.Recall}, parent) || s.Recalled() {
		t.Error("a child has recalled the share")
	}
	s.Receive(parent, &wire.Message{Type: wire.Recall}, parent)
	if s.Receive(1, &wire.Message{Type: wire.Resume}, parent) || !s.Recalled() {
		t.Error("a child has resumed the share")
	}
}

func TestAChildThatHasAShareGetsNoSecond(t *testing.T) {
	seat, s := borrower(t)
	s.Receive(1, &wire.Message{Type: wire.Read}, parent)
	if len(s.Wanting()) != 1 {
		t.Error("the child's readers have no place")
	}
	s.Serve("x")
	seat.WantSent()
}

func TestAReadForARecalledShareIsRepeatedAfterItsReturn(t *testing.T) {
	seat, s := borrower(t)
	s.Receive(1, &wire.Message{Type: wire.Return}, parent)
	s.Ask("x", parent)
	s.Recall("x")
	s.Ask("x", parent)
	seat.WantSent(to(parent, wire.Read), to(parent, wire.Return), to(parent, wire.Read))
}
