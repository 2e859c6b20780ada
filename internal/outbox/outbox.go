// Package outbox lets a node send without holding its mutex.
package outbox

import (
	"math"
	"sync"
	"time"

	"github.com/raymond/raymond/transport"
)

// An Outbox carries frames from under the node's mutex to the transport, in
// order. One goroutine at a time sends, for itself and for all that come
// meanwhile, so no system call is made under the mutex.
//
// After Init, the caller must hold the mutex for every method but AwaitRoom.
type Outbox struct {
	mu      *sync.Mutex
	idle    sync.Cond
	opened  bool
	sending bool
	filling batch         // the frames that wait to be sent
	spare   batch         // empty buffers, to be used again
	taken   chan struct{} // if anybody waits for room: closed when filling is taken
}

type batch struct {
	bytes  []byte
	frames []envelope
}

type envelope struct {
	to   string
	lane transport.Lane
	end  int // the offset in batch.bytes at which the frame ends
}

const (
	maxSpareBytes = 256 << 10 // the most buffer that a batch keeps after a burst
	maxBatches    = 4         // sent by one call of Drain
)

// Init ties the outbox to the node's mutex. Frames only queue until Open is called,
// so that nothing is sent before the transport is open.
func (o *Outbox) Init(mu *sync.Mutex) {
	o.mu = mu
	o.idle.L = mu
	o.sending = true // so Drain does nothing
}

// Opened reports whether Open has been called.
func (o *Outbox) Opened() bool { return o.opened }

// Open lets frames out.
func (o *Outbox) Open() {
	o.opened = true
	o.sending = false
}

// Add queues a copy of a frame.
func (o *Outbox) Add(to string, lane transport.Lane, frame []byte) {
	b := &o.filling
	b.bytes = append(b.bytes, frame...)
	b.frames = append(b.frames, envelope{to, lane, len(b.bytes)})
}

// Drain has all frames sent, unless another goroutine is seeing to that. It
// unlocks the mutex while it sends.
func (o *Outbox) Drain(t transport.Transport) {
	if o.sending || len(o.filling.frames) == 0 {
		return
	}
	o.sending = true
	o.send(t, maxBatches)
}

// send sends up to the given number of batches, and leaves the rest to a new
// goroutine. Its caller has a deadline to keep or a stream to read, and others may
// add frames without end. The caller must hold mu and have set sending.
func (o *Outbox) send(t transport.Transport, batches int) {
	for ; len(o.filling.frames) > 0; batches-- {
		if batches == 0 {
			go func() {
				o.mu.Lock()
				defer o.mu.Unlock()
				o.send(t, math.MaxInt)
			}()
			return
		}
		b, start := o.filling, 0
		o.filling, o.spare = o.spare, batch{}
		if o.taken != nil {
			close(o.taken)
			o.taken = nil
		}
		o.mu.Unlock()
		for _, f := range b.frames {
			t.Send(f.to, f.lane, b.bytes[start:f.end])
			start = f.end
		}
		o.mu.Lock()
		if cap(b.bytes) <= maxSpareBytes {
			o.spare = batch{b.bytes[:0], b.frames[:0]}
		}
	}
	o.sending = false
	o.idle.Broadcast()
}

// AwaitRoom holds up a caller that would add to a long queue, so that the one
// goroutine that sends is not outrun by thousands that receive. The wait is bounded,
// since a transport may deliver from within Send. The caller must not hold
// the mutex.
func (o *Outbox) AwaitRoom() {
	const longQueue, maxWait = 64, 100 * time.Millisecond
	o.mu.Lock()
	if len(o.filling.frames) < longQueue {
		o.mu.Unlock()
		return
	}
	if o.taken == nil {
		o.taken = make(chan struct{})
	}
	taken := o.taken
	o.mu.Unlock()
	select {
	case <-taken:
	case <-time.After(maxWait):
	}
}

// Await returns once no goroutine is sending.
func (o *Outbox) Await() {
	for o.sending {
		o.idle.Wait()
	}
}
