package authority

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/fence"
	"github.com/raymond/raymond/internal/protocol/lease"
	"github.com/raymond/raymond/internal/protocol/link"
	"github.com/raymond/raymond/internal/protocol/peer"
	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
)

// Leased is the Authority of a process that occupies seats while a majority of voters
// promises them to it.
type Leased struct {
	config   Config
	process  *process.Process
	claimant *lease.Claimant
	fences   *fence.Counter // the process's while it is active, and else one that nobody draws from
	active   bool

	sealSeenAt time.Duration // when the process learnt that the change to this definition is sealed
}

// NewLeased returns a Leased that asks for leases, but occupies no seat until Activate.
// Meanwhile it reserves numbers above a fence.
func NewLeased(c Config, above uint64) *Leased {
	l := &Leased{config: c, process: c.Process, fences: new(fence.Counter)}
	l.fences.Observe(above)
	l.claimant = lease.NewClaimant(c.Tree, c.Self, claimantHost{l}, l.fences, c.Ceilings.Highest(), c.ShortTerms)
	return l
}

func (l *Leased) Activate(fences *fence.Counter) {
	l.active, l.fences = true, fences
	l.config.Own.SetShortLease(false) // it has asked only for whole leases
	l.claimant.Reserve(fences)
	if claim := l.claimant.Claim(l.config.Self); claim.Occupied() {
		l.config.Seats.Occupy(claim.Seat, claim.ID, l)
	}
}

func (l *Leased) Deactivate() {
	l.active, l.fences = false, new(fence.Counter)
	l.claimant.Reserve(l.fences)
}

func (l *Leased) Expire() {
	if now := l.process.Now; now >= l.claimant.Expiry() {
		l.claimant.Expire(now)
	}
}

func (l *Leased) Tick()                           { l.claimant.Tick(l.process.Now) }
func (l *Leased) Wake() time.Duration             { return l.claimant.Wake() }
func (l *Leased) Resign(seat int)                 { l.claimant.Resign(l.process.Now, seat) }
func (l *Leased) Close()                          { l.claimant.Close(l.process.Now) }
func (l *Leased) Deadline(seat int) time.Duration { return l.claimant.Deadline(seat) }
func (l *Leased) Fences() *fence.Counter          { return l.fences }
func (l *Leased) Voters() *lease.Voters           { return l.claimant.Voters() }

// Proceed has nothing to do: each Tick looks whether the process is admitted.
func (*Leased) Proceed() {}

// CeilingStored has nothing to do: only the voters' disks count, and their votes say so.
func (*Leased) CeilingStored() {}

func (l *Leased) Beat(fit bool) {
	l.claimant.SetFit(fit)
	if c := &l.config; c.Tree.VoterIndex(c.Self) == tree.None { // for the day that it votes
		c.Ceilings.Raise(l.fences.Value(), l.process.Wall())
		c.Ceilings.Restock(l.process.Wall())
	}
}

func (l *Leased) ReceiveVote(voter int, vote *wire.Vote) {
	l.claimant.Receive(l.process.Now, voter, vote)
	if c := &l.config; l.active {
		c.Own.SetShortLease(l.claimant.Claim(c.Self).Short)
		c.Own.Tick()
		c.Seats.NoteVote(vote)
		c.Seats.Proceed()
		c.Own.FencesRaised()
		l.approachRoot()
	}
}

// approachRoot has a guest greet the root as soon as it has claimed its seat.
func (l *Leased) approachRoot() {
	if !l.process.IsGuest() {
		return
	}
	if claim := l.claimant.Claim(l.config.Self); claim.ID != 0 && !claim.Occupied() {
		l.config.Seats.Approach(claim.ID, l.Voters())
	}
}

func (l *Leased) Lengthen() { l.claimant.Lengthen() }

func (l *Leased) Hurry(member int) {
	if l.config.Tree.VoterIndex(member) != tree.None {
		l.claimant.RenewSoon()
	}
}

func (l *Leased) Status() Status {
	c, now := l.claimant, l.process.Now
	return Status{Leased: true, Full: c.Full(now), OnProbation: c.Voters().OnProbation(now), Unsteady: !c.Steady()}
}

// AskForFloor asks nothing for a guest. Nobody else has had its seat, so it needs no floor.
func (l *Leased) AskForFloor() (attempt uint64) {
	if l.process.IsGuest() {
		return 0
	}
	return l.claimant.RenewSoon()
}

// PassFloor waits up to a beat for answers that could give a lower floor.
func (l *Leased) PassFloor(attempt uint64, askedAt time.Duration) bool {
	if l.process.IsGuest() {
		return true
	}
	floor, ok := l.Voters().Floor(attempt, l.process.Wall(), l.process.Now-askedAt < l.config.Tree.Beat())
	if ok {
		l.fences.Observe(floor)
	}
	return ok
}

func (l *Leased) TakeCensus(suspects []uint64) *lease.Census {
	return l.claimant.TakeCensus(l.process.Now, suspects)
}

// claimantHost is a Leased as its claimant sees it.
type claimantHost struct{ *Leased }

func (h claimantHost) Admitted() bool           { return h.config.Admission.Admitted() }
func (h claimantHost) Wall() uint64             { return h.process.Wall() }
func (h claimantHost) Random() uint64           { return h.process.Random() }
func (h claimantHost) HoldOpen() bool           { return h.config.Own.HoldOpen() }
func (h claimantHost) Recovering(seat int) bool { return h.config.Seats.Recovering(seat) }
func (h claimantHost) Vacate(seat int) bool     { return h.config.Seats.Vacate(seat) }

// maxIdleLocks is the most locks that a process may have to recover because a short lease has run out.
const maxIdleLocks = 10_000

func (h claimantHost) Idle() bool {
	if !h.active || !h.config.Own.Unused() {
		return false
	}
	locks := 0
	for _, table := range h.config.Seats.Tables() {
		locks += table.Len()
	}
	return locks <= maxIdleLocks
}

func (h claimantHost) Occupy(seat int, id uint64) {
	if h.active { // or else Activate does it
		h.config.Seats.Occupy(seat, id, h.Leased)
	}
}

func (h claimantHost) SendRenewal(member int, r *wire.Renewal) {
	if h.active { // every change of the claim is followed by a Renewal or a Vote
		h.config.Own.SetShortLease(h.claimant.Claim(h.config.Self).Short)
	}
	f := h.config.Router.Frame(wire.KindRenewal)
	f.Renewal = *r
	f.Renewal.OldestHold = h.config.Own.OldestHold()
	h.config.Router.Send(peer.Peer{Member: member}, link.Direct, stats.Lease)
}
