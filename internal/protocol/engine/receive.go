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
)

// Receive handles a frame from the transport. A bad one is counted and dropped.
func (e *Engine) Receive(now time.Duration, from string, frame []byte) {
	e.stir(now)
	if e.closed {
		return
	}
	to := e.epoch
	f, err := to.post.decoder.Decode(frame)
	if errors.Is(err, wire.ErrForeign) && e.other != nil && f.Digest == e.other.tree.Digest() {
		to = e.other
		f, err = to.post.decoder.Decode(frame)
	}
	switch {
	case errors.Is(err, wire.ErrForeign):
		e.receiveForeign(from, f.Digest)
		return
	case err != nil:
	case from == e.name:
		e.noteClash(e.self)
	case f.Kind.Universal():
		e.receiveUniversal(from, f)
	case !f.Features.Has(wire.Required):
		e.counters.RefusedFrames++
		member := to.tree.Index(from)
		if f.Kind == wire.KindRelay {
			member = f.Relay.From
		}
		to.noteOutdated(member, to.tree.Lease)
	case !to.dormant():
		if err = to.receive(from, f, frame); f.Kind == wire.KindVote && e.isGuest() {
			e.checkRefusal()
		}
	}
	// Data frames have no digest, and some of an earlier definition may be about.
	if stray := f.Kind == wire.KindData && (e.tree.Generation > 0 || e.isGuest() || e.dormant()); !stray || errors.Is(err, errOutOfTurn) {
		e.refuse(from, err)
	}
}

func (e *Engine) receiveForeign(from string, digest uint64) {
	if e.isGuest() || guestProcess(from) != 0 || e.keeper.Status().Knows(digest) || e.dormant() {
		e.keeper.Tell(from)
		return
	}
	e.counters.RefusedFrames++
	e.askDefinition(e.conflictWith(from))
}

func (e *Engine) receiveUniversal(from string, f *wire.Frame) {
	switch fromGuest := guestProcess(from) != 0; {
	case f.Kind == wire.KindReport:
		e.keeper.ReceiveReport(e.now, from, fromGuest, &f.Report)
	case f.Kind == wire.KindBallot:
		e.keeper.ReceiveBallot(e.now, from, &f.Ballot)
	case !fromGuest && !e.isGuest():
		e.receiveIntro(from, f)
	}
	e.reconcile()
	e.follow()
}

func (e *epoch) receive(from string, f *wire.Frame, frame []byte) error {
	if member := e.tree.Index(from); member != tree.None {
		return e.dispatch(party{member: member}, f, frame)
	}
	process := guestProcess(from)
	if process == 0 || e.isGuest() || f.Kind != wire.KindData && f.Kind != wire.KindRelay && f.Process != process {
		return errors.New("the sender is not a member")
	}
	return e.dispatch(party{e.tree.GuestSeat(), from}, f, frame)
}

func (e *epoch) dispatch(from party, f *wire.Frame, frame []byte) error {
	if from.guest == "" && f.Kind != wire.KindData && f.Kind != wire.KindRelay { // a relay names the process it came from first
		e.noteAgreement(from.member, f.Process)
	}
	switch f.Kind {
	case wire.KindRenewal:
		return e.receiveRenewal(from, f)
	case wire.KindVote:
		return e.receiveVote(from.member, f)
	case wire.KindRelay:
		if f.Relay.From == e.self && f.Relay.To == e.self {
			e.receiveLoop(f.Process, f.Relay.Frame)
			return nil
		}
		return e.receiveRelay(from, f.Relay, frame)
	}
	return e.receiveOnEdge(from, link.Direct, f)
}

// receiveRelay passes a frame on as a voter, or unwraps one from a voter.
func (e *epoch) receiveRelay(from party, r wire.Relay, frame []byte) error {
	voter, origin := e.tree.VoterIndex(from.member), e.partyOf(r.From, r.Guest)
	switch {
	case r.To != e.self && origin == from && e.voter != nil:
		e.counters.Sent[stats.Relay]++
		e.host.Send(e.nameOf(e.partyOf(r.To, r.Guest)), laneOf(r.Control), frame)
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
	return e.receiveOnEdge(origin, link.Through(voter), f)
}

func (e *epoch) partyOf(member int, guest uint64) party {
	if member == e.tree.GuestSeat() {
		return party{member, guestName(guest)}
	}
	return party{member: member}
}

// refuse counts a frame that gave an error.
func (c *common) refuse(from string, err error) {
	if err == nil {
		return
	}
	c.counters.RefusedFrames++
	if c.now >= c.complainAt {
		c.complainAt = c.now + time.Minute
		c.host.Log(slog.LevelWarn, "refused a frame; others within a minute are only counted",
			slog.String("peer", clip(from)), slog.String("error", err.Error()))
	}
}

// Hint takes the transport's word that a peer has a fresh connection (err is
// nil), or why it has none.
func (e *Engine) Hint(now time.Duration, peer string, err error) {
	e.stir(now)
	if e.closed {
		return
	}
	if err != nil {
		if peer == "" || e.tree.Index(peer) != tree.None {
			e.troubles[peer] = err
		}
		return
	}
	delete(e.troubles, peer)
	delete(e.troubles, "")
	e.keeper.Hurry(peer)
	e.hurry(peer)
	if e.other != nil {
		e.other.hurry(peer)
	}
}

// hurry repeats what a peer may have missed.
func (e *epoch) hurry(peer string) {
	member := e.tree.Index(peer)
	for _, s := range e.seats {
		for i := 0; i < len(s.edges) && member != tree.None; i++ {
			d := &s.edges[i]
			if other, _ := d.Peer(); other == member || other == tree.None && d.Ends().ToSeat == member || e.isGuest() && !d.Up(e.now) {
				d.Hurry(e.now)
				e.linksAt = e.now
			}
		}
		if s.lobby != nil && member == tree.None {
			if d := s.lobby.byProcess[guestProcess(peer)]; d != nil {
				d.Hurry(e.now)
				e.linksAt = e.now
			}
		}
	}
	if e.tenant != nil && e.tree.VoterIndex(member) != tree.None {
		e.tenant.RenewSoon()
	}
}
