package set

import (
	"testing"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/env/envtest"
	"github.com/raymond/raymond/internal/protocol/token/lock"
	"github.com/raymond/raymond/internal/protocol/wire"
)

type fixture struct {
	*envtest.Seat
	locks *lock.Table
	sets  *Runner
	call  *calls.Call
}

// begin starts a set of a, b and c at a seat that has none of their tokens.
func begin(t *testing.T) fixture {
	seat := envtest.New(t, envtest.Middle)
	locks := lock.NewTable(seat.Seat)
	f := fixture{seat, locks, NewRunner(seat.Seat, locks), seat.Begin(calls.LockAll, "")}
	f.call.Names = []string{"a", "b", "c"}
	f.sets.Begin(f.call)
	f.sets.Advance()
	request := envtest.To(0, wire.Request)
	f.WantSent(request, request, request)
	return f
}

func (f fixture) tokensCome(names ...string) {
	for _, name := range names {
		f.locks.Receive(0, &wire.Message{Type: wire.Privilege, Lock: name})
		f.sets.Advance()
	}
}

func TestASetEntersInOrderAndHasItsLastFence(t *testing.T) {
	f := begin(t)
	f.tokensCome("c", "a")
	if f.call.Awaited() != "b" || f.locks.View("c").Writer != nil {
		t.Errorf("it waits for %q, and c is %+v", f.call.Awaited(), f.locks.View("c"))
	}
	f.tokensCome("b")
	if f.call.Outcome != calls.Entered || f.call.Fence != 3 || f.Notified != 1 {
		t.Errorf("after %d notices the call is %+v", f.Notified, f.call)
	}
	f.sets.Release(f.call)
	if f.Calls.OldestHold() != nil {
		t.Error("a name is still held")
	}
}

func TestAWithdrawnSetLeavesNothing(t *testing.T) {
	f := begin(t)
	f.tokensCome("a")
	f.sets.Withdraw(f.call)
	f.tokensCome("b", "c")
	if f.Calls.OldestHold() != nil || f.Notified != 0 {
		t.Error("it went on")
	}
}

func TestALostNameRestartsAWaitingSetAndLosesAHeldOne(t *testing.T) {
	f := begin(t)
	f.tokensCome("a")
	f.locks.Lose(f.Calls.OldestHold())
	f.tokensCome("b", "c")
	if f.call.Outcome != calls.Entered || f.call.Lost || f.Calls.OldestHold().Lost {
		t.Fatalf("the call is %+v", f.call)
	}
	f.locks.Lose(f.Calls.OldestHold())
	if !f.call.Lost {
		t.Error("the set outlives its name")
	}
}
