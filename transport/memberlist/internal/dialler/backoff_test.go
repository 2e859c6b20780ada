package dialler

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond/transport/memberlist/internal/handshake"
)

func TestBackoffGrowsToItsLimitsAndEndsWithSuccess(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var b backoff
		for _, quarters := range []int{1, 2, 4, 8, 16, 16} {
			b.record(handshake.ErrNoAnswer, time.Second)
			mean := time.Duration(quarters) * time.Second / 4
			if pause := time.Until(b.until); b.over() || pause < mean/2 || pause > mean*3/2 {
				t.Errorf("a pause of %v, want about %v", pause, mean)
			}
		}
		if got := b.stretch(time.Second); got != 4*time.Second {
			t.Errorf("a second was stretched to %v", got)
		}
		b.record(nil, time.Second)
		if !b.over() || b.stretch(time.Second) != time.Second {
			t.Error("success left the backoff in force")
		}
	})
}
