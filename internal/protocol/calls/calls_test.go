package calls

import (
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

func TestOnlyAWithdrawalIsNotToldAndEveryOutcomeEndsTheNumber(t *testing.T) {
	for outcome, notices := range map[Outcome]int{Answered: 1, Refused: 1, Withdrawn: 0} {
		f := newFixture()
		c := f.begin(Try)
		f.Number(c, 9)
		f.Number(f.begin(Try), 5)
		if f.Numbered(9) != c || !slices.Equal(f.Numbers(), []uint64{5, 9}) {
			t.Errorf("the numbers are %v", f.Numbers())
		}
		f.Conclude(c, outcome)
		if f.notified != notices || f.Numbered(9) != nil {
			t.Errorf("outcome %d: %d notices, and the numbers are %v", outcome, f.notified, f.Numbers())
		}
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
