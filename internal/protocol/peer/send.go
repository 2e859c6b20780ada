// Package peer gets frames to and from the other processes of one definition: directly,
// through a voter that relays them, or without the network if a process writes to itself.
package peer

import (
	"iter"

	"github.com/raymond/raymond/internal/protocol/link"
	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
	"github.com/raymond/raymond/transport"
)

// A Peer is a process: a member, or a guest in the seat that stands for all guests.
type Peer struct {
	Member int
	Guest  string // its name on the transport; empty for a member
}

// IsGuest reports whether the peer is a guest, and not a member.
func (p Peer) IsGuest() bool { return p.Guest != "" }

// A Router sends and receives one process's frames under one definition.
//
// To send, fill in what [Router.Frame] returns, and call one of the Send methods. No
// frame is allocated.
type Router struct {
	process *process.Process
	tree    *tree.Tree
	self    int

	decoder *wire.Decoder
	encoder *wire.Encoder
	out     wire.Frame
	relayed []byte // room for the frame inside a Relay

	own     []byte // frames that this process has sent itself, back to back
	ownEnds []int  // where each of them ends
}

// NewRouter returns the Router of the process that is self in t.
func NewRouter(p *process.Process, t *tree.Tree, self int) *Router {
	return &Router{process: p, tree: t, self: self, decoder: wire.NewDecoder(t), encoder: wire.NewEncoder()}
}

// Frame starts the next frame to be sent. The caller must set the whole body of its kind.
func (r *Router) Frame(kind wire.Kind) *wire.Frame {
	f := &r.out
	f.Kind, f.Features = kind, wire.Supported
	f.Digest, f.Process = r.tree.Digest(), r.process.ID
	return f
}

// Send sends the frame on the Control lane, and counts it if it leaves the process.
func (r *Router) Send(to Peer, path link.Path, class stats.Message) {
	r.count(to, class)
	r.route(to, path, transport.Control)
}

// SendPing sends the frame, a ping or its answer, on the lane that messages take.
func (r *Router) SendPing(to Peer, path link.Path) {
	r.count(to, stats.Handshake)
	r.route(to, path, transport.Data)
}

// SendData sends a Data frame. Its messages were counted when they were queued.
func (r *Router) SendData(to Peer, path link.Path) { r.route(to, path, transport.Data) }

// SendByName sends the frame directly to another process, which need not be a member.
func (r *Router) SendByName(name string, class stats.Message) {
	r.process.Counters.Sent[class]++
	r.process.Send(name, transport.Control, r.encoder.Encode(&r.out))
}

// SendLoop asks another member, a voter, to send a payload back on the Data lane.
func (r *Router) SendLoop(voter int, payload []byte) {
	r.Frame(wire.KindRelay).Relay = wire.Relay{From: r.self, To: r.self, Frame: payload, Guest: r.guestAtEitherEnd(Peer{})}
	r.SendPing(Peer{Member: voter}, link.Direct)
}

// Paths yields the direct path to a member, and then those through a set of voters.
func (r *Router) Paths(member int, voters uint64) iter.Seq[link.Path] {
	return func(yield func(link.Path) bool) {
		if !yield(link.Direct) || member == r.self {
			return
		}
		for i, voter := range r.tree.Voters() {
			liesBetween := voter != r.self && voter != member
			if voters&(1<<i) != 0 && liesBetween && !yield(link.Through(i)) {
				return
			}
		}
	}
}

func (r *Router) count(to Peer, class stats.Message) {
	if to.Member != r.self {
		r.process.Counters.Sent[class]++
	}
}

func (r *Router) route(to Peer, path link.Path, lane transport.Lane) {
	encoded := r.encoder.Encode(&r.out)
	if path != link.Direct {
		r.relayed = append(r.relayed[:0], encoded...)
		r.Frame(wire.KindRelay).Relay = wire.Relay{
			From: r.self, To: to.Member, Control: lane == transport.Control, Frame: r.relayed, Guest: r.guestAtEitherEnd(to),
		}
		to, encoded = Peer{Member: r.tree.Voters()[path.Voter()]}, r.encoder.Encode(&r.out)
	}
	if to.Member == r.self {
		r.own = append(r.own, encoded...)
		r.ownEnds = append(r.ownEnds, len(r.own))
	} else {
		r.process.Send(r.name(to), lane, encoded)
	}
}

// guestAtEitherEnd returns the ID of this process or of the other, if one is a guest.
func (r *Router) guestAtEitherEnd(other Peer) uint64 {
	if r.process.IsGuest() {
		return r.process.ID
	}
	return process.GuestID(other.Guest)
}

func (r *Router) name(p Peer) string {
	if p.IsGuest() {
		return p.Guest
	}
	return r.tree.Name(p.Member)
}
