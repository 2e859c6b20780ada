package memberlist

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	maxHandshakes = 256
	// Each handshake that succeeds earns the lobby this much time to wait for room.
	waitEarned = 10 * time.Millisecond
	maxWait    = time.Second
)

// A line is what the lobby needs of a connection.
type line interface {
	Unread() bool
	Close() error
}

// An arrival is an accepted connection that has not finished its handshake.
type arrival struct {
	line
	spoke atomic.Bool
}

func (a *arrival) silent() bool { return !a.spoke.Load() && !a.Unread() }

// A lobby bounds the arrivals.
//
// When it is full one must go, so that those that never finish cannot keep members
// out. But after a restart thousands of guests dial at once, and would push each
// other out before any had finished. So while handshakes succeed, a newcomer waits
// for room: briefly if a silent one could go, and otherwise however slow they are.
type lobby struct {
	left chan struct{} // has a value if a connection may have left

	mu        sync.Mutex
	waiting   []*arrival
	patience  time.Duration // earned, and not yet spent
	fruitless time.Duration // waited since a handshake last succeeded
}

func newLobby() *lobby { return &lobby{left: make(chan struct{}, 1), patience: maxWait} }

// enter is called by one goroutine only.
func (l *lobby) enter(a *arrival) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for len(l.waiting) == maxHandshakes {
		if at := l.dispensable(); at >= 0 {
			_ = l.waiting[at].Close() // its handshake fails and cleans up
			l.waiting = slices.Delete(l.waiting, at, at+1)
		} else {
			l.awaitLeaver()
		}
	}
	l.waiting = append(l.waiting, a)
}

// dispensable returns the index of the arrival to push out, or -1 to wait. It
// needs l.mu held.
func (l *lobby) dispensable() int {
	switch {
	case l.fruitless >= maxWait:
		return 0
	case l.patience > 0:
		return -1
	}
	// The newer half may not have had the time to speak.
	return slices.IndexFunc(l.waiting[:maxHandshakes/2], (*arrival).silent)
}

// awaitLeaver needs l.mu held, and lets go of it meanwhile. It waits in short
// steps, so that a pause of this process counts as one of them.
func (l *lobby) awaitLeaver() {
	began := time.Now()
	l.mu.Unlock()
	select {
	case <-l.left:
	case <-time.After(waitEarned):
	}
	l.mu.Lock()
	waited := min(time.Since(began), waitEarned)
	l.patience, l.fruitless = max(l.patience-waited, 0), l.fruitless+waited
}

func (l *lobby) leave(a *arrival, succeeded bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.waiting = slices.DeleteFunc(l.waiting, func(other *arrival) bool { return other == a })
	if succeeded {
		l.patience, l.fruitless = min(l.patience+waitEarned, maxWait), 0
	}
	select {
	case l.left <- struct{}{}:
	default:
	}
}
