package raymond

import (
	"context"
	"errors"
	"log/slog"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raymond/raymond/internal/hostclock"
	"github.com/raymond/raymond/transport/memory"
)

// A laptop has clocks that jump while the monotonic one stands still.
type laptop struct{ wall, asleep atomic.Int64 }

func (l *laptop) sleep(d time.Duration) {
	time.Sleep(time.Millisecond) // suspending takes time
	l.wall.Add(int64(d))
	l.asleep.Add(int64(d))
}

// onLaptop runs f with a hold that depends on a lease of 3 s.
func onLaptop(t *testing.T, f func(*testing.T, *laptop, *Mutex)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		l := new(laptop)
		l.sleep(time.Hour)
		n, err := start(Config{
			Name: "a", Cluster: Cluster{Members: []Member{{Name: "a"}}},
			Transport: memory.NewNetwork().Transport("a"), Logger: slog.New(slog.DiscardHandler),
		}, hostclock.Host{
			Wall:   func() time.Time { return time.Now().Add(time.Duration(l.wall.Load())) },
			Asleep: func() time.Duration { return time.Duration(l.asleep.Load()) },
		})
		if err != nil {
			t.Fatal(err)
		}
		defer n.Close()
		m := n.NewMutex("x")
		if err := m.Lock(t.Context()); err != nil {
			t.Fatal(err)
		}
		time.Sleep(10 * time.Millisecond) // so that no timer is due
		f(t, l, m)
	})
}

func TestASleepPastTheLeaseLosesTheHold(t *testing.T) {
	for name, sees := range map[string]func(*Mutex, context.Context) bool{
		"Unlock":     func(m *Mutex, _ context.Context) bool { return errors.Is(m.Unlock(), ErrLost) },
		"Err":        func(_ *Mutex, hold context.Context) bool { return hold.Err() != nil },
		"ValidUntil": func(m *Mutex, _ context.Context) bool { return m.ValidUntil().IsZero() },
	} {
		onLaptop(t, func(t *testing.T, l *laptop, m *Mutex) {
			hold := m.Context()
			l.sleep(6 * time.Second)
			if !sees(m, hold) {
				t.Errorf("%s does not see the loss", name)
			}
		})
	}
}

func TestADerivedContextEndsWithinABeatOfWaking(t *testing.T) {
	onLaptop(t, func(t *testing.T, l *laptop, m *Mutex) {
		derived, cancel := context.WithTimeout(m.Context(), 250*time.Millisecond)
		defer cancel()
		l.sleep(6 * time.Second)
		<-derived.Done()
		if !errors.Is(context.Cause(derived), ErrLost) {
			t.Errorf("it ended with %v", context.Cause(derived))
		}
		again, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if err := m.node.NewMutex("y").Lock(again); err != nil {
			t.Errorf("after waking: %v", err)
		}
	})
}

func TestAShortSleepKeepsTheHold(t *testing.T) {
	onLaptop(t, func(t *testing.T, l *laptop, m *Mutex) {
		l.sleep(time.Second)
		if left := time.Until(m.ValidUntil()); left <= 0 || left > 2400*time.Millisecond {
			t.Errorf("the hold is valid for %v", left)
		}
		time.Sleep(time.Minute)
		if err := m.Unlock(); err != nil {
			t.Error(err)
		}
	})
}

func TestSettingTheWallClockIsNoSleep(t *testing.T) {
	onLaptop(t, func(t *testing.T, l *laptop, m *Mutex) {
		for _, step := range []time.Duration{time.Hour, -2 * time.Hour} {
			l.wall.Add(int64(step))
			time.Sleep(time.Second)
		}
		if err := m.Unlock(); err != nil {
			t.Error(err)
		}
	})
}
