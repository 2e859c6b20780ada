package memory

import (
	"slices"
	"sort"
	"time"
)

const (
	inboxLimit    = 16 << 20 // bytes
	frameOverhead = 48       // charged for each frame, so that empty ones are bounded too
)

// An inbox holds the frames under way from one source, in order of arrival.
type inbox struct {
	frames  []queuedFrame
	size    int
	changed chan struct{}
}

type queuedFrame struct {
	frame []byte
	due   time.Time
}

// add queues a frame behind all that are due no later, or drops it if full.
func (b *inbox) add(frame []byte, due time.Time) {
	if b.size+len(frame)+frameOverhead > inboxLimit {
		return
	}
	b.size += len(frame) + frameOverhead
	at := sort.Search(len(b.frames), func(i int) bool { return b.frames[i].due.After(due) })
	b.frames = slices.Insert(b.frames, at, queuedFrame{frame, due})
	if at == 0 {
		b.wake()
	}
}

// take removes the first frame if it is due. Otherwise it says how long that
// will take, or zero if there is none.
func (b *inbox) take(now time.Time) (frame []byte, wait time.Duration, ok bool) {
	if len(b.frames) == 0 {
		return nil, 0, false
	}
	first := b.frames[0]
	if first.due.After(now) {
		return nil, first.due.Sub(now), false
	}
	b.frames[0] = queuedFrame{}
	b.frames = b.frames[1:]
	b.size -= len(first.frame) + frameOverhead
	return first.frame, 0, true
}

func (b *inbox) wake() {
	select {
	case b.changed <- struct{}{}:
	default:
	}
}

// await blocks until wake is called or, unless it is zero, wait has passed.
func (b *inbox) await(wait time.Duration) {
	var due <-chan time.Time
	if wait > 0 {
		due = time.After(wait)
	}
	select {
	case <-b.changed:
	case <-due:
	}
}
