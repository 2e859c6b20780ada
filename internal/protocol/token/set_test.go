package token

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/wire"
)

func numbered(count int) (names []string) {
	for i := range count {
		names = append(names, fmt.Sprintf("%04d", i))
	}
	return names
}

func TestASetOfBusyLocksDoesNotFetchThemAllAtEachName(t *testing.T) {
	for _, verb := range []calls.Verb{calls.Lock, calls.Read} {
		n, names := newNet(t, 0), numbered(256)
		rival, begun := n.seats[0], make([]calls.Call, len(names))
		for i, name := range names {
			begun[i] = calls.Call{Name: name, Verb: verb, Caller: nobody{}}
			rival.Begin(&begun[i])
		}
		random := rand.New(rand.NewPCG(1, 1))
		all := &calls.Call{Verb: calls.LockAll, Names: names, Caller: nobody{}}
		for n.seats[1].Begin(all); all.Outcome == calls.Waiting; n.hop() {
			for i := range begun {
				if c := &begun[i]; c.Outcome == calls.Entered && random.IntN(4) == 0 {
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
	first := n.seats[0].call(calls.Lock, names[0])
	a := n.seats[1].start(&calls.Call{Verb: calls.LockAll, Names: names})
	n.seats[2].start(&calls.Call{Verb: calls.LockAll, Names: names})
	n.seats[0].Release(first)
	for range 5 { // the first token, and then two edges there and back for the rest
		n.hop()
	}
	n.want(calls.Entered, a)
}

func BenchmarkManySetsGoOnInOneEvent(b *testing.B) {
	names := numbered(100_000)
	for b.Loop() {
		p := (&net{tree: shape(nil)}).newNode(0, "")
		for i := range names {
			p.Begin(&calls.Call{Verb: calls.LockAll, Names: names[i : i+1], Caller: nobody{}})
		}
		p.proceed()
		if _, held := p.Calls(); held != len(names) {
			b.Fatalf("%d sets have entered", held)
		}
	}
}

func BenchmarkAdviceAboutAMillionLocks(b *testing.B) {
	names := numbered(1_000_000)
	for b.Loop() {
		p := (&net{tree: shape(nil, 0)}).newNode(0, "")
		for _, name := range names {
			p.recovery.Record(0, &wire.Message{Type: wire.Advice, Lock: name, Below: true})
		}
		p.recovery.Record(0, &wire.Message{Type: wire.Advised})
		p.proceed()
		if p.Len() != len(names) {
			b.Fatalf("the seat knows %d locks", p.Len())
		}
	}
}
