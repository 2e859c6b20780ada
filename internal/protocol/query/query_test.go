package query

import (
	"fmt"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/env/envtest"
	"github.com/raymond/raymond/internal/protocol/token/lock"
	"github.com/raymond/raymond/internal/protocol/token/permit"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

const (
	parent   = 0
	patience = 3 * time.Second
)

var to = envtest.To

type fixture struct {
	*envtest.Seat
	locks   *lock.Table
	permits *permit.Table
	prober  *Prober
}

func newFixture(t *testing.T, index int) fixture {
	seat := envtest.New(t, index)
	locks, permits := lock.NewTable(seat.Seat), permit.NewTable(seat.Seat)
	return fixture{seat, locks, permits, NewProber(seat.Seat, locks, permits)}
}

// probe delivers a probe from seat 2, which is on the root's edge 1.
func (f fixture) probe(edge int, kind wire.Type, hops int16) {
	f.prober.Receive(edge, wire.Message{Type: kind, Lock: "x", Call: 50, Origin: 2, Hops: hops})
}

// answer returns the last probe to its origin.
func (f fixture) answer(holder int16) {
	f.prober.Receive(parent, wire.Message{Type: wire.Answer, Lock: f.Last.Lock, Call: f.Last.Call, Origin: f.Last.Origin, Holder: holder})
}

func TestAProbeFollowsTheTokenWhileItHasHopsAndRoom(t *testing.T) {
	f := newFixture(t, envtest.Middle)
	f.probe(1, wire.Inquiry, 1)
	f.WantSent(to(parent, wire.Inquiry))
	f.probe(1, wire.Inquiry, 0)
	f.Full = true
	f.probe(1, wire.Inquiry, 1)
	f.WantSent()
}

func TestWhoAnswersWhichProbe(t *testing.T) {
	const silence = -2
	for _, test := range []struct {
		inside calls.Verb // Inquire for nobody
		probe  wire.Type
		want   int16
	}{
		{calls.Inquire, wire.Inquiry, tree.None}, {calls.Inquire, wire.Try, silence}, {calls.Inquire, wire.TryRead, silence},
		{calls.Lock, wire.Inquiry, envtest.Root}, {calls.Lock, wire.Try, envtest.Root}, {calls.Lock, wire.TryRead, envtest.Root},
		{calls.Read, wire.Inquiry, tree.None}, {calls.Read, wire.Try, envtest.Root}, {calls.Read, wire.TryRead, silence},
	} {
		f := newFixture(t, envtest.Root)
		switch c := f.Begin(test.inside, "x"); test.inside {
		case calls.Lock:
			f.locks.Lock(c)
		case calls.Read:
			f.locks.RLock(c)
		}
		f.Last.Holder = silence
		f.probe(1, test.probe, 5)
		if f.Last.Holder != test.want {
			t.Errorf("%+v: the answer is %+v", test, f.Last)
		}
	}
}

func TestAProbeIsRepeatedUntilItsAnswerEndsTheCall(t *testing.T) {
	f := newFixture(t, envtest.Middle)
	c := f.Begin(calls.Inquire, "x")
	f.prober.Ask(c)
	f.prober.Repeat(time.Second)
	f.Time += time.Second
	f.prober.Repeat(time.Second)
	f.answer(2)
	f.answer(3)
	f.prober.Repeat(0)
	f.WantSent(to(parent, wire.Inquiry), to(parent, wire.Inquiry))
	if c.Outcome != calls.Answered || c.HolderName != "c" {
		t.Errorf("the call is %+v", c)
	}
}

func TestAnAnswerFindsTheGuestThatAsked(t *testing.T) {
	f := newFixture(t, envtest.Root)
	f.Guests.Attach(5)
	f.prober.Receive(5, wire.Message{Type: wire.Inquiry, Lock: "x", Origin: wire.GuestOrigin})
	f.prober.Receive(6, wire.Message{Type: wire.Inquiry, Lock: "x", Origin: wire.GuestOrigin})
	f.WantSent(to(5, wire.Answer))
	if f.Last.Origin != wire.GuestOrigin {
		t.Errorf("the answer has origin %d", f.Last.Origin)
	}
}

func TestATourVisitsEachBorrowerBeforeItIsAnswered(t *testing.T) {
	f := newFixture(t, envtest.Root)
	for edge := range 2 {
		f.permits.Receive(edge, &wire.Message{Type: wire.Want, Lock: "x", Permits: 2})
		f.WantSent(to(edge, wire.Grant))
		f.probe(1, wire.TryPermit, 5) // while a permit is free, it is dropped
	}
	f.probe(0, wire.Tour, 5)
	f.probe(1, wire.Tour, 5)
	f.WantSent(to(0, wire.Tour), to(1, wire.Tour), to(1, wire.Answer))
}

func TestAWaitIsAStallOnlyWithNoHolderInSight(t *testing.T) {
	f := newFixture(t, envtest.Middle)
	f.locks.Lock(f.Begin(calls.Lock, "x"))
	f.prober.Watch(patience)
	f.WantSent(to(parent, wire.Request))
	f.Time = 2 * patience
	if stall := f.prober.Watch(patience); stall != (Stall{Calls: 1, Lock: "x"}) {
		t.Errorf("got %+v, want one stalled call", stall)
	}
	f.WantSent(to(parent, wire.Inquiry))
	f.answer(2)
	if stall := f.prober.Stall(patience); stall.Calls != 0 {
		t.Errorf("with a holder in sight, got %+v", stall)
	}
}

func TestTheWatchProbesOnlyAsFarAsItsCreditGoes(t *testing.T) {
	f := newFixture(t, envtest.Middle)
	for i := range 20 {
		f.locks.Lock(f.Begin(calls.Lock, fmt.Sprint(i)))
		f.WantSent(to(parent, wire.Request))
	}
	inquiry := to(parent, wire.Inquiry)
	f.Time = patience
	f.prober.Watch(patience)
	f.WantSent(inquiry)
	f.answer(2)
	f.prober.Watch(patience)
	f.WantSent(inquiry, inquiry, inquiry, inquiry, inquiry)
	f.answer(tree.None)
	f.prober.Watch(patience)
	f.WantSent()
}
