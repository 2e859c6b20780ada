package classic

import (
	"encoding/binary"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/transport"
)

const (
	resendInterval = 100 * time.Millisecond
	headerSize     = 16 // the message's number, and how many have been received
)

// A Reliable is a Machine for a transport that may lose, repeat and reorder
// frames. It supplies the channels that the algorithms assume; its
// acknowledgements and repeats are not counted as messages.
type Reliable struct {
	*Machine
	transport Sender
	channels  []channel
	resendAt  time.Duration
}

type channel struct {
	unacked  [][]byte // messages sent and not yet acknowledged, in order
	acked    uint64   // how many have been acknowledged, and so the number of unacked[0]
	overdue  uint64   // messages below this number were sent before the last round of repeats
	received uint64
	owesAck  bool
}

// NewReliable runs an algorithm as one of the members, over a sender that may lose frames.
func NewReliable(members *tree.Tree, self int, sender Sender, build func(Node) Algorithm) *Reliable {
	r := &Reliable{transport: sender, channels: make([]channel, members.Len())}
	r.Machine = NewMachine(members, self, numberingSender{r}, build)
	return r
}

// Receive hands on the message that is next in order. Any other is dropped, and
// comes again if it was early.
func (r *Reliable) Receive(now time.Duration, from string, frame []byte) {
	member := r.members.Index(from)
	if member == tree.None || len(frame) < headerSize {
		return
	}
	c := &r.channels[member]
	number, ack := binary.BigEndian.Uint64(frame), binary.BigEndian.Uint64(frame[8:])
	if ack > c.acked && ack <= c.next() {
		c.unacked = c.unacked[ack-c.acked:]
		c.acked = ack
	}
	if message := frame[headerSize:]; len(message) > 0 {
		c.owesAck = true
		if number == c.received {
			c.received++
			r.Machine.Receive(now, from, message)
		}
	}
}

// Flush runs the algorithm's timer, repeats what has gone unacknowledged for a whole
// interval, and sends the acknowledgements that no message has carried.
func (r *Reliable) Flush(now time.Duration) {
	r.Machine.Flush(now)
	if now < r.resendAt {
		return
	}
	r.resendAt = now + resendInterval
	for member := range r.channels {
		c := &r.channels[member]
		for number := c.acked; number < c.overdue; number++ {
			r.transmit(member, number, c.unacked[number-c.acked])
		}
		c.overdue = c.next()
		if c.owesAck {
			r.transmit(member, 0, nil)
		}
	}
}

// Wake returns when Flush next has work.
func (r *Reliable) Wake() time.Duration { return min(r.resendAt, r.Machine.Wake()) }

func (c *channel) next() uint64 { return c.acked + uint64(len(c.unacked)) }

func (r *Reliable) transmit(to int, number uint64, message []byte) {
	c := &r.channels[to]
	c.owesAck = false
	frame := binary.BigEndian.AppendUint64(make([]byte, 0, headerSize+len(message)), number)
	frame = binary.BigEndian.AppendUint64(frame, c.received)
	r.transport.Send(r.members.Name(to), transport.Data, append(frame, message...))
}

// A numberingSender numbers the Machine's messages, and keeps them for resending.
type numberingSender struct{ *Reliable }

func (n numberingSender) Send(to string, _ transport.Lane, message []byte) {
	member := n.members.Index(to)
	c := &n.channels[member]
	n.transmit(member, c.next(), message)
	c.unacked = append(c.unacked, append([]byte(nil), message...))
}
