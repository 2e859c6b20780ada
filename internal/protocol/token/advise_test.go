package token

import (
	"fmt"
	"testing"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// The root serves on while it advises a new n1. Its tokens leave for n1's subtree before
// their turn in the advice, in it, or after it, and each must arrive exactly once.
func TestAdviceInSlicesIsOneSnapshot(t *testing.T) {
	const names = 4
	for steps := range names + 3 {
		n := newNet(t, 0, 1)
		root, leaf := n.seats[0], n.seats[2]
		var holds, waiting []*calls.Call
		for i := range names {
			holds = append(holds, root.call(calls.Lock, fmt.Sprint(i)))
			waiting = append(waiting, leaf.call(calls.Lock, fmt.Sprint(i)))
		}
		root.paused = true
		n.replace(1)
		for range steps {
			root.step()
		}
		for _, hold := range holds {
			root.end(hold)
		}
		root.paused = false
		n.run()
		n.want(calls.Entered, waiting...)
		n.want(calls.Waiting, root.call(calls.Lock, "0"), n.seats[1].call(calls.Lock, fmt.Sprint(names-1)))
	}
}

func TestASeatServesWhileItAdvises(t *testing.T) {
	n := newNet(t, 0, 0)
	root := n.seats[0]
	root.call(calls.Lock, "x")
	root.paused = true
	n.replace(1)
	ended := n.carried[wire.Advised]
	n.want(calls.Entered, n.seats[2].call(calls.Lock, "y"), root.call(calls.Lock, "z"))
	if n.carried[wire.Advised] != ended || n.seats[1].Serving() {
		t.Error("the advice did not wait for its slices")
	}
}

func TestASeatServesWhileItDropsAGuest(t *testing.T) {
	n := newNet(t, 0)
	root, member, gone := n.seats[0], n.seats[1], n.guest(1, "gone")
	gone.call(calls.Lock, "x")
	gone.call(calls.Lock, "y")
	x, y := member.call(calls.Lock, "x"), member.call(calls.Lock, "y")
	gone.dead, root.paused = true, true
	root.Drop(1)
	root.step()
	n.want(calls.Entered, member.call(calls.Lock, "other"), x)
	n.want(calls.Waiting, y)
	if !root.Attached(1) {
		t.Error("the edge's number is free while a token is still beyond it")
	}
	root.paused = false
	n.run()
	n.want(calls.Entered, y)
	if root.Attached(1) {
		t.Error("the edge's number is never freed")
	}
}

// Otherwise each acknowledgement of the advice would go through all the locks that are blocked.
func TestAnEdgeHasNoRoomBeforeTheEndOfItsAdvice(t *testing.T) {
	n := newNet(t, 0)
	root := n.seats[0]
	root.paused = true
	n.replace(1)
	root.seat.HasRoom(0)
	root.Drained(0)
	if !root.seat.LacksRoom(0) {
		t.Error("an acknowledgement has resumed those that wait for room")
	}
	root.paused = false
	n.run()
	if root.seat.LacksRoom(0) {
		t.Error("the end of the advice has not resumed them")
	}
}

func TestDoubtsGoOutInSlices(t *testing.T) {
	const names = 5
	n := newNet(t, 0)
	root := n.seats[0]
	for i := range names {
		root.call(calls.Read, fmt.Sprint(i))
		n.seats[1].call(calls.Lock, fmt.Sprint(i))
	}
	root.paused = true
	before := n.carried[wire.Doubt]
	root.Beat()
	root.step()
	root.Beat() // the last round is still under way
	if sent := n.carried[wire.Doubt] - before; sent >= names {
		t.Errorf("%d doubts have gone out in one step", sent)
	}
	root.paused = false
	n.run()
	if sent := n.carried[wire.Doubt] - before; sent != names {
		t.Errorf("%d doubts have gone out, want one for each lock", sent)
	}
}
