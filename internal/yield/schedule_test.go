package yield

import (
	"slices"
	"testing"
	"time"
)

// yields returns when a caller yields that calls at every step for a second.
func yields(s *Schedule, from, step time.Duration) (at []time.Duration) {
	for elapsed := step; elapsed < time.Second; elapsed += step {
		if s.Due(from + elapsed) {
			at = append(at, elapsed/time.Microsecond)
		}
	}
	return at
}

func TestOnlyATightLoopSoonAfterAWaitYields(t *testing.T) {
	var s Schedule
	if at := yields(&s, 0, time.Microsecond); at != nil {
		t.Errorf("without a wait it yields at %d µs", at)
	}
	for step, want := range map[time.Duration][]time.Duration{
		time.Microsecond:       {16, 32, 64, 128, 256, 512, 1024, 2048},
		100 * time.Microsecond: {800, 1600, 3200},
		time.Millisecond:       nil,
	} {
		s.Waited(time.Hour)
		if at := yields(&s, time.Hour, step); !slices.Equal(at, want) {
			t.Errorf("calling every %v it yields at %d µs, want %d", step, at, want)
		}
	}
}
