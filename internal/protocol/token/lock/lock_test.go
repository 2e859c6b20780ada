package lock

import (
	"fmt"
	"slices"
	"testing"
	"unsafe"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/advice"
	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/token/env/envtest"
	"github.com/raymond/raymond/internal/protocol/wire"
)

const parent = 0

var to = envtest.To

type fixture struct {
	*envtest.Seat
	locks *Table
}

func newFixture(t *testing.T, index int) fixture {
	seat := envtest.New(t, index)
	return fixture{seat, NewTable(seat.Seat)}
}

func (f fixture) call(verb calls.Verb) *calls.Call {
	c := f.Begin(verb, "x")
	if verb == calls.Read || verb == calls.TryRead {
		f.locks.RLock(c)
	} else {
		f.locks.Lock(c)
	}
	return c
}

func (f fixture) receive(edge int, kind wire.Type) bool {
	return f.locks.Receive(edge, &wire.Message{Type: kind, Lock: "x"})
}

func TestASeatAsksOnceAndServesItsQueueInOrder(t *testing.T) {
	f := newFixture(t, envtest.Middle)
	f.receive(1, wire.Request)
	c := f.call(calls.Lock)
	f.receive(2, wire.Request)
	f.WantSent(to(parent, wire.Request))
	if f.receive(2, wire.Privilege) {
		t.Error("it takes a token from a side that has none")
	}
	f.receive(parent, wire.Privilege)
	f.WantSent(to(1, wire.Privilege), to(1, wire.Request))
	f.receive(1, wire.Privilege)
	f.Want(calls.Entered, c)
	f.WantSent()
	f.locks.Unlock(c)
	f.WantSent(to(2, wire.Privilege))
}

func TestANeighbourWaitsForOneBatchAtMost(t *testing.T) {
	f := newFixture(t, envtest.Middle)
	var waiters []*calls.Call
	for range env.MaxBatch + 1 {
		waiters = append(waiters, f.call(calls.Lock))
	}
	f.receive(1, wire.Request)
	f.receive(parent, wire.Privilege)
	for _, c := range waiters[:env.MaxBatch] {
		f.Want(calls.Entered, c)
		f.locks.Unlock(c)
	}
	f.Want(calls.Waiting, waiters[env.MaxBatch])
	f.WantSent(to(parent, wire.Request), to(1, wire.Privilege), to(1, wire.Request))
}

func TestAnIdleTokenGoesHomeAndARequestThatCrossesItIsDropped(t *testing.T) {
	f := newFixture(t, envtest.Middle)
	f.receive(parent, wire.Privilege)
	f.locks.Evict(f.IdleTime)
	f.WantSent()
	f.Time += f.IdleTime
	f.locks.Evict(f.IdleTime)
	f.receive(parent, wire.Request)
	f.WantSent(to(parent, wire.Home))
	if f.locks.Len() != 0 {
		t.Error("the lock is still stored")
	}
}

func TestSurplusTokensGoHomeTogether(t *testing.T) {
	f := newFixture(t, envtest.Middle)
	for i := range MaxIdle + 1 {
		f.locks.Receive(parent, &wire.Message{Type: wire.Privilege, Lock: fmt.Sprint(i)})
	}
	if got := f.locks.Len(); got != MaxIdle-extraEvictions || f.locks.View("0").Holder != parent {
		t.Errorf("%d tokens stay, want the newest %d", got, MaxIdle-extraEvictions)
	}
}

func TestACallWaitsForFences(t *testing.T) {
	f := newFixture(t, envtest.Root)
	f.Fences.Revoke()
	c := f.call(calls.Lock)
	f.Want(calls.Waiting, c)
	f.Fences.Allow(10)
	f.locks.Resume(func() bool { return false })
	f.Want(calls.Entered, c)
}

func TestReadersAndWritersTakeTurns(t *testing.T) {
	f := newFixture(t, envtest.Root)
	first := f.call(calls.Read)
	f.receive(1, wire.Read)
	writer, second := f.call(calls.Lock), f.call(calls.Read)
	f.WantSent(to(1, wire.Share), to(1, wire.Recall))
	f.locks.RUnlock(first)
	f.Want(calls.Waiting, writer, second)
	f.receive(1, wire.Return)
	f.Want(calls.Entered, writer)
	f.Want(calls.Waiting, second)
	f.locks.Unlock(writer)
	if first.Fence >= writer.Fence || writer.Fence >= second.Fence {
		t.Errorf("the fences are %d, %d and %d", first.Fence, writer.Fence, second.Fence)
	}
}

func TestALostHoldKeepsLocalCallsOutUntilItsRelease(t *testing.T) {
	f := newFixture(t, envtest.Root)
	lost := f.call(calls.Read)
	f.locks.Lose(lost)
	writer := f.call(calls.Lock)
	f.Want(calls.Waiting, writer)
	f.locks.RUnlock(lost)
	f.Want(calls.Entered, writer)
}

func TestADoubtRetractsARequestWhoseWriterHasGone(t *testing.T) {
	f := newFixture(t, envtest.Middle)
	c := f.call(calls.Lock)
	f.receive(2, wire.Request)
	f.receive(parent, wire.Doubt)
	f.WantSent(to(parent, wire.Request))
	f.locks.GiveUp(c, calls.Withdrawn)
	f.WantSent()
	f.receive(1, wire.Doubt) // the token is not on that side
	f.WantSent()
	f.receive(parent, wire.Doubt)
	f.WantSent(to(parent, wire.Retract), to(2, wire.Doubt), to(parent, wire.Request))
	f.receive(1, wire.Request)
	f.receive(1, wire.Retract) // the REQUEST stands for edge 2
	f.WantSent(to(2, wire.Doubt))
	f.receive(2, wire.Retract)
	f.WantSent(to(parent, wire.Retract))
}

