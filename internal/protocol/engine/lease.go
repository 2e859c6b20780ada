package engine

import (
	"errors"
	"slices"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
)

// leaseHost is an epoch as its voter and its tenant see it.
type leaseHost struct{ *epoch }

func (h leaseHost) Admitted() bool           { return h.admitted() }
func (h leaseHost) Abstains() bool           { return h.keeper.Abstains(h.tree) }
func (h leaseHost) Wall() uint64             { return h.wall() }
func (h leaseHost) Random() uint64           { return h.random() }
func (h leaseHost) HoldOpen() bool           { return h.own.HoldOpen() }
func (h leaseHost) Recovering(seat int) bool { return h.bySeat[seat].rebuild != nil }

// Occupy waits for the epoch to become active.
func (h leaseHost) Occupy(seat int, id uint64) {
	if h.active {
		h.occupy(seat, id)
	}
}

func (h leaseHost) Vacate(seat int) bool { return h.bySeat[seat] != nil && h.vacate(seat) }

func (h leaseHost) SendRenewal(member int, r *wire.Renewal) {
	h.frame(wire.KindRenewal).Renewal = *r
	h.send(member, stats.Lease)
}

func (h leaseHost) SendVote(member int, v *wire.Vote) {
	// Telling ourselves of our own clash would keep the report alive for good.
	v.Clash = member != h.self && h.now < h.roster.peers[member].clashUntil
	v.DiskFailing = h.disk.err != nil
	h.frame(wire.KindVote).Vote = *v
	h.send(member, stats.Lease)
}

func (h leaseHost) SendGuestVote(name string, v *wire.Vote) {
	v.Clash, v.DiskFailing = false, h.disk.err != nil
	h.frame(wire.KindVote).Vote = *v
	h.sendTo(name, stats.Lease)
}

func (e *epoch) receiveRenewal(from party, f *wire.Frame) error {
	misplaced := func(c wire.Claim) bool { return (c.Seat == e.tree.GuestSeat()) != (from.guest != "") }
	switch r := &f.Renewal; {
	case e.voter == nil:
		return errors.New("a lease was requested of a member that does not vote")
	case slices.ContainsFunc(r.Claims, misplaced) || slices.ContainsFunc(r.Releases, misplaced):
		return errors.New("a claim mixes up members and guests")
	case from.guest != "":
		e.voter.ReceiveGuest(e.now, from.guest, f)
		if e.runs(e.keeper.Record().Current) {
			e.keeper.Remind(from.guest)
		}
	default:
		e.voter.Receive(e.now, from.member, f)
	}
	return nil
}

func (e *epoch) receiveVote(from int, f *wire.Frame) error {
	voter, vote := e.tree.VoterIndex(from), &f.Vote
	if voter == tree.None {
		return errors.New("a member that is no voter has voted")
	}
	if vote.Clash {
		e.noteClash(e.self)
	}
	if vote.To != e.process {
		return nil
	}
	e.noteOutdated(vote.Outdated, e.tree.Lease)
	e.tenant.Receive(e.now, voter, vote)
	if !e.active {
		return nil
	}
	if root := e.bySeat[e.tree.Root()]; root != nil {
		for _, process := range vote.Ended {
			root.lobby.suspect(root.lobby.byProcess[process])
		}
	}
	if e.isGuest() {
		e.followRoot(vote)
	}
	e.proceed()
	e.own.FencesRaised()
	return nil
}

// followRoot has a guest greet a new occupant of the root's seat without delay.
func (e *epoch) followRoot(vote *wire.Vote) {
	s := e.bySeat[e.self]
	if s == nil || vote.Attempt != 0 || len(vote.Views) == 0 {
		return
	}
	if peer, _ := s.edges[0].Peer(); vote.Views[0].By != peer {
		s.edges[0].Hurry(e.now)
		e.linksAt = e.now
	}
}
