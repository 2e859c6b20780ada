package handshake

import (
	"encoding/binary"
	"errors"
	"io"
	"time"

	"github.com/raymond/raymond/transport/memberlist/internal/keys"
)

const (
	// MaxText is the most bytes in a name or an address.
	MaxText = 300
	// MaxTimeout is the longest timeout that a hello can state.
	MaxTimeout = time.Minute

	maxHello  = 4096
	fixedSize = 1 + 8 + 4 // purpose, incarnation, timeout
)

// These are the bits of a hello's flags.
const (
	extendedFlag = 1 << iota
	mayForwardFlag
)

var errMalformed = errors.New("malformed hello")

// A Purpose says what a stream carries.
type Purpose uint8

// The first two purposes equal the transport's lanes.
const (
	Control Purpose = iota
	Data
	Gossip
)

// A Hello is what one end of a stream says about itself.
type Hello struct {
	Purpose     Purpose
	Incarnation uint64        // tells apart processes of one name
	Timeout     time.Duration // the sender is never silent for half of this
	Cluster     string
	From        string
	To          string // empty when dialling for Gossip or at a seed, which any member may answer
	Addr        string // where From can be dialled; empty for a guest
	Verdict     Verdict

	// Extended is set by every release after 50b2b83. Only such a peer reads the
	// fields below, takes new proofs, forwards streams and refers members to each other.
	Extended   bool
	MayForward bool   // a member other than To may forward this guest's stream
	Proofs     string // of the sender's secrets
}

func (h Hello) encode() []byte {
	b := []byte{0, 0, byte(h.Purpose)}
	b = binary.BigEndian.AppendUint64(b, h.Incarnation)
	b = binary.BigEndian.AppendUint32(b, uint32(h.Timeout.Milliseconds()))
	for _, text := range []string{h.Cluster, h.From, h.To, h.Addr} {
		b = appendText(b, text)
	}
	if h.Verdict != NoVerdict || h.Extended && IsGuest(h.To) {
		b = append(b, byte(h.Verdict))
	}
	if h.Extended {
		flags := byte(extendedFlag)
		if h.MayForward {
			flags |= mayForwardFlag
		}
		b = appendText(append(b, flags), h.Proofs)
	}
	binary.BigEndian.PutUint16(b, uint16(len(b)-2))
	return b
}

func appendText(b []byte, text string) []byte {
	return append(binary.BigEndian.AppendUint16(b, uint16(len(text))), text...)
}

// cutText takes a length and that many bytes, up to limit, from the start of b.
func cutText(b []byte, limit int) (text string, rest []byte, ok bool) {
	if len(b) < 2 {
		return "", nil, false
	}
	end := 2 + int(binary.BigEndian.Uint16(b))
	if end > len(b) || end > 2+limit {
		return "", nil, false
	}
	return string(b[2:end]), b[end:], true
}

// readHello reads nothing beyond the hello. It ignores bytes after the fields it
// knows, which leaves room for more.
func readHello(r io.Reader) (Hello, error) {
	var prefix [2]byte
	if _, err := io.ReadFull(r, prefix[:]); err != nil {
		return Hello{}, err
	}
	size := binary.BigEndian.Uint16(prefix[:])
	if size < fixedSize || size > maxHello {
		return Hello{}, errMalformed
	}
	b := make([]byte, size)
	if _, err := io.ReadFull(r, b); err != nil {
		return Hello{}, err
	}
	h := Hello{
		Purpose:     Purpose(b[0]),
		Incarnation: binary.BigEndian.Uint64(b[1:]),
		Timeout:     min(time.Duration(binary.BigEndian.Uint32(b[9:]))*time.Millisecond, MaxTimeout),
	}
	b = b[fixedSize:]
	var ok bool
	for _, text := range []*string{&h.Cluster, &h.From, &h.To, &h.Addr} {
		*text, b, ok = cutText(b, MaxText)
		if !ok {
			return Hello{}, errMalformed
		}
	}
	if len(b) > 0 && IsGuest(h.To) {
		h.Verdict, b = Verdict(b[0]), b[1:]
	}
	if len(b) > 0 && b[0]&extendedFlag != 0 {
		h.Extended, h.MayForward = true, b[0]&mayForwardFlag != 0
		h.Proofs, _, ok = cutText(b[1:], keys.MaxProofBytes)
	}
	if !ok || h.Purpose > Gossip || h.From == "" {
		return Hello{}, errMalformed
	}
	return h, nil
}
