package engine

import (
	"iter"
	"log/slog"
	"time"

	"github.com/raymond/raymond/internal/protocol/fence"
	"github.com/raymond/raymond/internal/protocol/lease"
	"github.com/raymond/raymond/internal/protocol/reconfig"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
)

// Propose begins to work for a change of definition.
func (e *Engine) Propose(now time.Duration, p *reconfig.Proposal) {
	e.stir(now)
	e.keeper.Propose(now, p)
}

// Withdraw stops working for a Proposal.
func (e *Engine) Withdraw(now time.Duration, p *reconfig.Proposal) {
	e.stir(now)
	e.keeper.Withdraw(p)
}

// Kept reports that a Record given to [Config.Keep] is on disk.
func (e *Engine) Kept(now time.Duration, r reconfig.Record) {
	e.stir(now)
	e.disk.err = nil
	e.keeper.RecordStored(r)
}

// KeptVoter reports that a VoterState given to [Config.KeepVoter] is on disk.
func (e *Engine) KeptVoter(now time.Duration, s reconfig.VoterState) {
	e.stir(now)
	e.disk.err = nil
	e.keeper.VoterStored(now, s)
	e.reconcile()
}

// follow lets the Keeper take its steps, and the epochs follow. It reports whether
// anything has changed.
func (e *Engine) follow() bool {
	before := e.revision
	e.keeper.Tick(e.now)
	e.reconcile()
	return e.revision != before
}

// reconcile gives the process the epochs that its Record calls for.
func (e *Engine) reconcile() {
	r := e.keeper.Record()
	if e.followed != e.keeper.Revision() {
		e.followed = e.keeper.Revision()
		e.revision++
		for _, in := range []*epoch{e.epoch, e.other} {
			if in != nil && in.voter != nil { // it may have ceased to abstain
				in.voter.Tick(e.now)
			}
		}
	}
	if r.Current == nil {
		e.checkRefusal()
		return
	}
	if moved := e.runs(r.Next); !moved {
		if !e.runs(r.Current) {
			e.jump(r.Current)
		}
		e.prepare(r.Next)
	}
	if e.runs(r.Current) && !e.open {
		e.begin(r.Floor)
	}
	if e.other != nil {
		e.handOver(r)
	}
	e.checkRefusal()
}

// runs reports whether an epoch, which may be nil, belongs to a definition in force.
func (e *epoch) runs(t *tree.Tree) bool {
	return e != nil && t != nil && e.tree.Digest() == t.Digest() && (!e.dormant() || !e.isGuest() && t.Index(e.name) == tree.None)
}

// jump takes the process to a definition that has opened without it. Its lease
// under the old one is over, so it carries nothing.
func (e *Engine) jump(t *tree.Tree) {
	next := e.other
	if !next.runs(t) {
		e.prepare(nil)
		next = e.newEpoch(t)
	}
	e.close()
	e.other = nil
	e.activate(next)
}

// prepare makes the other epoch that of the next definition, or none.
func (e *Engine) prepare(next *tree.Tree) {
	if e.other != nil && !e.other.runs(next) {
		e.other.close()
		e.droppedAt[e.other.tree.Digest()] = e.now
		e.other = nil
	}
	if e.other == nil && next != nil {
		e.other = e.newEpoch(next)
		e.other.limit(lease.OwnSeat) // a stand-in would keep out a member that is on its way
		if e.tenant != nil {
			e.tenant.Shorten(e.other.tree)
		}
		e.revision++
	}
}

func (e *epoch) limit(scope lease.Scope) {
	if e.tenant != nil {
		e.tenant.SetScope(scope)
	}
}

// handOver moves the process once the change is sealed.
//
// Its holds have been promised until its old deadline, which releasing the old
// lease must not cut short. So that deadline stands still until the new one has
// passed it.
func (e *Engine) handOver(r reconfig.Record) {
	if e.runs(r.Next) {
		if old := e.other.tenant; old != nil && !e.own.HoldOpen() {
			old.Unlocked(e.now)
			e.flushAgainFor(e.other)
		}
		return
	}
	if !r.Sealed {
		return
	}
	e.limit(lease.NoSeat)
	next, deadline := e.other, e.Deadline()
	if next.dormant() || deadline == 0 {
		e.move(next)
		return
	}
	if next.Deadline() == 0 {
		e.hurryLease(next)
	}
	prepared := next.Deadline() != 0 && e.lastOccupant()
	e.tenant.Freeze(prepared)
	if !prepared {
		return
	}
	if next.Deadline() >= deadline || !e.own.HoldOpen() {
		e.move(next)
	} else {
		next.tenant.Outlast(e.now, deadline)
		e.flushAgainFor(next)
	}
}

