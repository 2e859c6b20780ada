package token

import (
	"testing"

	"github.com/raymond/raymond/internal/protocol/calls"
)

func TestDropTakesBackSharesAndPermits(t *testing.T) {
	n := newNet(t, 0)
	root, member, gone := n.seats[0], n.seats[1], n.guest(1, "gone")
	read, permit := gone.call(calls.Read, "x"), gone.acquire("s", 1)
	n.want(calls.Entered, read, permit)
	gone.acquire("s", 1)
	write, next := member.call(calls.Lock, "x"), member.acquire("s", 1)
	gone.dead = true
	if !root.Lent(1) {
		t.Error("the guest has nothing")
	}
	n.want(calls.Waiting, write, next)
	root.Drop(1)
	n.run()
	n.want(calls.Entered, write, next)
	if write.Fence <= read.Fence || next.Fence <= permit.Fence {
		t.Error("the fences do not rise")
	}
}

func TestALeafThatLeavesReturnsItsShares(t *testing.T) {
	n := newNet(t)
	g := n.guest(0, "g")
	g.end(g.call(calls.Read, "x"))
	g.Leave()
	n.run()
	if n.seats[0].Lent(0) || n.seats[0].Len() != 0 {
		t.Error("the share did not come back")
	}
}

func TestAMoveCarriesEveryKindOfHold(t *testing.T) {
	n := newNet(t, 0, 0)
	a, b, c := n.seats[0], n.seats[1], n.seats[2]
	reads := []*calls.Call{a.call(calls.Read, "x"), c.call(calls.Read, "x")}
	permits := []*calls.Call{a.acquire("s", 3), b.acquire("s", 3), c.acquire("s", 3)}
	set := a.start(&calls.Call{Verb: calls.LockAll, Names: []string{"p", "q"}})
	write, fourth, fifth := b.call(calls.Lock, "x"), b.acquire("s", 3), a.acquire("s", 3)
	overlapping := c.start(&calls.Call{Verb: calls.LockAll, Names: []string{"o", "q"}})
	n.move(0, 1)
	b.Release(permits[1])
	n.connectAll()
	n.run()
	n.want(calls.Entered, reads[0], reads[1], permits[0], permits[2], set, fourth)
	n.want(calls.Waiting, write, fifth, overlapping, b.call(calls.Lock, "o"))
	c.end(reads[1])
	n.want(calls.Waiting, write)
	a.end(reads[0])
	c.end(permits[2])
	a.end(set)
	n.want(calls.Entered, write, fifth, overlapping)
}

func TestARefusedSizeDoesNotOutliveItsCaller(t *testing.T) {
	n := newNet(t, 0, 1)
	held := n.seats[2].acquire("s", 2)
	relay := n.replace(1) // it learns of the permit, but not of the size
	n.run()
	n.want(calls.Refused, relay.acquire("s", 3))
	relay.congested = true
	relay.end(relay.acquire("s", 4)) // the root never hears of this one
	relay.congested = false
	relay.Drained(0)
	n.want(calls.Entered, held, n.seats[2].acquire("s", 2))
}
