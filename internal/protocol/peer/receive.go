package peer

import (
	"errors"

	"github.com/raymond/raymond/internal/protocol/link"
	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
	"github.com/raymond/raymond/transport"
)

// keptBytes is the most room for its own frames that a Router keeps after a burst.
const keptBytes = 1 << 16

// An Arrival is a frame with its true sender and the path by which it came.
type Arrival struct {
	From Peer
	Path link.Path

	// Frame is nil if it was for another process, and has been passed on. A Relay is a
	// loop that has come back.
	Frame *wire.Frame
}

// Decode returns the frame in some bytes. The next Decode or Unwrap overwrites it.
func (r *Router) Decode(encoded []byte) (*wire.Frame, error) { return r.decoder.Decode(encoded) }

// Identify returns the peer that has sent a frame under a name on the transport.
func (r *Router) Identify(name string, f *wire.Frame) (Peer, error) {
	if member := r.tree.Index(name); member != tree.None {
		return Peer{Member: member}, nil
	}
	id := process.GuestID(name)
	if id == 0 || r.process.IsGuest() || f.NamesSender() && f.Process != id {
		return Peer{}, errors.New("the sender is not a member")
	}
	return Peer{r.tree.GuestSeat(), name}, nil
}

// Unwrap takes a frame out of its Relay, or as a voter passes the Relay on. Any other
// frame has come directly.
func (r *Router) Unwrap(from Peer, f *wire.Frame, encoded []byte) (Arrival, error) {
	if f.Kind != wire.KindRelay || f.Relay.From == r.self && f.Relay.To == r.self {
		return Arrival{from, link.Direct, f}, nil
	}
	relay := f.Relay
	origin, voter := r.endOf(relay.From, relay.Guest), r.tree.VoterIndex(from.Member)
	switch {
	case relay.To != r.self && origin == from && r.tree.VoterIndex(r.self) != tree.None:
		r.passOn(relay, encoded)
		return Arrival{}, nil
	case relay.To != r.self || voter == tree.None:
		return Arrival{}, errors.New("a relayed frame has lost its way")
	}
	inner, err := r.Decode(relay.Frame)
	if err != nil {
		return Arrival{}, err
	}
	if kind := inner.Kind; kind != wire.KindHello && kind != wire.KindRetired && kind != wire.KindData {
		return Arrival{}, errors.New("only the frames of links are relayed")
	}
	return Arrival{origin, link.Through(voter), inner}, nil
}

func (r *Router) passOn(relay wire.Relay, encoded []byte) {
	lane := transport.Data
	if relay.Control {
		lane = transport.Control
	}
	r.process.Counters.Sent[stats.Relay]++
	r.process.Send(r.name(r.endOf(relay.To, relay.Guest)), lane, encoded)
}

// endOf returns the peer that one end of a Relay names.
func (r *Router) endOf(member int, guest uint64) Peer {
	if member == r.tree.GuestSeat() {
		return Peer{member, process.GuestName(guest)}
	}
	return Peer{Member: member}
}

// DeliverOwn hands over the frames that the process has sent itself, and those that they
// cause. It reports whether there were any.
func (r *Router) DeliverOwn(receive func(f *wire.Frame, encoded []byte)) bool {
	if len(r.ownEnds) == 0 {
		return false
	}
	for i, start := 0, 0; i < len(r.ownEnds); i++ {
		encoded := r.own[start:r.ownEnds[i]]
		if f, err := r.Decode(encoded); err == nil {
			receive(f, encoded)
		}
		start = r.ownEnds[i]
	}
	r.own, r.ownEnds = r.own[:0], r.ownEnds[:0]
	if cap(r.own) > keptBytes {
		r.own = nil
	}
	return true
}
