package memberlist

import (
	"sync"
	"time"

	"github.com/raymond/raymond/transport/memberlist/internal/reserve"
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

// spendSpare reports whether err is a lack of descriptors, and one was freed for
// another try.
func (e *endpoint) spendSpare(err error) bool {
	if !reserve.Exhausted(err) || !e.spares.Spend() {
		return false
	}
	if e.spendingWarning.due() {
		e.logger.Warn("out of file descriptors: connecting to peers with the few that were set aside", "err", err)
	}
	return true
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
