package memberlist

import (
	"sync"
	"time"
)

const (
	// maxSpares covers both lanes to every neighbour of a dead member in the
	// default tree, beside attempts to reach the dead one.
	maxSpares = 16
	// guestSpares covers both lanes to a new parent. A process may have many guests.
	guestSpares     = 2
	warningInterval = time.Minute
)

// keepSpares sets descriptors aside: one for each lane and member, and two for
// connections that both ends dial at once.
func (e *endpoint) keepSpares() {
	e.spares.Resize(min(int(lanes)*len(e.peers.members())+2, e.spareLimit))
}

func (e *endpoint) warnOfSpending(err error) {
	if e.spendingWarning.due() {
		e.logger.Warn("out of file descriptors: connecting to peers with the few that were set aside", "err", err)
	}
}

// A throttle keeps a warning to one in each warningInterval.
type throttle struct {
	mu   sync.Mutex
	last time.Time
}

func (t *throttle) due() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if time.Since(t.last) < warningInterval {
		return false
	}
	t.last = time.Now()
	return true
}
