package engine

import (
	"github.com/raymond/raymond/internal/protocol/link"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
	"github.com/raymond/raymond/transport"
)

// post is the state of sending frames.
type post struct {
	decoder *wire.Decoder
	encoder *wire.Encoder
	out     wire.Frame // the frame being sent
	dirty   []*edge

	own     []byte // frames that this process has sent itself, back to back
	ownEnds []int

	inner   []byte // scratch for a relayed frame
	members []int  // scratch for greet
}

// A party is a process: a member, or a guest in the seat that stands for guests.
type party struct {
	member int
	guest  string // its name on the transport
}

func (e *epoch) nameOf(p party) string {
	if p.guest != "" {
		return p.guest
	}
	return e.tree.Name(p.member)
}

func newPost(t *tree.Tree) post {
	return post{decoder: wire.NewDecoder(t), encoder: wire.NewEncoder()}
}

// frame starts the frame that the next send or sendBy takes.
func (e *epoch) frame(kind wire.Kind) *wire.Frame {
	f := &e.post.out
	f.Kind, f.Digest, f.Process, f.Features = kind, e.tree.Digest(), e.process, wire.Supported
	return f
}

// count counts control traffic that leaves the process.
func (e *epoch) count(member int, class stats.Message) {
	if member != e.self {
		e.counters.Sent[class]++
	}
}

func (e *epoch) send(member int, class stats.Message) {
	e.count(member, class)
	e.sendBy(party{member: member}, link.Direct)
}

// sendTo sends to another process, which need not be a member.
func (e *epoch) sendTo(name string, class stats.Message) {
	e.counters.Sent[class]++
	e.host.Send(name, transport.Control, e.post.encoder.Encode(&e.post.out))
}

func (e *epoch) sendBy(to party, path link.Path) {
	e.sendOn(to, path, e.post.out.Kind != wire.KindData)
}

func (e *epoch) sendOn(to party, path link.Path, control bool) {
	p := &e.post
	encoded := p.encoder.Encode(&p.out)
	if path != link.Direct {
		p.inner = append(p.inner[:0], encoded...)
		e.frame(wire.KindRelay).Relay = wire.Relay{From: e.self, To: to.member, Control: control, Frame: p.inner, Guest: e.guestIn(to)}
		to, encoded = party{member: e.tree.Voters()[path.Voter()]}, p.encoder.Encode(&p.out)
	}
	if to.member == e.self {
		p.own = append(p.own, encoded...)
		p.ownEnds = append(p.ownEnds, len(p.own))
	} else {
		e.host.Send(e.nameOf(to), laneOf(control), encoded)
	}
}

// guestIn returns the process of this node or of the other party, if it is a guest.
func (e *epoch) guestIn(other party) uint64 {
	if e.isGuest() {
		return e.process
	}
	return guestProcess(other.guest)
}

func laneOf(control bool) transport.Lane {
	if control {
		return transport.Control
	}
	return transport.Data
}

// receiveOwnFrames delivers the frames between this process's own seats, voter
// and tenant, and reports whether there were any.
func (e *epoch) receiveOwnFrames() bool {
	p := &e.post
	if len(p.ownEnds) == 0 {
		return false
	}
	for i, start := 0, 0; i < len(p.ownEnds); i++ { // each frame may add more
		frame := p.own[start:p.ownEnds[i]]
		if f, err := p.decoder.Decode(frame); err == nil {
			e.refuse(e.name, e.dispatch(party{member: e.self}, f, frame))
		}
		start = p.ownEnds[i]
	}
	p.own, p.ownEnds = p.own[:0], p.ownEnds[:0]
	if cap(p.own) > 1<<16 {
		p.own = nil
	}
	return true
}
