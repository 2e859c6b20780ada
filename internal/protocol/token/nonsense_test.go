package token

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/wire"
)

var nonsenseNames = []string{"a", "b"}

// nonsense returns any message that the codec would let through.
func nonsense(random *rand.Rand, to wire.Process, lastQuestion uint64) *wire.Message {
	small := func(n int) int16 { return int16(random.IntN(n)) }
	m := &wire.Message{
		Type: wire.Type(small(int(wire.Types))), Lock: nonsenseNames[small(2)], Fence: random.Uint64N(40),
		Permit: small(3), Permits: 1 + small(2), Below: small(2) == 0, Asked: small(2) == 0, Hops: 5, Holder: small(4) - 1,
		Call:   []uint64{0, 1, lastQuestion}[small(3)], // the stall watch has the first two
		Origin: []int16{0, 1, 3, wire.GuestOrigin, wire.GuestOrigin + 1, wire.GuestOrigin + 9}[small(6)],
	}
	m.Question = &wire.Question{
		Topic: wire.Topic(small(int(wire.AboutEviction) + 1)), Seen: wire.Key(small(4)), Standing: small(2) == 0, Outward: small(2) == 0,
		Permit: int(small(3)), From: uint64(small(3)), Limit: int(small(3)), Hold: wire.HoldID{Process: to.ID, Slot: int(small(3)), Serial: random.Uint64N(20)},
	}
	m.Reply = &wire.Reply{Unsure: small(4) == 0, Held: small(2) == 0, Holds: make([]wire.Hold, small(2)), Next: random.Uint64() >> small(64)}
	if m.Question.Topic >= wire.AboutCalls && m.Type == wire.Ask {
		m.Lock = []string{"a", "n0", "n1", "n3", process.GuestName(to.ID), process.GuestName(1)}[small(6)]
	}
	if m.Type == wire.Loan {
		m.Permit += wire.NoPermit
	}
	return m
}

// lastQuestion returns the number of the last question or probe that has been sent, or 0.
func (n *net) lastQuestion() uint64 {
	for _, f := range slices.Backward(n.flying) {
		if f.Call != 0 {
			return f.Call
		}
	}
	return 0
}

func TestNoNeighbourMakesATablePanicOrSendNowhere(t *testing.T) {
	for seed := range uint64(1000) {
		random, n := rand.New(rand.NewPCG(seed, 7)), newNet(t, 0, 0, 1)
		nodes := append(slices.Clone(n.seats), n.guest(2, "g"))
		p := nodes[random.IntN(len(nodes))]
		nodes[random.IntN(len(nodes))].outdated = true
		p.Query(func(q Queries) {
			q.Watches.Lock("a", nobody{}).Refresh()
			q.Watches.Semaphore("a", 2, nobody{}).Refresh()
		})
		var begun []*calls.Call
		for range 300 {
			switch event := random.IntN(100); {
			case event < 15:
				c := &calls.Call{
					Verb: calls.Verb(random.IntN(int(calls.Part))), Name: nonsenseNames[random.IntN(2)], Names: nonsenseNames,
					Permits: 1 + random.IntN(2), Caller: nobody{},
				}
				begun = append(begun, c)
				p.Begin(c)
			case event < 30 && len(begun) > 0:
				i := random.IntN(len(begun))
				if c := begun[i]; c.Outcome == calls.Waiting {
					p.Withdraw(c)
				} else if c.Outcome == calls.Entered {
					p.Release(c)
				}
				begun = slices.Delete(begun, i, i+1)
			case event < 34:
				n.now += 2 * patience
				p.Beat()
				p.CheckStall(patience)
				p.Tick()
			case event < 35:
				if random.IntN(2) == 0 {
					p.Suspend()
				} else {
					p.Move(n.tree, p.seat.Index())
				}
				p.recover()
				if p == nodes[0] {
					p.recovery.Attach(2, true)
				}
			case p.recovery == nil:
				p.Receive(random.IntN(len(p.peers)), nonsense(random, p.seat.Process, n.lastQuestion()))
			default:
				p.recovery.Record(random.IntN(len(p.peers)), nonsense(random, p.seat.Process, n.lastQuestion()))
				p.proceed()
			}
			if random.IntN(2) == 0 {
				p.step()
			}
			states, _, _ := p.List().Next(100)
			for _, state := range states {
				if state.Holder == Self && state.Asked {
					t.Fatalf("seed %d: %s has asked itself: %+v", seed, p.seat.Name(), state)
				}
			}
		}
	}
}
