package pending

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

type fakeSocket struct{ unread, closed bool }

func (f *fakeSocket) Unread() bool { return f.unread }

func (f *fakeSocket) Close() error {
	f.closed = true
	return nil
}

func newConns(n int, speaking bool) (all []*Conn) {
	for range n {
		all = append(all, &Conn{Socket: &fakeSocket{unread: speaking}})
	}
	return all
}

func evicted(c *Conn) bool { return c.Socket.(*fakeSocket).closed }

// serve adds the connections, whose handshakes succeed in order at the given pace.
func (s *Set) serve(conns []*Conn, pace time.Duration) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		for _, c := range conns {
			time.Sleep(pace)
			s.Remove(c, true)
		}
	}()
	for _, c := range conns {
		s.Add(c)
	}
	<-done
}

func TestSetWaitsWhileHandshakesSucceed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for pace, speaking := range map[time.Duration]bool{waitEarned / 2: false, maxWait / 2: true} {
			conns := newConns(4*Limit, speaking)
			NewSet().serve(conns, pace)
			if i := slices.IndexFunc(conns, evicted); i >= 0 {
				t.Errorf("with a handshake every %v, connection %d was evicted", pace, i)
			}
		}
	})
}

func TestSetIsNotHeldUpByThoseThatNeverFinish(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for _, speaking := range []bool{false, true} {
			s := NewSet()
			conns := newConns(10*Limit, speaking)
			began := time.Now()
			for _, c := range conns {
				s.Add(c)
			}
			if waited := time.Since(began); waited > maxWait || !evicted(conns[0]) || len(s.conns) != Limit {
				t.Errorf("they held up the set for %v, and %d remain", waited, len(s.conns))
			}
		}
	})
}

func TestSetEvictsTheSilentFirst(t *testing.T) {
	s := NewSet()
	s.waitBudget = 0
	conns := append(newConns(1, true), newConns(Limit, false)...)
	for _, c := range conns {
		s.Add(c)
	}
	if i := slices.IndexFunc(conns, evicted); i != 1 {
		t.Errorf("connection %d was the first to go", i)
	}
}
