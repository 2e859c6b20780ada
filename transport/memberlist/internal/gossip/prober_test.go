package gossip

import (
	"context"
	"testing"
	"testing/synctest"
	"time"
)

func TestAwaitOutlastsOnlyAnUnansweredProbe(t *testing.T) {
	const sinceSent = 100 * time.Millisecond
	for answered, want := range map[bool]time.Duration{false: probeInterval - sinceSent, true: 0} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithCancel(t.Context())
			p := prober{ctx: ctx}
			p.sending()
			if answered {
				go p.NotifyPingComplete(nil, 0, nil)
				synctest.Wait()
				p.sending() // an answer to somebody else's probe
			}
			time.Sleep(sinceSent)
			cancel()
			began := time.Now()
			p.await()
			if time.Since(began) != want {
				t.Errorf("answered=%t: waited %v, want %v", answered, time.Since(began), want)
			}
		})
	}
}
