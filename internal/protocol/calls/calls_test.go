package calls

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/stats"
)

type fixture struct {
	*Registry
	counters stats.Counters
	now      time.Duration
	notified int
}

func newFixture() *fixture {
	f := new(fixture)
	f.Registry = NewRegistry(&f.counters, &f.now)
	return f
}

func (f *fixture) Notify() { f.notified++ }

func (f *fixture) begin(verb Verb) *Call {
	c := &Call{Name: "x", Verb: verb, Caller: f}
	f.Begin(c)
	return c
}

func TestEachKindIsCountedFromBeginToRelease(t *testing.T) {
	for _, verb := range []Verb{Lock, Try, Read, TryRead, Acquire, TryAcquire, LockAll} {
		f := newFixture()
		wantCount := func(count stats.Calls) {
			t.Helper()
			var want [stats.Kinds]stats.Calls
			want[verb.Kind()] = count
			if got := f.Counts(); got != want {
				t.Errorf("verb %d: the counts are %v, want %v", verb, got, want)
			}
		}
		c := f.begin(verb)
		wantCount(stats.Calls{Waiting: 1})
		f.Admit(c, 7)
		wantCount(stats.Calls{Held: 1})
		if c.Outcome != Entered || c.Fence != 7 || f.notified != 1 || f.counters.EntriesByKind[verb.Kind()] != 1 {
			t.Errorf("verb %d: admitted as %+v, with %d notices", verb, c, f.notified)
		}
		f.Release(c)
		wantCount(stats.Calls{})
	}
}

func TestInquiriesAndPartsAreNotReported(t *testing.T) {
	f := newFixture()
	f.begin(Inquire)
	part := f.begin(Part)
	f.Admit(part, 1)
	f.Lose(part)
	if f.Counts() != [stats.Kinds]stats.Calls{} || f.counters.Entries != 0 || f.counters.Lost != 0 {
		t.Errorf("counted %v, %d entries and %d losses", f.Counts(), f.counters.Entries, f.counters.Lost)
	}
}

func TestAHoldIsLostOnceAndStaysOpenUntilItsRelease(t *testing.T) {
	f := newFixture()
	c := f.begin(Lock)
	f.Admit(c, 1)
	f.Lose(c)
	f.Lose(c)
	if f.notified != 2 || f.counters.Lost != 1 || f.OldestHold() != c {
		t.Errorf("%d notices and %d losses; the oldest hold is %v", f.notified, f.counters.Lost, f.OldestHold())
	}
	f.Release(c)
	if f.OldestHold() != nil || f.Counts() != [stats.Kinds]stats.Calls{} {
		t.Errorf("after the release the counts are %v", f.Counts())
	}
}

func TestHoldsAreInTheOrderOfEntryWithASetAsItsParts(t *testing.T) {
	f := newFixture()
	late, set, part := f.begin(Read), f.begin(LockAll), f.begin(Part)
	f.Admit(part, 1)
	f.Admit(set, 1)
	f.now = time.Second
	f.Admit(late, 2)
	if got := slices.Collect(f.Holds()); !slices.Equal(got, []*Call{part, late}) || late.Since() != time.Second {
		t.Errorf("the holds are %v", got)
	}
}

type question struct{ cancelled bool }

func (q *question) Cancel() { q.cancelled = true }

func TestOnlyAWithdrawalIsNotToldAndEveryOutcomeEndsTheQuestion(t *testing.T) {
	for outcome, notices := range map[Outcome]int{Answered: 1, Refused: 1, Withdrawn: 0} {
		f, q := newFixture(), new(question)
		c := f.begin(Try)
		c.Question = q
		f.Conclude(c, outcome)
		if f.notified != notices || !q.cancelled || f.At(0) != nil {
			t.Errorf("outcome %d: %d notices, the question is %+v, and the slot has %v", outcome, f.notified, q, f.At(0))
		}
	}
}

func TestACallKeepsItsSlotAndEachHoldHasItsOwnSerial(t *testing.T) {
	f, serials := newFixture(), map[uint64]bool{}
	f.begin(Lock)
	c := f.begin(Lock)
	for range 3 {
		serials[c.Serial()] = true
		f.Admit(c, 1)
		serials[c.Serial()] = true
		if f.At(1) != c {
			t.Fatal("the hold has left the slot of its wait")
		}
		f.Release(c)
		f.Begin(c)
	}
	if len(serials) != 6 {
		t.Errorf("three waits and three holds have the serials %v", serials)
	}
}

func TestAlarmsComeInOrderAndEndWithTheirHolds(t *testing.T) {
	f := newFixture()
	var holds []*Call
	for _, limit := range []time.Duration{5, 1, 4, math.MaxInt64, 2, 3} {
		c := f.begin(Lock)
		c.MaxHold = limit
		f.Admit(c, 1)
		holds = append(holds, c)
	}
	f.Release(holds[1])
	f.Lose(holds[5])
	f.Alarms.Set(holds[0], 3)
	var order []time.Duration
	for c, _ := f.Alarms.Next(); c != nil; c, _ = f.Alarms.Next() {
		order = append(order, c.MaxHold)
		f.Release(c)
	}
	if want := []time.Duration{2, 5, 4, math.MaxInt64}; !slices.Equal(order, want) {
		t.Errorf("the alarms are those of the limits %v, want %v", order, want)
	}
}

func TestAReusedCallStartsClean(t *testing.T) {
	f := newFixture()
	c := f.begin(Lock)
	c.SawHolder(time.Second)
	f.Admit(c, 3)
	f.Lose(c)
	f.Release(c)
	f.Begin(c)
	if c.Outcome != Waiting || c.Lost || c.Fence != 0 || c.SawHolderAt() != 0 || c.Awaited() != "x" {
		t.Errorf("it begins as %+v", c)
	}
}
