package hostclock

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestOnlySleepIsAddedAndOnlyAJumpAsksForIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var ahead, asleep time.Duration
		asked := 0
		c := New(Host{
			Wall:   func() time.Time { return time.Now().Add(ahead) },
			Asleep: func() time.Duration { asked++; return time.Hour + asleep },
		})
		for _, step := range []struct {
			what              string
			jump, sleep, want time.Duration
			asked             int
		}{
			{"nothing", 0, 0, time.Second, 1},
			{"a sleep", 6 * time.Second, 6 * time.Second, 8 * time.Second, 2},
			{"nothing again", 0, 0, 9 * time.Second, 2},
			{"a step forward", time.Hour, 0, 10 * time.Second, 3},
			{"a sleep and a step back", -time.Hour, 4 * time.Second, 15 * time.Second, 4},
		} {
			time.Sleep(time.Second)
			ahead, asleep = ahead+step.jump, asleep+step.sleep
			if now := c.Now(); now != step.want || asked != step.asked {
				t.Errorf("after %s: %v with %d questions, want %v with %d", step.what, now, asked, step.want, step.asked)
			}
			if left := time.Until(c.Time(step.want + time.Second)); left != time.Second {
				t.Errorf("after %s: a second from now is %v away", step.what, left)
			}
		}
	})
}
