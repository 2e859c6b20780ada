package raymond

import (
	"fmt"
	"time"

	"github.com/raymond/raymond/internal/protocol/wire"
)

// HoldOptions apply to every call of a handle. The zero value sets nothing.
type HoldOptions struct {
	// Note is shown to others with each hold and each wait: an address, a request id. It
	// has up to 1 KiB.
	Note string

	// MaxWait limits the wait, and not the hold. A call that reaches it fails as if the
	// deadline of its context had passed.
	MaxWait time.Duration

	// MaxHold has a hold evicted after this long; see [Node.Evict]. ValidUntil never reaches
	// past that time, so other nodes enter a tenth of a lease after it.
	MaxHold time.Duration
}

// NewMutexWith is like NewMutex, with options. They apply to readers too. For bad options,
// calls return an error.
func (n *Node) NewMutexWith(name string, o HoldOptions) *Mutex {
	return &Mutex{node: n, name: name, options: &o}
}

// NewSemaphoreWith is like NewSemaphore, with options. For bad options, calls return an error.
func (n *Node) NewSemaphoreWith(name string, permits int, o HoldOptions) *Semaphore {
	return &Semaphore{node: n, name: name, permits: permits, options: &o}
}

// check accepts nil, which stands for no options.
func (o *HoldOptions) check() error {
	switch {
	case o == nil:
	case len(o.Note) > wire.MaxNote:
		return fmt.Errorf("raymond: a Note has up to %d bytes, not %d", wire.MaxNote, len(o.Note))
	case o.MaxWait < 0 || o.MaxHold < 0:
		return fmt.Errorf("raymond: MaxWait and MaxHold cannot be negative, and are %v and %v", o.MaxWait, o.MaxHold)
	}
	return nil
}
