package engine

import (
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/link"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
	"github.com/raymond/raymond/transport"
)

// post is the state of sending and receiving frames.
type post struct {
	decoder *wire.Decoder
	encoder *wire.Encoder
	out     wire.Frame // the frame being sent
	dirty   []*edge

	own     []byte // frames that this process has sent itself, back to back
	ownEnds []int

	inner      []byte // scratch for a relayed frame
	members    []int  // scratch for greet
	complainAt time.Duration
}

func newPost(t *tree.Tree) post {
	return post{decoder: wire.NewDecoder(t), encoder: wire.NewEncoder()}
}

// frame starts the frame that the next send or sendBy takes.
func (e *epoch) frame(kind wire.Kind) *wire.Frame {
	f := &e.post.out
	f.Kind, f.Digest, f.Process = kind, e.tree.Digest(), e.process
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
	e.sendBy(member, link.Direct)
}

func (e *epoch) sendBy(member int, path link.Path) {
	e.sendOn(member, path, e.post.out.Kind != wire.KindData)
}

func (e *epoch) sendOn(member int, path link.Path, control bool) {
	p := &e.post
	encoded := p.encoder.Encode(&p.out)
	if path != link.Direct {
		p.inner = append(p.inner[:0], encoded...)
		e.frame(wire.KindRelay).Relay = wire.Relay{From: e.self, To: member, Control: control, Frame: p.inner}
		member, encoded = e.tree.Voters()[path.Voter()], p.encoder.Encode(&p.out)
	}
	if member == e.self {
		p.own = append(p.own, encoded...)
		p.ownEnds = append(p.ownEnds, len(p.own))
	} else {
		e.host.Send(e.tree.Name(member), laneOf(control), encoded)
	}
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
		e.receive(e.tree.Name(e.self), p.own[start:p.ownEnds[i]], true)
		start = p.ownEnds[i]
	}
	if p.own, p.ownEnds = p.own[:0], p.ownEnds[:0]; cap(p.own) > 1<<16 {
		p.own = nil
	}
	return true
}

// Receive handles a frame from the transport. A bad one is counted and dropped.
func (e *Engine) Receive(now time.Duration, from string, frame []byte) {
	if e.Advance(now); !e.closed {
		e.receive(from, frame, false)
	}
}

func (e *epoch) receive(from string, frame []byte, own bool) {
	f, err := e.post.decoder.Decode(frame)
	switch member := e.tree.Index(from); {
	case errors.Is(err, wire.ErrForeign):
		e.counters.RefusedFrames++
		e.askDefinition(e.conflictWith(from))
		return
	case err != nil:
	case member == e.self && !own:
		e.noteClash(e.self)
	case f.Kind == wire.KindIntro:
		e.receiveIntro(from, f)
	case member == tree.None:
		err = errors.New("the sender is not a member")
	default:
		err = e.dispatch(member, f, frame)
	}
	if err != nil {
		e.refuse(from, err)
	}
}

func (e *epoch) dispatch(member int, f *wire.Frame, frame []byte) error {
	if f.Kind != wire.KindData && f.Kind != wire.KindRelay { // a relay names the process it came from first
		e.noteAgreement(member, f.Process)
	}
	switch f.Kind {
	case wire.KindRenewal:
		return e.receiveRenewal(member, f)
	case wire.KindVote:
		return e.receiveVote(member, &f.Vote)
	case wire.KindRelay:
		if f.Relay.From == e.self && f.Relay.To == e.self {
			e.receiveLoop(f.Process, f.Relay.Frame)
			return nil
		}
		return e.receiveRelay(member, f.Relay, frame)
	}
	return e.receiveOnEdge(member, link.Direct, f)
}

// receiveRelay passes a frame on as a voter, or unwraps one from a voter.
func (e *epoch) receiveRelay(member int, r wire.Relay, frame []byte) error {
	voter := e.tree.VoterIndex(member)
	switch {
	case r.To != e.self && r.From == member && e.voter != nil:
		e.counters.Sent[stats.Relay]++
		e.host.Send(e.tree.Name(r.To), laneOf(r.Control), frame)
		return nil
	case r.To != e.self || r.From == e.self || voter == tree.None:
		return errors.New("a relayed frame has lost its way")
	}
	f, err := e.post.decoder.Decode(r.Frame)
	if err != nil {
		return err
	}
	if !slices.Contains([]wire.Kind{wire.KindHello, wire.KindRetired, wire.KindData}, f.Kind) {
		return errors.New("only the frames of links are relayed")
	}
	return e.receiveOnEdge(r.From, link.Through(voter), f)
}

func (e *epoch) refuse(from string, err error) {
	e.counters.RefusedFrames++
	if e.now >= e.post.complainAt {
		e.post.complainAt = e.now + time.Minute
		e.host.Log(slog.LevelWarn, "refused a frame; others within a minute are only counted",
			slog.String("peer", clip(from)), slog.String("error", err.Error()))
	}
}

// Hint takes the transport's word that a peer has a fresh connection (err is
// nil), or why it has none.
func (e *Engine) Hint(now time.Duration, peer string, err error) {
	e.Advance(now)
	member := e.tree.Index(peer)
	if member == tree.None || e.closed {
		return
	}
	if e.roster.peers[member].trouble = err; err != nil {
		return
	}
	for _, s := range e.seats {
		for i := range s.edges {
			d := &s.edges[i]
			if other, _ := d.Peer(); other == member || other == tree.None && d.Ends().ToSeat == member {
				d.Hurry(now)
				e.linksAt = now
			}
		}
	}
	if e.tree.VoterIndex(member) != tree.None {
		e.tenant.RenewSoon()
	}
}
