package token

import (
	"testing"

	"github.com/raymond/raymond/internal/protocol/wire"
)

func TestDropTakesBackSharesAndPermits(t *testing.T) {
	n := newNet(t, 0)
	root, member, gone := n.seats[0], n.seats[1], n.guest(1, "gone")
	read, permit := gone.call(Read, "x"), gone.acquire("s", 1)
	n.want(Entered, read, permit)
	gone.acquire("s", 1)
	write, next := member.call(Lock, "x"), member.acquire("s", 1)
	gone.dead = true
	if !root.Lent(1) {
		t.Error("the guest has nothing")
	}
	root.Withhold(1)
	n.want(Waiting, write, next)
	root.Drop(1)
	n.run()
	n.want(Entered, write, next)
	if write.Fence <= read.Fence || next.Fence <= permit.Fence {
		t.Error("the fences do not rise")
	}
}

func TestALeafThatLeavesReturnsItsShares(t *testing.T) {
	n := newNet(t)
	g := n.guest(0, "g")
	g.end(g.call(Read, "x"))
	g.Leave()
	n.run()
	if n.seats[0].Lent(0) || n.seats[0].Len() != 0 {
		t.Error("the share did not come back")
	}
}

func TestAMoveCarriesEveryKindOfHold(t *testing.T) {
	n := newNet(t, 0, 0)
	a, b, c := n.seats[0], n.seats[1], n.seats[2]
	reads := []*Call{a.call(Read, "x"), c.call(Read, "x")}
	permits := []*Call{a.acquire("s", 3), b.acquire("s", 3), c.acquire("s", 3)}
	set := a.start(&Call{Verb: LockAll, Names: []string{"p", "q"}})
	write, fourth, fifth := b.call(Lock, "x"), b.acquire("s", 3), a.acquire("s", 3)
	overlapping := c.start(&Call{Verb: LockAll, Names: []string{"o", "q"}})
	n.move(0, 1)
	b.Release(permits[1])
	n.connectAll()
	n.run()
	n.want(Entered, reads[0], reads[1], permits[0], permits[2], set, fourth)
	n.want(Waiting, write, fifth, overlapping, b.call(Lock, "o"))
	c.end(reads[1])
	n.want(Waiting, write)
	a.end(reads[0])
	c.end(permits[2])
	a.end(set)
	n.want(Entered, write, fifth, overlapping)
}

func TestCallsWaitUntilTheyMayBeExtended(t *testing.T) {
	n := newNet(t, 0)
	p := n.seats[1]
	p.barred = true
	if p.Extended() {
		t.Error("a table with no calls needs the extension")
	}
	n.want(Entered, p.start(&Call{Verb: LockAll, Names: []string{"p", "q"}}))
	calls := []*Call{p.call(Read, "x"), p.call(TryRead, "y"), p.acquire("s", 1)}
	n.beat()
	n.want(Waiting, calls...)
	if !p.Extended() || n.carried[wire.Read]+n.carried[wire.Want]+n.carried[wire.TryRead] > 0 {
		t.Error("the table must ask for the extension, and use none of it")
	}
	p.barred = false
	p.FencesRaised()
	n.run()
	n.want(Entered, calls...)
	for _, c := range calls {
		p.end(c)
	}
	n.now += DefaultIdleTime
	if p.Extended() {
		t.Error("the table needs the extension for good")
	}
}

func TestNothingIsLentAcrossTheFirstRelease(t *testing.T) {
	n := newNet(t, 0, 1)
	n.replace(1, true)
	n.run()
	leaf := n.seats[2]
	calls := []*Call{leaf.call(Read, "x"), leaf.call(TryRead, "x"), leaf.acquire("s", 1)}
	n.beat()
	n.want(Waiting, calls...)
	n.replace(1, false)
	n.run()
	n.want(Entered, calls...)
}

// Seat 3 holds a share and a permit when one of the seats above it goes to the first
// release, and any other of them is replaced as well.
func TestTheFirstReleaseServesOnlyWhenLoansAreOver(t *testing.T) {
	for old := range 3 {
		for other := -1; other < 3; other++ {
			for _, together := range []bool{false, true} {
				if other != old {
					rollBack(t, old, other, together)
				}
			}
		}
	}
}

func rollBack(t *testing.T, old, other int, together bool) {
	n := newNet(t, 0, 1, 2, 0)
	leaf, outsider := n.seats[3], n.seats[4]
	n.seats[old].call(Lock, "dies")
	kept, read, permit := leaf.call(Lock, "kept"), leaf.call(Read, "x"), leaf.acquire("s", 1)
	missed := outsider.call(Lock, "kept")
	n.replace(old, true)
	if !together {
		n.run()
	}
	if other >= 0 {
		n.replace(other, false)
	}
	write, dies, next := outsider.call(Lock, "x"), outsider.call(Lock, "dies"), outsider.acquire("s", 1)
	n.beat()
	n.want(Waiting, write, next)
	n.want(Entered, read, permit)
	leaf.end(read)
	leaf.end(permit)
	for range 3 {
		n.beat()
	}
	n.want(Entered, write, dies)
	n.want(Waiting, missed)
	leaf.end(kept)
	n.want(Entered, missed)
	if old > 0 {
		n.want(Entered, next)
	}
	for _, p := range n.seats {
		if len(p.Hushed()) > 0 {
			t.Errorf("%s still withholds its advice", p.name())
		}
	}
}

func TestARefusedSizeDoesNotOutliveItsCaller(t *testing.T) {
	n := newNet(t, 0, 1)
	held := n.seats[2].acquire("s", 2)
	relay := n.replace(1, false) // it learns of the permit, but not of the size
	n.run()
	n.want(Refused, relay.acquire("s", 3))
	relay.barred = true
	relay.end(relay.acquire("s", 4)) // the root never hears of this one
	n.want(Entered, held, n.seats[2].acquire("s", 2))
}
