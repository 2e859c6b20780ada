package token

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/turns"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// use locks and unlocks. It returns the round trips that the call waited, and all
// the messages that it caused.
func (p *node) use(name string) (trips, messages int) {
	p.net.Helper()
	clear(p.net.carried)
	c := p.call(calls.Lock, name)
	p.net.want(calls.Entered, c)
	trips = p.net.carried[wire.Request]
	p.end(c)
	for _, count := range p.net.carried {
		messages += count
	}
	return trips, messages
}

// takeTurns returns the round trips of each call.
func takeTurns(name string, count int, nodes ...*node) string {
	var all []int
	for turn := range count {
		trips, _ := nodes[turn%len(nodes)].use(name)
		all = append(all, trips)
	}
	return fmt.Sprint(all)
}

func wantTrips(t *testing.T, what, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("%s: the round trips are %s, want %s", what, got, want)
	}
}

func TestTakingTurnsCostsOneRoundTripOnAStar(t *testing.T) {
	n := newNet(t, 0, 0, 0)
	leaves := []*node{n.seats[1], n.seats[2], n.seats[3], n.guest(3, "guest")}
	wantTrips(t, "the first name", takeTurns("x", 16, leaves...), "[1 2 2 2 2 2 2 2 2 1 1 1 1 1 1 1]")
	wantTrips(t, "the next", takeTurns("y", 4, leaves...), "[1 2 1 1]")
	if _, messages := leaves[0].use("y"); messages != 3 {
		t.Errorf("a turn costs %d messages, want 3", messages)
	}
	wantTrips(t, "a name used alone meanwhile", takeTurns("z", 4, leaves[0]), "[1 0 0 0]")
	wantTrips(t, "the first name, used alone", takeTurns("x", 5, leaves[0]), "[1 1 1 0 0]")
}

func TestAVisitGoesAllTheWayDownAndBack(t *testing.T) {
	n := newNet(t, 0, 0, 1, 2)
	wantTrips(t, "two edges down", takeTurns("x", 11, n.seats[3:]...), "[2 4 4 4 4 4 4 4 4 2 2]")
}

func TestBurstsKeepTheirToken(t *testing.T) {
	n := newNet(t, 0, 0)
	const bursts = 400
	total := 0
	for call := range 10 * bursts {
		trips, _ := n.seats[1+call/10%2].use("x")
		total += trips
	}
	if most := 2 * bursts * 105 / 100; total > most {
		t.Errorf("%d bursts took %d round trips, more than %d", bursts, total, most)
	}
}

// A call that fetches a token from a far leaf and begins the visits also pays for
// the way home, which the next call saves.
func TestVisitsKeepThePapersBound(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		parents := make([]int, 1+random.IntN(9))
		for i := range parents {
			parents[i] = random.IntN(i + 1)
		}
		n := newNet(t, parents...)
		bound, total := 2*n.tree.Diameter(), 0
		for call := 1; call <= 100; call++ {
			_, messages := n.seats[random.IntN(len(n.seats))].use("x")
			total += messages
			if messages-n.carried[wire.Home] > bound || total > call*bound {
				t.Fatalf("seed %d: call %d sent %v, making %d in all; the bound is %d each", seed, call, n.carried, total, bound)
			}
		}
	}
}

func TestReadersKeepAVisitingToken(t *testing.T) {
	n := newNet(t, 0, 0)
	takeTurns("x", 2*turns.MaxRun, n.seats[1:]...)
	writer := n.seats[1].call(calls.Lock, "x")
	reader := n.seats[1].call(calls.Read, "x")
	n.seats[1].end(writer)
	n.want(calls.Entered, reader)
	n.seats[1].end(reader)
	clear(n.carried)
	n.want(calls.Entered, n.seats[1].call(calls.Read, "x"))
	if len(n.carried) != 0 {
		t.Errorf("reading again sent %v", n.carried)
	}
}

func TestABeatAgesTheHistories(t *testing.T) {
	n := newNet(t, 0, 0)
	takeTurns("x", 2*turns.MaxRun, n.seats[1:]...)
	for range 2 {
		n.now += DefaultIdleTime
		n.beat()
	}
	wantTrips(t, "after two idle times", takeTurns("x", 2, n.seats[1:]...), "[1 2]")
}
