package classic

import "encoding/binary"

// A Kind says what a Message means.
type Kind uint8

// The kinds. Each algorithm uses a few, and ignores the others.
const (
	Request Kind = iota
	Reply        // a permission, an acknowledgement or a vote
	Release
	Token
	Inquire
	Failed
	Yield
	Join
	Welcome
	Heartbeat
)

// A Message is what the algorithms send.
type Message struct {
	Kind    Kind
	Number  uint64   // a logical time, or the number of a request
	Members []int    // the token's queue, or those whom a newcomer must greet
	Served  []uint64 // on the token: each member's last request that was served
}

// appendTo encodes m as its kind and then varints; a list follows its length.
func (m Message) appendTo(frame []byte) []byte {
	frame = binary.AppendUvarint(append(frame, byte(m.Kind)), m.Number)
	return appendList(appendList(frame, m.Members), m.Served)
}

func appendList[T int | uint64](frame []byte, list []T) []byte {
	frame = binary.AppendUvarint(frame, uint64(len(list)))
	for _, item := range list {
		frame = binary.AppendUvarint(frame, uint64(item))
	}
	return frame
}

// decode reports whether frame is a message of a cluster of that size.
func decode(frame []byte, size int) (m Message, ok bool) {
	if len(frame) == 0 || Kind(frame[0]) > Heartbeat {
		return m, false
	}
	const unbounded = ^uint64(0)
	r := reader{rest: frame[1:]}
	m.Kind = Kind(frame[0])
	m.Number = r.upTo(unbounded)
	for range r.upTo(uint64(size)) {
		m.Members = append(m.Members, int(r.upTo(uint64(size-1))))
	}
	for range r.upTo(uint64(size)) {
		m.Served = append(m.Served, r.upTo(unbounded))
	}
	return m, !r.failed && len(r.rest) == 0
}

type reader struct {
	rest   []byte
	failed bool
}

// upTo reads a varint. One that is missing or too large reads as 0.
func (r *reader) upTo(most uint64) uint64 {
	value, length := binary.Uvarint(r.rest)
	if length <= 0 || value > most {
		r.failed = true
		return 0
	}
	r.rest = r.rest[length:]
	return value
}
