package token

import (
	"slices"
	"testing"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/env/envtest"
)

func TestDropTakesBackTokensAndVoidsRequests(t *testing.T) {
	n := newNet(t, 0)
	root, member := n.seats[0], n.seats[1]
	gone, other := n.guest(1, "gone"), n.guest(4000, "other")
	y := member.call(calls.Lock, "y")
	n.want(calls.Entered, gone.call(calls.Lock, "x"))
	gone.call(calls.Lock, "y")
	waiting := []*calls.Call{other.call(calls.Lock, "x"), other.call(calls.Lock, "y")}
	if !root.Lent(1) || root.Lent(4000) {
		t.Error("only the first guest has a token")
	}
	gone.dead = true
	member.end(y)
	n.want(calls.Waiting, waiting...)
	root.Drop(1)
	n.run()
	n.want(calls.Entered, waiting...)
	if again := n.guest(1, "again"); again.Len() != 0 || root.Lent(1) {
		t.Error("a new guest on the same edge inherits something")
	}
}

func TestAGuestConcernsOnlyItsOwnLocks(t *testing.T) {
	n := newNet(t, 0)
	root, g := n.seats[0], n.guest(1, "g")
	n.seats[1].call(calls.Lock, "the member's")
	g.end(g.call(calls.Lock, "x"))
	if locks := envtest.Collect(root.seat.Guests.Names(1)); !slices.Equal(locks, []string{"x"}) {
		t.Errorf("the guest concerns %q, want x", locks)
	}
	g.Leave()
	n.run()
	if len(envtest.Collect(root.seat.Guests.Names(1))) != 0 || !root.Has("x") {
		t.Error("the token did not come home")
	}
}

func TestQuestionsReachGuestsAndNameThem(t *testing.T) {
	n := newNet(t, 0, 1)
	nodes := append([]*node{n.guest(1, "a"), n.guest(7, "b")}, n.seats...)
	for _, holder := range nodes {
		hold := holder.call(calls.Lock, "x")
		for _, asker := range nodes {
			for _, verb := range []calls.Verb{calls.Try, calls.Inquire} {
				if c := asker.call(verb, "x"); c.Outcome != calls.Answered || verb == calls.Inquire && c.Holder != holder.seat.Name() {
					t.Errorf("%s hears of %q, want %s", asker.seat.Name(), c.Holder, holder.seat.Name())
				}
			}
		}
		holder.end(hold)
	}
}

func TestARecoveryWaitsOnlyForAwaitedGuests(t *testing.T) {
	n := newNet(t, 0)
	holder, silent := n.guest(1, "holder"), n.guest(2, "silent")
	x := holder.call(calls.Lock, "x")
	silent.call(calls.Lock, "y")
	root, late := n.replace(0), n.newNode(0, "late")
	root.recovery.Attach(5, true)
	root.recovery.Attach(6, true)
	root.recovery.Attach(7, false)
	n.join(end{root, 5}, end{holder, 0})
	n.join(end{root, 7}, end{late, 0})
	wantsX, wantsY := late.call(calls.Lock, "x"), late.call(calls.Lock, "y")
	n.want(calls.Waiting, wantsX, wantsY)
	root.recovery.Drop(6)
	n.run()
	n.want(calls.Entered, wantsY)
	n.want(calls.Waiting, wantsX)
	holder.end(x)
	n.want(calls.Entered, wantsX)
}

// move takes every node to the mirrored seat of another tree.
func (n *net) move(parents ...int) {
	n.tree = shape(n.T, parents...)
	slices.Reverse(n.seats)
	for seat, p := range n.seats {
		p.Move(n.tree, seat)
		p.recover()
	}
}

func TestAMoveKeepsHoldsAndWaitingCalls(t *testing.T) {
	n := newNet(t, 0, 0)
	a, b, c := n.seats[0], n.seats[1], n.seats[2]
	x, y, z := a.call(calls.Lock, "x"), b.call(calls.Lock, "y"), c.call(calls.Lock, "z")
	b.end(b.call(calls.Lock, "idle"))
	wantsX, wantsY, wantsZ := c.call(calls.Lock, "x"), a.call(calls.Lock, "y"), a.call(calls.Lock, "z")
	n.move(0, 1)
	b.Release(y)
	if b.Len() != 0 {
		t.Error("an idle token was kept")
	}
	n.connectAll()
	n.run()
	n.want(calls.Entered, x, z, wantsY, c.call(calls.Lock, "idle"))
	n.want(calls.Waiting, wantsX, wantsZ)
	a.end(x)
	c.end(z)
	n.want(calls.Entered, wantsX, wantsZ)
}

func TestACarriedHoldThatAdviceContradictsIsLost(t *testing.T) {
	n := newNet(t)
	g := n.guest(0, "g")
	x := g.call(calls.Lock, "x")
	n.seats[0].Drop(0)
	n.run()
	g.Move(n.tree, 0)
	g.recover()
	n.seats[0].Attach(0)
	n.join(end{n.seats[0], 0}, end{g, 0})
	n.run()
	if !x.Lost {
		t.Error("the hold is kept without its token")
	}
}
