package memberlist

import (
	"encoding/binary"
	"fmt"

	"github.com/raymond/raymond/transport"
)

const (
	headerSize = 4
	// A stream reads into a small buffer until that proves too small, since a
	// member may have thousands that carry little.
	firstBuffer = 512
	readBuffer  = 16 << 10 // grows for one larger frame at a time
)

// A header is the length of the frame that follows, or a marker, which stands
// alone.
type header uint32

const (
	keepaliveMarker   header = 1<<32 - 1 - iota // means nothing but that the sender lives
	goodbyeMarker                               // the sender writes no more, and reads on until it gets one
	dialRequestMarker                           // the sender wants a stream for the other lane
	referralMarker                              // the next frame is a referral or asks for one
	proofsMarker                                // the next frame has the proofs of the sender's new secrets
)

func (h header) isMarker() bool { return h >= proofsMarker }

func appendMarker(b []byte, marker header) []byte {
	return binary.BigEndian.AppendUint32(b, uint32(marker))
}

func appendFrame(b, frame []byte) []byte {
	return append(binary.BigEndian.AppendUint32(b, uint32(len(frame))), frame...)
}

// A splitter cuts a stream's bytes into frames and markers, in place.
type splitter struct {
	buf        []byte
	start, end int // the bytes not yet handed out
	need       int // the size of the item at start, or else of the one before it
}

// space returns room to read into, at least one byte. It invalidates the frames
// handed out so far, and must be called only when next has no more.
func (s *splitter) space() []byte {
	rest := s.buf[s.start:s.end]
	size := max(s.need, readBuffer)
	firstSuffices := len(s.buf) == firstBuffer && s.end < firstBuffer && s.need <= firstBuffer
	if s.buf == nil || firstSuffices {
		size = firstBuffer
	}
	shrink := size == readBuffer && len(s.buf) > size
	if size > len(s.buf) || shrink {
		s.buf = make([]byte, size)
	} else if s.start == 0 {
		return s.buf[s.end:]
	}
	s.start = 0
	s.end = copy(s.buf, rest)
	return s.buf[s.end:]
}

// filled says that n bytes were read into the last space.
func (s *splitter) filled(n int) { s.end += n }

// midFrame reports whether a frame has begun to arrive, once next has no more.
func (s *splitter) midFrame() bool { return s.end-s.start >= headerSize }

// next returns the next item, if it is complete.
func (s *splitter) next() (h header, frame []byte, ok bool, err error) {
	rest := s.buf[s.start:s.end]
	if len(rest) < headerSize {
		return 0, nil, false, nil
	}
	h = header(binary.BigEndian.Uint32(rest))
	switch {
	case h.isMarker():
		s.need = headerSize
	case h > transport.MaxFrame:
		return 0, nil, false, fmt.Errorf("a frame of %d bytes is over the limit of %d", h, transport.MaxFrame)
	default:
		s.need = headerSize + int(h)
	}
	if len(rest) < s.need {
		return 0, nil, false, nil
	}
	s.start += s.need
	return h, rest[headerSize:s.need:s.need], true, nil
}
