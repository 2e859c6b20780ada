package memberlist

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

type fakeLine struct{ unread, closed bool }

func (f *fakeLine) Unread() bool { return f.unread }

func (f *fakeLine) Close() error {
	f.closed = true
	return nil
}

func callers(n int, speaking bool) (all []*arrival) {
	for range n {
		all = append(all, &arrival{line: &fakeLine{unread: speaking}})
	}
	return all
}

func pushedOut(a *arrival) bool { return a.line.(*fakeLine).closed }

// serve enters the crowd, whose handshakes succeed in order at the given pace.
func (l *lobby) serve(crowd []*arrival, pace time.Duration) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		for _, a := range crowd {
			time.Sleep(pace)
			l.leave(a, true)
		}
	}()
	for _, a := range crowd {
		l.enter(a)
	}
	<-done
}

func TestLobbyWaitsWhileHandshakesSucceed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for pace, speaking := range map[time.Duration]bool{waitEarned / 2: false, maxWait / 2: true} {
			crowd := callers(4*maxHandshakes, speaking)
			newLobby().serve(crowd, pace)
			if i := slices.IndexFunc(crowd, pushedOut); i >= 0 {
				t.Errorf("with a handshake every %v, caller %d was pushed out", pace, i)
			}
		}
	})
}

func TestLobbyIsNotHeldUpByThoseThatNeverFinish(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for _, speaking := range []bool{false, true} {
			l, crowd, began := newLobby(), callers(10*maxHandshakes, speaking), time.Now()
			for _, a := range crowd {
				l.enter(a)
			}
			if waited := time.Since(began); waited > maxWait || !pushedOut(crowd[0]) || len(l.waiting) != maxHandshakes {
				t.Errorf("they held up the lobby for %v, and %d remain", waited, len(l.waiting))
			}
		}
	})
}

func TestLobbyPushesOutTheSilentFirst(t *testing.T) {
	l := newLobby()
	l.patience = 0
	crowd := append(callers(1, true), callers(maxHandshakes, false)...)
	for _, a := range crowd {
		l.enter(a)
	}
	if i := slices.IndexFunc(crowd, pushedOut); i != 1 {
		t.Errorf("caller %d was the first to go", i)
	}
}
