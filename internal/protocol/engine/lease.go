package engine

import (
	"errors"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
)

// leaseHost is an epoch as its voter and its tenant see it.
type leaseHost struct{ *epoch }

func (h leaseHost) Admitted() bool             { return h.admitted() }
func (h leaseHost) Wall() uint64               { return h.wall() }
func (h leaseHost) Random() uint64             { return h.random() }
func (h leaseHost) Occupy(seat int, id uint64) { h.occupy(seat, id) }
func (h leaseHost) Vacate(seat int) bool       { return h.vacate(seat) }
func (h leaseHost) Recovering(seat int) bool   { return h.bySeat[seat].rebuild != nil }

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

func (e *epoch) receiveRenewal(from int, f *wire.Frame) error {
	if e.voter == nil {
		return errors.New("a lease was requested of a member that does not vote")
	}
	e.voter.Receive(e.now, from, f.Process, &f.Renewal)
	return nil
}

func (e *epoch) receiveVote(from int, vote *wire.Vote) error {
	voter := e.tree.VoterIndex(from)
	if voter == tree.None {
		return errors.New("a member that is no voter has voted")
	}
	if vote.Clash {
		e.noteClash(e.self)
	}
	if vote.To == e.process {
		e.tenant.Receive(e.now, voter, vote)
		e.proceed()
		e.own.FencesRaised()
	}
	return nil
}
