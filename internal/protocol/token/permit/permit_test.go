package permit

import (
	"testing"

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
	permits *Table
}

func newFixture(t *testing.T, index int) fixture {
	seat := envtest.New(t, index)
	return fixture{seat, NewTable(seat.Seat)}
}

func (f fixture) acquire(size int) *calls.Call { return f.call(calls.Acquire, size) }

func (f fixture) call(verb calls.Verb, size int) *calls.Call {
	c := f.Begin(verb, "s")
	c.Permits = size
	f.permits.Acquire(c)
	return c
}

// receive delivers a message about permit 0 of a semaphore of size 2.
func (f fixture) receive(edge int, kind wire.Type) bool {
	return f.permits.Receive(edge, &wire.Message{Type: kind, Lock: "s", Permits: 2, Fence: env.MaxBatch})
}

func TestTheRootGrantsEachPermitOnceWithItsOwnFences(t *testing.T) {
	f := newFixture(t, envtest.Root)
	f.receive(1, wire.Want)
	f.WantSent(to(1, wire.Grant))
	second, third := f.acquire(2), f.acquire(2)
	if second.Permit == int(f.Last.Permit) || second.Fence != f.Last.Fence+1 {
		t.Errorf("after %+v a call has permit %d and fence %d", f.Last, second.Permit, second.Fence)
	}
	if f.receive(0, wire.Free) {
		t.Error("a child frees another's permit")
	}
	f.Want(calls.Waiting, third)
	f.receive(1, wire.Free)
	f.Want(calls.Entered, third)
}

func TestWantsFollowTheQueueUpToTheSize(t *testing.T) {
	f := newFixture(t, envtest.Middle)
	waiters := []*calls.Call{f.acquire(2), f.acquire(2), f.acquire(2)}
	f.WantSent(to(parent, wire.Want), to(parent, wire.Want))
	for _, c := range waiters {
		f.permits.GiveUp(c, calls.Withdrawn)
	}
	f.receive(parent, wire.Grant) // it has crossed the UNWANT
	f.WantSent(to(parent, wire.Unwant), to(parent, wire.Unwant), to(parent, wire.Free))
	if f.permits.Len() != 0 {
		t.Error("the semaphore is still stored")
	}
}

func TestAPermitServesOnlyThoseWhoWaitedWhenItCame(t *testing.T) {
	f := newFixture(t, envtest.Middle)
	first, second := f.acquire(2), f.acquire(2)
	f.receive(parent, wire.Grant)
	late := f.acquire(2)
	f.permits.Release(first)
	f.permits.Release(second)
	f.Want(calls.Waiting, late)
	if first.Fence != 1 || second.Fence != 2 || f.permits.State("s").Out != 0 {
		t.Errorf("the fences are %d and %d, and the state is %+v", first.Fence, second.Fence, f.permits.State("s"))
	}
}

func TestAnotherSizeIsRefused(t *testing.T) {
	f := newFixture(t, envtest.Root)
	f.acquire(3)
	if c := f.acquire(4); c.Outcome != calls.Refused || c.Permits != 3 {
		t.Errorf("the call ends as %+v", c)
	}
	f.receive(1, wire.Want)
	f.WantSent(to(1, wire.Refuse))
}

func TestARecoveredSeatFreesOnlyWhatNobodyClaims(t *testing.T) {
	f := newFixture(t, envtest.Middle)
	claimed, unclaimed := advice.Loan{Name: "s", Permit: 0}, advice.Loan{Name: "s", Permit: 1}
	f.permits.RestorePermit(parent, claimed)
	f.permits.RestorePermit(parent, unclaimed)
	f.permits.RestorePermit(2, claimed)
	f.permits.Start("s")
	f.WantSent(to(parent, wire.Free))
	if edge, found := f.permits.NextBorrower("s", parent); f.Last.Permit != 1 || !found || edge != 2 {
		t.Errorf("it has freed permit %d, and lent to edge %d", f.Last.Permit, edge)
	}
}

func TestTheLastWaiterOfABatchTakesTheWantsBack(t *testing.T) {
	f := newFixture(t, envtest.Middle)
	first, _ := f.acquire(2), f.acquire(2)
	f.receive(parent, wire.Grant)
	f.permits.Release(first)
	f.WantSent(to(parent, wire.Want), to(parent, wire.Want), to(parent, wire.Unwant))
}

func TestASeatWithNoHoldersLetsItsParentJudgeSizes(t *testing.T) {
	f := newFixture(t, envtest.Middle)
	wrong := f.acquire(3)
	f.receive(1, wire.Want)
	f.WantSent(to(parent, wire.Want), to(parent, wire.Want))
	f.receive(parent, wire.Refuse)
	f.receive(parent, wire.Grant)
	f.WantSent(to(parent, wire.Unwant), to(1, wire.Grant))
	f.Want(calls.Refused, wrong, f.acquire(3))
	f.WantSent()
}

func TestALostPermitGoesBackAndIsAskedForOnceABeat(t *testing.T) {
	f := newFixture(t, envtest.Middle)
	lost := f.lose(2)
	c := f.acquire(2)
	for range 3 {
		f.WantSent(to(parent, wire.Want), to(parent, wire.Want))
		f.receive(parent, wire.Grant)
		f.receive(parent, wire.Grant)
		f.WantSent(to(parent, wire.Free), to(parent, wire.Free))
		f.permits.Beat()
	}
	f.Want(calls.Waiting, c)
	f.permits.Release(lost)
	f.receive(parent, wire.Grant)
	f.Want(calls.Entered, c)
}

// lose gives the middle seat a lost hold of permit 0.
func (f fixture) lose(size int) *calls.Call {
	lost := f.acquire(size)
	f.receive(parent, wire.Grant)
	f.WantSent(to(parent, wire.Want))
	f.permits.Lose(lost)
	f.permits.Forget("s")
	return lost
}

// Otherwise the calls that wait for a lost permit would cost the square of their number.
func TestTurningATryAwayLooksAtNoOlderWaiter(t *testing.T) {
	f := newFixture(t, envtest.Middle)
	f.lose(1)
	older := f.acquire(1)
	older.Verb = calls.TryAcquire // so that a look at it shows
	waiter, try := f.acquire(1), f.call(calls.TryAcquire, 1)
	f.Want(calls.Waiting, older, waiter)
	f.Want(calls.Answered, try)
}

// Otherwise each waiter would cost three messages for each lost permit.
func TestOnlyTheFirstWaiterOrATryAsksForLostPermitsBeforeTheBeat(t *testing.T) {
	f := newFixture(t, envtest.Middle)
	f.lose(2)
	f.acquire(2)
	f.receive(parent, wire.Grant)
	f.receive(parent, wire.Grant)
	f.WantSent(to(parent, wire.Want), to(parent, wire.Want), to(parent, wire.Free), to(parent, wire.Free))
	f.acquire(2)
	f.WantSent()
	f.Want(calls.Waiting, f.call(calls.TryAcquire, 2))
	f.WantSent(to(parent, wire.Want), to(parent, wire.Want))
}
