// Package pending bounds the accepted connections that have yet to finish their
// handshake.
//
// At the limit one must be evicted, so that those that never finish cannot keep
// members out. But after a restart thousands of guests dial at once, and would evict
// each other before any had finished. So while handshakes succeed, a new connection
// waits for room: briefly if a silent one could go, and otherwise however slow they are.
package pending

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// Limit is the most connections in a [Set].
	Limit = 256
	// Each handshake that succeeds earns this much time to wait for room.
	waitEarned = 10 * time.Millisecond
	maxWait    = time.Second
)

// A Socket is what a [Set] needs of a connection.
type Socket interface {
	Unread() bool
	Close() error
}

// A Conn is an accepted connection that has not finished its handshake.
type Conn struct {
	Socket
	Spoke atomic.Bool // the handshake sets it once the other end has sent anything
}

func (c *Conn) silent() bool { return !c.Spoke.Load() && !c.Unread() }

// A Set holds up to [Limit] connections.
type Set struct {
	removed chan struct{} // has a value if there may be room

	mu           sync.Mutex
	conns        []*Conn       // oldest first
	waitBudget   time.Duration // earned by handshakes, and not yet spent
	sinceSuccess time.Duration // waited since a handshake last succeeded
}

func NewSet() *Set { return &Set{removed: make(chan struct{}, 1), waitBudget: maxWait} }

// Add blocks until there is room for c, or until it has closed another connection
// to make some. Only one goroutine may call it.
func (s *Set) Add(c *Conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for len(s.conns) == Limit {
		if at := s.toEvict(); at >= 0 {
			_ = s.conns[at].Close() // its handshake fails and cleans up
			s.conns = slices.Delete(s.conns, at, at+1)
		} else {
			s.awaitRoom()
		}
	}
	s.conns = append(s.conns, c)
}

// toEvict returns the index of the connection to close, or -1 to wait. The caller
// must hold s.mu.
func (s *Set) toEvict() int {
	switch {
	case s.sinceSuccess >= maxWait:
		return 0
	case s.waitBudget > 0:
		return -1
	}
	// The newer half may not have had the time to speak.
	return slices.IndexFunc(s.conns[:Limit/2], (*Conn).silent)
}

// awaitRoom waits for one short step, so that a pause of this process counts as no
// more than that. The caller must hold s.mu, which is released meanwhile.
func (s *Set) awaitRoom() {
	began := time.Now()
	s.mu.Unlock()
	select {
	case <-s.removed:
	case <-time.After(waitEarned):
	}
	s.mu.Lock()
	waited := min(time.Since(began), waitEarned)
	s.waitBudget = max(s.waitBudget-waited, 0)
	s.sinceSuccess += waited
}

// Remove records the end of c's handshake. Any goroutine may call it, even after
// c was evicted.
func (s *Set) Remove(c *Conn, succeeded bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.conns = slices.DeleteFunc(s.conns, func(other *Conn) bool { return other == c })
	if succeeded {
		s.waitBudget = min(s.waitBudget+waitEarned, maxWait)
		s.sinceSuccess = 0
	}
	select {
	case s.removed <- struct{}{}:
	default:
	}
}