func TestARevokedHoldLetsOtherSeatsInAndNoLocalCall(t *testing.T) {
	for _, verb := range []calls.Verb{calls.Lock, calls.Read} {
		f := newFixture(t, envtest.Root)
		hold, writer := f.call(verb), f.call(calls.Lock)
		f.receive(1, wire.Request)
		f.WantSent()
		f.locks.Revoke(hold)
		f.WantSent(to(1, wire.Privilege))
		f.Want(calls.Waiting, writer)
	}
}

func TestOnlyTheFirstWriterTakesTheSeatsPlaceWithIt(t *testing.T) {
	f := newFixture(t, envtest.Root)
	f.call(calls.Read)
	first, second := f.call(calls.Lock), f.call(calls.Lock)
	reader := f.call(calls.Read)
	f.locks.GiveUp(second, calls.Withdrawn)
	later := f.call(calls.Lock)
	f.Want(calls.Waiting, reader)
	f.locks.GiveUp(first, calls.Withdrawn)
	f.Want(calls.Entered, reader)
	f.Want(calls.Waiting, later, f.call(calls.Read))
}

func TestReadersWithARecalledShareAskForTheirTurnAndTakeIt(t *testing.T) {
	f := newFixture(t, envtest.Middle)
	f.call(calls.Read)
	f.locks.Receive(parent, &wire.Message{Type: wire.Share, Lock: "x", Fence: 7})
	f.receive(parent, wire.Recall)
	writer, reader := f.call(calls.Lock), f.call(calls.Read)
	f.WantSent(to(parent, wire.Read), to(parent, wire.Request), to(parent, wire.Read))
	f.receive(parent, wire.Resume)
	f.Want(calls.Entered, reader)
	f.Want(calls.Waiting, writer, f.call(calls.Read))
}

func TestAShareThatMakesNoSenseRaisesNoFence(t *testing.T) {
	f := newFixture(t, envtest.Middle)
	for _, kind := range []wire.Type{wire.Share, wire.Cede} {
		if f.locks.Receive(1, &wire.Message{Type: kind, Lock: "x", Fence: 99}) || f.Fences.Value() != 0 {
			t.Errorf("after a message of type %d the counter is %d", kind, f.Fences.Value())
		}
	}
}

func TestTriesThatWaitAreAnsweredWhenAHoldIsLost(t *testing.T) {
	f := newFixture(t, envtest.Root)
	hold, try := f.call(calls.Lock), f.call(calls.Try) // no probe answers it here
	f.locks.Lose(hold)
	f.Want(calls.Answered, try, f.call(calls.Try), f.call(calls.TryRead))
}

func TestARestoredSeatAdvisesWhatItWasAdvised(t *testing.T) {
	f := newFixture(t, envtest.Middle)
	facts := []advice.Fact{{Lock: "x", Below: true, Asked: true}, {Lock: "x", Below: true, Asked: true}}
	for edge, fact := range facts {
		f.locks.Restore(edge, fact)
	}
	f.locks.Start("x")
	f.WantSent()
	for edge, want := range [][]wire.Message{{facts[0].Message()}, {facts[1].Message()}, nil} {
		var got []wire.Message
		f.locks.Advise(edge, "x", func(m wire.Message) { got = append(got, m) })
		if !slices.Equal(got, want) {
			t.Errorf("edge %d is advised %v, want %v", edge, got, want)
		}
	}
}

func TestAGuestsTokenIsReclaimed(t *testing.T) {
	const guest = 2
	f := newFixture(t, envtest.Root)
	f.Guests.Attach(guest)
	f.receive(guest, wire.Request)
	if has, wants := f.locks.Involves(guest, "x"); !has || wants {
		t.Errorf("the guest has it: %t, and wants it: %t", has, wants)
	}
	c := f.call(calls.Lock)
	f.Want(calls.Waiting, c)
	f.locks.Reclaim(guest, "x")
	f.Want(calls.Entered, c)
}

func TestALockIsSmallAndLockingAgainAllocatesNothing(t *testing.T) {
	if size := unsafe.Sizeof(lock{}); size > 144 {
		t.Errorf("a lock takes %d bytes", size)
	}
	f := newFixture(t, envtest.Root)
	c := f.call(calls.Lock)
	if allocations := testing.AllocsPerRun(100, func() {
		f.locks.Unlock(c)
		f.Calls.Begin(c)
		f.locks.Lock(c)
	}); allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}

// Otherwise many tries behind many writers would cost the product of their numbers.
func TestTurningATryAwayLooksAtNoOlderWaiter(t *testing.T) {
	for _, verb := range []calls.Verb{calls.Lock, calls.Read} {
		f := newFixture(t, envtest.Root)
		f.locks.Lose(f.call(verb))
		older := f.call(calls.Lock)
		older.Verb = calls.Try // so that a look at it shows
		try := f.call(calls.Try)
		f.Want(calls.Waiting, older)
		f.Want(calls.Answered, try)
	}
}
