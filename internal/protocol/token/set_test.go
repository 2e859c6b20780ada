package token

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/raymond/raymond/internal/protocol/wire"
)

func numbered(count int) (names []string) {
	for i := range count {
		names = append(names, fmt.Sprintf("%04d", i))
	}
	return names
}

func TestASetOfBusyLocksDoesNotFetchThemAllAtEachName(t *testing.T) {
	for _, verb := range []Verb{Lock, Read} {
		n, names := newNet(t, 0), numbered(256)
		rival, calls := n.seats[0], make([]Call, len(names))
		for i, name := range names {
			calls[i] = Call{Name: name, Verb: verb, Caller: nobody{}}
			rival.Begin(&calls[i])
		}
		random := rand.New(rand.NewPCG(1, 1))
		all := &Call{Verb: LockAll, Names: names, Caller: nobody{}}
		for n.seats[1].Begin(all); all.Outcome == Waiting; n.hop() {
			for i := range calls {
				if c := &calls[i]; c.Outcome == Entered && random.IntN(4) == 0 {
					rival.Release(c)
					rival.Begin(c)
				}
			}
		}
		if got, most := n.carried[wire.Request], 20*len(names); got > most {
			t.Errorf("against verb %d the set cost %d requests, want %d at most", verb, got, most)
		}
	}
}

func TestASetFetchesAgainWhatAnotherSetTookAway(t *testing.T) {
	n, names := newNet(t, 0, 0), numbered(100)
	first := n.seats[0].call(Lock, names[0])
	a := n.seats[1].start(&Call{Verb: LockAll, Names: names})
	n.seats[2].start(&Call{Verb: LockAll, Names: names})
	n.seats[0].Release(first)
	for range 5 { // the first token, and then two edges there and back for the rest
		n.hop()
	}
	n.want(Entered, a)
}

func BenchmarkManySetsGoOnInOneEvent(b *testing.B) {
	names := numbered(100_000)
	for b.Loop() {
		p := (&net{tree: shape(nil)}).newNode(0, "")
		for i := range names {
			p.Begin(&Call{Verb: LockAll, Names: names[i : i+1], Caller: nobody{}})
		}
		p.proceed()
		if _, held := p.Calls(); held != len(names) {
			b.Fatalf("%d sets have entered", held)
		}
	}
}
