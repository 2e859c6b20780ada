package epoch

import (
	"errors"
	"slices"

	"github.com/raymond/raymond/internal/protocol/lease/voter"
	"github.com/raymond/raymond/internal/protocol/link"
	"github.com/raymond/raymond/internal/protocol/peer"
	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
)

// Voter returns the process's voter under this definition, or nil if it does not vote.
func (e *Epoch) Voter() *voter.Voter { return e.voter }

// TickVoter lets a voter see whether it may vote, and send its news.
func (e *Epoch) TickVoter() {
	if e.voter != nil {
		e.voter.Tick(e.process.Now)
	}
}

// InviteGuest has a voter send its stamp to a guest, by its name on the transport.
func (e *Epoch) InviteGuest(name string) {
	if e.voter != nil {
		e.voter.Invite(e.process.Now, voter.Guest{Process: process.GuestID(name), Name: name})
	}
}

// CeilingStored follows a write that has taken the recorded ceiling past a number.
func (e *Epoch) CeilingStored(past uint64) {
	if e.voter != nil {
		e.voter.Recorded(past)
	}
	e.authority.CeilingStored()
}

func (e *Epoch) receiveRenewal(from peer.Peer, f *wire.Frame) error {
	misplaced := func(c wire.Claim) bool { return (c.Seat == e.tree.GuestSeat()) != from.IsGuest() }
	switch r := &f.Renewal; {
	case e.voter == nil:
		return errors.New("a lease was requested of a member that does not vote")
	case slices.ContainsFunc(r.Claims, misplaced) || slices.ContainsFunc(r.Releases, misplaced):
		return errors.New("a claim mixes up members and guests")
	case from.IsGuest():
		e.voter.ReceiveGuest(e.process.Now, from.Guest, f)
	default:
		e.voter.Receive(e.process.Now, from.Member, f)
	}
	return nil
}

// voterHost is an Epoch as its voter sees it.
type voterHost struct{ *Epoch }

func (h voterHost) Admitted() bool { return h.definitions.Admitted() }
func (h voterHost) Abstains() bool { return h.shared.Changes.Abstains(h.tree) }
func (h voterHost) Wall() uint64   { return h.process.Wall() }

func (h voterHost) SendVote(member int, v *wire.Vote) {
	// Telling itself of its own clash would keep the report alive for good.
	h.draftVote(v, member != h.self && h.names.Clashes(member))
	h.router.Send(peer.Peer{Member: member}, link.Direct, stats.Lease)
}

func (h voterHost) SendGuestVote(name string, v *wire.Vote) {
	h.draftVote(v, false)
	h.router.SendByName(name, stats.Lease)
}

func (h voterHost) draftVote(v *wire.Vote, clash bool) {
	f := h.router.Frame(wire.KindVote)
	f.Vote = *v
	f.Vote.Clash, f.Vote.DiskFailing = clash, h.shared.Disk.Err() != nil
}
