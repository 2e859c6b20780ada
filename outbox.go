package raymond

import (
	"math"
	"sync"

	"github.com/raymond/raymond/transport"
)

// An outbox carries frames from under the node's mutex to the transport, in
// order. One goroutine at a time sends, for itself and for all that come
// meanwhile, so no system call is made under the mutex.
type outbox struct {
	mu      *sync.Mutex
	idle    sync.Cond
	opened  bool
	sending bool
	filling batch
	spare   batch
}

type batch struct {
	bytes  []byte
	frames []envelope
}

type envelope struct {
	to   string
	lane transport.Lane
	end  int // in bytes
}

const (
	keptBytes  = 256 << 10 // the most buffer that a batch keeps after a burst
	maxBatches = 4         // sent by one call of drain
)

// init leaves the outbox shut, so that nothing is sent before the transport is open.
func (o *outbox) init(mu *sync.Mutex) { o.mu, o.idle.L, o.sending = mu, mu, true }

func (o *outbox) open() { o.opened, o.sending = true, false }

func (o *outbox) add(to string, lane transport.Lane, frame []byte) {
	b := &o.filling
	b.bytes = append(b.bytes, frame...)
	b.frames = append(b.frames, envelope{to, lane, len(b.bytes)})
}

// drain has all frames sent, unless another goroutine is seeing to that. It
// unlocks the mutex while it sends.
func (o *outbox) drain(t transport.Transport) {
	if o.sending || len(o.filling.frames) == 0 {
		return
	}
	o.sending = true
	o.send(t, maxBatches)
}

// send hands over to a goroutine of its own after some batches. Its caller has a
// deadline to keep or a stream to read, and others may add frames without end.
func (o *outbox) send(t transport.Transport, batches int) {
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
		o.mu.Unlock()
		for _, f := range b.frames {
			t.Send(f.to, f.lane, b.bytes[start:f.end])
			start = f.end
		}
		o.mu.Lock()
		if cap(b.bytes) <= keptBytes {
			o.spare = batch{b.bytes[:0], b.frames[:0]}
		}
	}
	o.sending = false
	o.idle.Broadcast()
}

// await returns once no goroutine is sending.
func (o *outbox) await() {
	for o.sending {
		o.idle.Wait()
	}
}
