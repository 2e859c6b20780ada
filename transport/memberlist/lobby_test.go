package memberlist

import (
	"net"
	"testing"
	"testing/synctest"
	"time"
)

type caller struct {
	net.Conn
	closed bool
}

func (c *caller) Close() error {
	c.closed = true
	return nil
}

func TestLobbyWaitsOnlyWhileHandshakesSucceed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, callers := newLobby(), make([]caller, 10*maxHandshakes)
		done := make(chan struct{})
		go func() {
			defer close(done)
			for i := range callers {
				time.Sleep(waitEarned / 2)
				l.leave(&callers[i], true)
			}
		}()
		for i := range callers {
			l.enter(&callers[i])
		}
		<-done
		for i, c := range callers {
			if c.closed {
				t.Fatalf("caller %d of a crowd was pushed out", i)
			}
		}

		began := time.Now()
		for i := range callers {
			l.enter(&callers[i])
		}
		if waited := time.Since(began); waited > maxWait || !callers[0].closed || len(l.waiting) != maxHandshakes {
			t.Errorf("silent callers held up the lobby for %v, and %d remain", waited, len(l.waiting))
		}
	})
}
