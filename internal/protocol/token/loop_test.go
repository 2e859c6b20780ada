package token

import (
	"slices"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/turns"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// looping has two leaves hand a lock back and forth. Each locks again a gap after
// it unlocks. It returns the rounds in which the first one's Release sent a REQUEST.
func looping(n *net, rounds int, gap time.Duration) (early []int, inside, waiting *calls.Call) {
	a, b := n.seats[1], n.seats[2]
	inside, waiting = a.call(calls.Lock, "x"), b.call(calls.Lock, "x")
	for round := range rounds {
		a.Release(inside)
		if slices.ContainsFunc(n.flying, func(f flight) bool { return f.Type == wire.Request }) {
			early = append(early, round)
		}
		n.run()
		n.now += gap
		inside = a.call(calls.Lock, "x")
		b.end(waiting)
		waiting = b.call(calls.Lock, "x")
		n.want(calls.Entered, inside)
	}
	return early, inside, waiting
}

func TestOnlyATightLoopAsksAsTheTokenLeaves(t *testing.T) {
	for gap, want := range map[time.Duration][]int{0: {turns.LoopRounds, turns.LoopRounds + 1}, turns.LoopGap: nil} {
		if early, _, _ := looping(newNet(t, 0, 0), turns.LoopRounds+2, gap); !slices.Equal(early, want) {
			t.Errorf("with a gap of %v it asked early in rounds %v, want %v", gap, early, want)
		}
	}
}

func TestALoopThatEndsAsksInVainOnce(t *testing.T) {
	n := newNet(t, 0, 0)
	a, b := n.seats[1], n.seats[2]
	_, inside, waiting := looping(n, 2*turns.LoopRounds, 0)
	a.end(inside)
	b.end(waiting)
	b.use("x")
	b.use("x")
	if trips, messages := b.use("x"); messages != 0 {
		t.Errorf("left alone, a call takes %d round trips and %d messages", trips, messages)
	}
}
