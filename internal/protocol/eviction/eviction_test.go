package eviction

import (
	"slices"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/env/envtest"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
)

const lease = 3 * time.Second

type fixture struct {
	*envtest.Seat
	*Evictor
	revoked []*calls.Call
}

func newFixture(t *testing.T) *fixture {
	f := &fixture{Seat: envtest.New(t, envtest.Root)}
	f.Until = 2 * time.Second
	f.Evictor = New(f.Seat.Seat, func(c *calls.Call) {
		f.revoked = append(f.revoked, c)
		f.Calls.Lose(c)
	})
	return f
}

func (f *fixture) hold(verb calls.Verb, limit time.Duration) *calls.Call {
	c := f.Begin(verb, "x")
	c.MaxHold = limit
	f.Calls.Admit(c, 1)
	return c
}

func TestAHoldIsRevokedAtItsDeadlineOrATenthOfALeaseLater(t *testing.T) {
	for evictedAt, want := range map[time.Duration]time.Duration{0: 2 * time.Second, 1900 * time.Millisecond: 1900*time.Millisecond + lease/10} {
		f := newFixture(t)
		c := f.hold(calls.Lock, 0)
		f.Time = evictedAt
		f.Evict(c, new(wire.Process))
		f.Until += time.Hour // the lease is renewed
		f.Evict(c, new(wire.Process))
		if f.Wake() != want || c.ValidUntil(f.Until) != 2*time.Second || f.Counters.Evicted[stats.Requested] != 1 || len(f.Logged) != 1 {
			t.Errorf("evicted at %v, it is valid until %v and revoked at %v; the log has %q", evictedAt, c.ValidUntil(f.Until), f.Wake(), f.Logged)
		}
		for _, f.Time = range []time.Duration{want - 1, want} {
			f.Tick()
			if c.Lost != (f.Time == want) {
				t.Errorf("at %v of %v, lost is %t", f.Time, want, c.Lost)
			}
		}
	}
}

func TestALateTimerStillGivesAWarningFirst(t *testing.T) {
	f := newFixture(t)
	c := f.hold(calls.Lock, time.Second)
	f.Time = 1500 * time.Millisecond
	f.Tick()
	if c.Eviction == nil || c.Lost || c.ValidUntil(f.Until) != time.Second || f.Wake() != f.Time+lease/10 {
		t.Errorf("the hold is %+v, and is revoked at %v", c, f.Wake())
	}
}

func TestASetIsEvictedAsAWholeUnlessItStillWaits(t *testing.T) {
	f := newFixture(t)
	whole, part := f.Begin(calls.LockAll, "x"), f.hold(calls.Part, 0)
	part.Set = whole
	f.Evict(part, new(wire.Process))
	if !slices.Equal(f.revoked, []*calls.Call{part}) || whole.Eviction != nil {
		t.Fatalf("it has revoked %v of a set that waits", f.revoked)
	}
	part = f.hold(calls.Part, 0)
	part.Set = whole
	f.Calls.Admit(whole, 1)
	f.Evict(part, new(wire.Process))
	f.Time = f.Wake()
	f.Tick()
	if whole.Eviction == nil || f.Time != f.Until || f.revoked[1] != whole {
		t.Errorf("at %v it has revoked %v of a set that has entered", f.Time, f.revoked)
	}
}
