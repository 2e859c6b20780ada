package fence

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/wire"
)

const wall = 1_800_000_000 * uint64(time.Second)

func TestOnlyReservedNumbersAreGranted(t *testing.T) {
	var c Counter
	c.Observe(10)
	if !c.Low() || !c.Exhausted() {
		t.Fatal("a new counter has a reserve")
	}
	c.Want(0)
	if c.Low() || !c.Exhausted() {
		t.Fatal("asking must end Low, and not Exhausted")
	}
	c.Allow(12)
	c.Allow(11)
	c.Observe(3)
	for _, want := range []uint64{11, 12} {
		if c.Exhausted() || c.Next() != want || c.Value() != want {
			t.Fatalf("the counter is %+v, want it at %d", c, want)
		}
	}
	if !c.Exhausted() {
		t.Error("the counter would pass its ceiling")
	}
}

func TestACounterAsksLongBeforeItRunsOut(t *testing.T) {
	var c Counter
	c.Observe(wall)
	c.Allow(c.Want(wall))
	for range 4 * leastReserve {
		c.Next()
		if c.Low() {
			if left := c.ceiling - c.Value(); left < 100_000 {
				t.Fatalf("it asks with only %d numbers left", left)
			}
			c.Allow(c.Want(wall))
		}
		if c.Exhausted() {
			t.Fatal("it ran out without asking")
		}
	}
}

func TestReservationsStayNearTheWallClock(t *testing.T) {
	for name, test := range map[string]struct{ value, wall, want uint64 }{
		"at the clock":      {wall, wall, wall + leastReserve},
		"ahead of it":       {wall, 0, wall + leastReserve},
		"a little behind":   {wall, wall + 3*leastReserve, wall + 3*leastReserve},
		"far behind":        {wall, wire.MaxFence, wall + mostReserve},
		"at the last fence": {wire.MaxFence - 1, wall, wire.MaxFence},
	} {
		var c Counter
		c.Observe(test.value)
		if got := c.Want(test.wall); got != test.want || c.Want(0) != got || c.Low() {
			t.Errorf("%s: it wants %d, and is then %+v; want %d for good", name, got, c, test.want)
		}
	}
}

func TestARecordInMemoryIsReliedOnAtOnce(t *testing.T) {
	r := NewRecord(0, nil)
	r.Raise(9, wall)
	r.Raise(5, wall)
	if r.Highest() != 9 || r.Recorded() != 9 {
		t.Errorf("highest %d and recorded %d, want 9", r.Highest(), r.Recorded())
	}
}

func TestARecordPromisesOnlyWhatIsOnDiskAndSeldomWrites(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	disk, highest, writing, writes := wall, wall, wall, 0
	r := NewRecord(disk, func(ceiling uint64) {
		if ceiling <= writing {
			t.Fatalf("it writes %d after %d", ceiling, writing)
		}
		writing = ceiling
		writes++
	})
	const steps = 10_000
	for range steps {
		ceiling := highest - 1000 + random.Uint64N(5000)
		highest = max(highest, ceiling)
		r.Raise(ceiling, wall)
		if random.IntN(10) == 0 {
			disk = writing
			r.Stored(disk)
			r.Stored(wall)
		}
		if r.Highest() != highest || r.Recorded() != min(highest, disk) || writing < highest {
			t.Fatalf("the record is %+v after a ceiling of %d, with %d on disk", r, highest, disk)
		}
	}
	if writes > steps/100 {
		t.Errorf("%d ceilings took %d writes", steps, writes)
	}
}
