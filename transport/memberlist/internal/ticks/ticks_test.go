package ticks

import (
	"context"
	"testing"
	"testing/synctest"
	"time"
)

func TestTimeoutEndsAtItsLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		ctx, cancel := WithTimeout(context.Background(), time.Second, time.Second/8)
		defer cancel()
		<-ctx.Done()
		if time.Since(began) != time.Second {
			t.Errorf("it ended after %v", time.Since(began))
		}
	})
}
