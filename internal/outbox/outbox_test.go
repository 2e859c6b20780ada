package outbox

import (
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond/transport"
)

type sink struct{ transport.Transport }

func (sink) Send(string, transport.Lane, []byte) {}

func TestAwaitRoomWaitsOnlyForALongQueueAndNotForEver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var mu sync.Mutex
		var o Outbox
		o.Init(&mu)
		o.Open()
		waited := func() time.Duration {
			began := time.Now()
			o.AwaitRoom()
			return time.Since(began)
		}
		if d := waited(); d != 0 {
			t.Errorf("waited %v for an empty queue", d)
		}
		for range 1000 {
			o.Add("a", transport.Control, nil)
		}
		if d := waited(); d != 100*time.Millisecond {
			t.Errorf("waited %v for a queue that nobody sends", d)
		}
		time.AfterFunc(time.Millisecond, func() {
			mu.Lock()
			defer mu.Unlock()
			o.Drain(sink{})
		})
		if d := waited(); d != time.Millisecond {
			t.Errorf("waited %v for a queue that was sent after 1ms", d)
		}
	})
}
