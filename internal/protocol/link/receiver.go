package link

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/wire"
)

// A receiver puts messages in order, drops repeats, and times acknowledgements.
type receiver struct {
	beat time.Duration

	received uint64                  // how many messages were delivered
	owed     int                     // bytes delivered and not yet acknowledged
	moved    int                     // bytes acknowledged; the owner resets it
	early    map[uint64]wire.Message // messages that overtook a missing one
	ackAt    time.Duration
}

func newReceiver(beat time.Duration) receiver { return receiver{beat: beat, ackAt: Never} }

// receive returns the messages that d makes deliverable.
func (r *receiver) receive(now time.Duration, d *wire.Data) []wire.Message {
	if len(d.Messages) == 0 {
		return nil
	}
	ready := d.Messages
	inOrder := d.First == r.received && r.early == nil
	if !inOrder {
		ready = r.reorder(d)
	}
	r.received += uint64(len(ready))
	for i := range ready {
		r.owed += ready[i].MaxSize()
	}
	if !inOrder || r.owed >= firstFlight/2 {
		r.ackAt = now
	} else if r.ackAt == Never {
		r.ackAt = after(now, r.beat/10, r.beat) // by then another frame has usually carried it
	}
	return ready
}

// acknowledge returns the Ack for a frame that is about to go.
func (r *receiver) acknowledge() uint64 {
	r.moved += r.owed
	r.owed, r.ackAt = 0, Never
	return r.received
}

func (r *receiver) reorder(d *wire.Data) (ready []wire.Message) {
	if r.early == nil {
		r.early = make(map[uint64]wire.Message)
	}
	for i, m := range d.Messages {
		if n := d.First + uint64(i); n >= r.received && n < r.received+window {
			r.early[n] = m
		}
	}
	for n := r.received; ; n++ {
		m, ok := r.early[n]
		if !ok {
			break
		}
		ready = append(ready, m)
		delete(r.early, n)
	}
	if len(r.early) == 0 {
		r.early = nil
	}
	return ready
}
