package token

import (
	"slices"
	"testing"
)

func TestDropTakesBackTokensAndVoidsRequests(t *testing.T) {
	n := newNet(t, 0)
	root, member := n.seats[0], n.seats[1]
	gone, other := n.guest(1, "gone"), n.guest(4000, "other")
	y := member.call(Lock, "y")
	n.want(Entered, gone.call(Lock, "x"))
	gone.call(Lock, "y")
	waiting := []*Call{other.call(Lock, "x"), other.call(Lock, "y")}
	if !root.Lent(1) || root.Lent(4000) {
		t.Error("only the first guest has a token")
	}
	gone.dead = true
	root.Withhold(1)
	member.end(y)
	n.want(Waiting, waiting[0])
	n.want(Entered, waiting[1])
	root.Drop(1)
	n.run()
	n.want(Entered, waiting...)
	if again := n.guest(1, "again"); again.Len() != 0 || root.Lent(1) {
		t.Error("a new guest on the same edge inherits something")
	}
}

func TestAGuestConcernsOnlyItsOwnLocks(t *testing.T) {
	n := newNet(t, 0)
	root, g := n.seats[0], n.guest(1, "g")
	n.seats[1].call(Lock, "the member's")
	g.end(g.call(Lock, "x"))
	if locks := slices.Collect(root.concerning(1)); len(locks) != 1 {
		t.Errorf("the guest concerns %d locks, want 1", len(locks))
	}
	g.Leave()
	n.run()
	if len(root.guests[1].names) != 0 || !root.Has("x") {
		t.Error("the token did not come home")
	}
}

func TestProbesReachGuestsAndNameThem(t *testing.T) {
	n := newNet(t, 0, 1)
	nodes := append([]*node{n.guest(1, "a"), n.guest(7, "b")}, n.seats...)
	for _, holder := range nodes {
		hold := holder.call(Lock, "x")
		for _, asker := range nodes {
			for _, verb := range []Verb{Try, Inquire} {
				if c := asker.call(verb, "x"); c.Outcome != Answered || c.HolderName != holder.name() {
					t.Errorf("%s hears of %q, want %s", asker.name(), c.HolderName, holder.name())
				}
			}
		}
		holder.end(hold)
	}
}

func TestARecoveryWaitsOnlyForAwaitedGuests(t *testing.T) {
	n := newNet(t, 0)
	holder, silent := n.guest(1, "holder"), n.guest(2, "silent")
	x := holder.call(Lock, "x")
	silent.call(Lock, "y")
	root, late := n.replace(0), n.newNode(0, "late")
	root.recovery.Attach(5, true)
	root.recovery.Attach(6, true)
	root.recovery.Attach(7, false)
	n.join(end{root, 5}, end{holder, 0})
	n.join(end{root, 7}, end{late, 0})
	wantsX, wantsY := late.call(Lock, "x"), late.call(Lock, "y")
	n.want(Waiting, wantsX, wantsY)
	root.recovery.Drop(6)
	n.run()
	n.want(Entered, wantsY)
	n.want(Waiting, wantsX)
	holder.end(x)
	n.want(Entered, wantsX)
}

// move takes every node to the mirrored seat of another tree.
func (n *net) move(parents ...int) {
	n.tree = shape(n.T, parents...)
	slices.Reverse(n.seats)
	for seat, p := range n.seats {
		p.Move(n.tree, seat)
		p.recovery = p.Recover(p)
	}
}

func TestAMoveKeepsHoldsAndWaitingCalls(t *testing.T) {
	n := newNet(t, 0, 0)
	a, b, c := n.seats[0], n.seats[1], n.seats[2]
	x, y, z := a.call(Lock, "x"), b.call(Lock, "y"), c.call(Lock, "z")
	b.end(b.call(Lock, "idle"))
	wantsX, wantsY, wantsZ := c.call(Lock, "x"), a.call(Lock, "y"), a.call(Lock, "z")
	n.move(0, 1)
	b.Release(y)
	if b.Len() != 0 {
		t.Error("an idle token was kept")
	}
	n.connectAll()
	n.run()
	n.want(Entered, x, z, wantsY, c.call(Lock, "idle"))
	n.want(Waiting, wantsX, wantsZ)
	a.end(x)
	c.end(z)
	n.want(Entered, wantsX, wantsZ)
}

func TestACarriedHoldThatAdviceContradictsIsLost(t *testing.T) {
	n := newNet(t)
	g := n.guest(0, "g")
	x := g.call(Lock, "x")
	n.seats[0].Drop(0)
	g.Move(n.tree, 0)
	g.recovery = g.Recover(g)
	n.seats[0].Attach(0)
	n.join(end{n.seats[0], 0}, end{g, 0})
	n.run()
	if !x.Lost {
		t.Error("the hold is kept without its token")
	}
}