// hurryLease has the process ask for its lease under a sealed change more often than the
// new beat would. That beat may be longer than the old lease, which is all the time it has.
func (e *Engine) hurryLease(next *epoch) {
	const aWrite = 10 * time.Millisecond
	wait := e.tree.Beat()
	switch answering, voting := next.Reach(); {
	case next.sealedAt == 0: // it may have asked before the new voters knew of the change
		next.sealedAt, wait = max(e.now, 1), 0
	case next.tree.IsMajority(answering) && !next.tree.IsMajority(voting): // they are storing it
		wait = min(wait, max(e.now-next.sealedAt, aWrite))
	}
	next.tenant.RenewAfter(wait)
	e.flushAgainFor(next)
}

// flushAgainFor keeps a Flush going if an epoch has been given work.
func (e *Engine) flushAgainFor(in *epoch) {
	if in.wake() <= e.now {
		e.revision++
	}
}

// lastOccupant reports whether nobody can follow the process in its old seat, and
// rebuild the tokens that it carries away. The seal is not enough for that: a voter
// may have retired with a promise to a rival, which the others can still complete.
func (e *Engine) lastOccupant() bool {
	return e.tree.IsMajority(e.tenant.Backers(e.now) & e.keeper.Retired())
}

// move ends the old epoch's occupancies. The open holds go along to the new one.
func (e *Engine) move(next *epoch) {
	old := e.epoch
	if s := old.bySeat[old.self]; s != nil {
		s.carried = !next.dormant()
	}
	old.close()
	e.other = old
	e.activate(next)
}

// activate gives an epoch the process's calls.
func (e *Engine) activate(next *epoch) {
	old := e.epoch
	old.active = false
	if old.tenant != nil {
		old.fences = new(fence.Counter)
		old.tenant.Reserve(old.fences)
	}
	e.epoch, next.active = next, true
	next.health.stall, next.health.stallWarnAt = old.health.stall, old.health.stallWarnAt
	e.revision++
	e.tables.Tree = next.tree
	e.own.Move(next.tree, next.tableSeat())
	e.granted.Revoke()
	if next.dormant() {
		return
	}
	next.fences = &e.granted
	if next.tenant == nil {
		if !e.record.Durable() {
			e.granted.Allow(wire.MaxFence)
		}
		return
	}
	next.tenant.Reserve(next.fences)
	if id := next.tenant.Occupancy(next.self); id != 0 {
		next.occupy(next.self, id)
	}
}

// begin opens the epoch of the definition in force. No lease is left under the old
// one, so whoever has not moved has lost its holds.
func (e *Engine) begin(floor uint64) {
	e.open = true
	e.revision++
	e.granted.Observe(floor)
	e.limit(lease.AnySeat)
	e.proceed()
}

// reconfigHost is the Engine as its Keeper sees it.
type reconfigHost struct{ *Engine }

func (h reconfigHost) StoreRecord(r reconfig.Record)    { h.keep(r) }
func (h reconfigHost) StoreVoter(s reconfig.VoterState) { h.keepVoter(s) }
func (h reconfigHost) Ceiling() uint64                  { return h.record.Bound(h.wall()) }
func (h reconfigHost) Random() uint64                   { return h.random() }
func (h reconfigHost) Retire()                          { h.inForce().voter.Retire() }
func (h reconfigHost) StopRenewing()                    { h.inForce().voter.Evict(h.now) }

func (h reconfigHost) Drained() (uint64, bool) { return h.inForce().voter.Drained(h.now) }

func (h reconfigHost) Log(level slog.Level, message string, attrs ...slog.Attr) {
	h.host.Log(level, message, attrs...)
}

func (h reconfigHost) SendReport(to string, c *wire.Report) {
	h.frame(wire.KindReport).Report = *c
	h.sendTo(to, stats.Handshake)
}

func (h reconfigHost) SendBallot(to string, b *wire.Ballot) {
	h.frame(wire.KindBallot).Ballot = *b
	h.sendTo(to, stats.Handshake)
}

// inForce returns the epoch of the Record's Current, as far as there is one yet.
func (e *Engine) inForce() *epoch {
	if e.other.runs(e.keeper.Record().Current) {
		return e.other
	}
	return e.epoch
}

func (h reconfigHost) State() reconfig.HostState {
	e := h.inForce()
	answering, _ := e.Reach()
	s := reconfig.HostState{HasServed: e.hasSat, Serving: e.Deadline() != 0, InTouch: e.tree.IsMajority(answering), DiskErr: e.disk.err}
	if e.tenant != nil {
		s.MajorityUntil = e.tenant.MajorityUntil()
	}
	if e.voter != nil {
		s.PromisedUntil = e.voter.PromisedUntil()
	}
	s.HearsOutdated = len(h.outdated()) > 0
	return s
}

func (h reconfigHost) Guests() iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, e := range []*epoch{h.epoch, h.other} {
			for g := range e.Guests() {
				if !yield(g.Name) {
					return
				}
			}
		}
	}
}
