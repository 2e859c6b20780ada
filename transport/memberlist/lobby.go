package memberlist

import (
	"net"
	"slices"
	"sync"
	"time"
)

const (
	maxHandshakes = 256
	// Each handshake that succeeds earns the lobby this much time to wait for room.
	waitEarned = 10 * time.Millisecond
	maxWait    = time.Second
)

// A lobby bounds the accepted connections that have not finished a handshake.
//
// When it is full the oldest goes, so silent ones cannot keep members out. But
// after a restart thousands of guests dial at once, and would push each other out
// before any had finished. So while handshakes succeed, a newcomer waits for room.
type lobby struct {
	left chan struct{} // has a value if a connection may have left

	mu       sync.Mutex
	waiting  []net.Conn
	patience time.Duration // earned, and not yet spent
}

func newLobby() *lobby { return &lobby{left: make(chan struct{}, 1), patience: maxWait} }

// enter is called by one goroutine only.
func (l *lobby) enter(conn net.Conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for len(l.waiting) == maxHandshakes && l.patience > 0 {
		l.awaitLeaver()
	}
	if len(l.waiting) == maxHandshakes {
		_ = l.waiting[0].Close() // its handshake fails and cleans up
		l.waiting = slices.Delete(l.waiting, 0, 1)
	}
	l.waiting = append(l.waiting, conn)
}

// awaitLeaver needs l.mu held, and lets go of it meanwhile.
func (l *lobby) awaitLeaver() {
	began, limit := time.Now(), l.patience
	l.mu.Unlock()
	select {
	case <-l.left:
	case <-time.After(limit):
	}
	l.mu.Lock()
	l.patience -= min(time.Since(began), limit)
}

func (l *lobby) leave(conn net.Conn, succeeded bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.waiting = slices.DeleteFunc(l.waiting, func(other net.Conn) bool { return other == conn })
	if succeeded {
		l.patience = min(l.patience+waitEarned, maxWait)
	}
	select {
	case l.left <- struct{}{}:
	default:
	}
}
