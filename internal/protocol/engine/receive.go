package engine

import (
	"errors"
	"time"

	"github.com/raymond/raymond/internal/protocol/epoch"
	"github.com/raymond/raymond/internal/protocol/mismatch"
	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/seat"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// Receive handles a frame from the transport. A bad one is counted and dropped.
func (e *Engine) Receive(now time.Duration, from string, encoded []byte) {
	e.beginEvent(now)
	if e.process.Closed {
		return
	}
	to, f, err := e.epochs.decode(encoded)
	switch {
	case errors.Is(err, wire.ErrForeign):
		e.receiveForeign(from, f.Digest)
		return
	case err != nil:
	case from == e.process.Name:
		e.epochs.current.NoteOwnName()
	case f.Kind.Universal():
		e.receiveUniversal(from, f)
	default:
		err = e.receiveInEpoch(to, from, f, encoded)
	}
	if err != nil && !e.mayBeLeftOver(f, err) {
		e.process.Refuse(from, err)
	}
}

func (e *Engine) receiveInEpoch(to *epoch.Epoch, from string, f *wire.Frame, encoded []byte) error {
	kind := f.Kind
	err := to.Receive(from, f, encoded)
	switch {
	case err != nil || to.Dormant():
	case kind == wire.KindVote && e.process.IsGuest(): // the voters may have no room for it
		e.checkRefusal()
	case kind == wire.KindRenewal && process.GuestID(from) != 0 && to.Runs(e.changes.Record().Current):
		e.changes.Remind(e.process.Now, from)
	}
	return err
}

// mayBeLeftOver reports whether a frame that has given an error may simply be of an earlier
// definition. Data frames have no digest that would show it.
func (e *Engine) mayBeLeftOver(f *wire.Frame, err error) bool {
	t, self := e.View().Tree()
	mayHaveChanged := t.Generation > 0 || e.process.IsGuest() || self == tree.None
	return f.Kind == wire.KindData && mayHaveChanged && !errors.Is(err, seat.ErrContradiction)
}

// receiveForeign handles a frame of a definition that has no epoch here. That is a mistake
// only between two members that both believe their definitions to be in force.
func (e *Engine) receiveForeign(from string, digest uint64) {
	if current := e.epochs.current; e.isBetweenMembers(from) && !current.Dormant() && !e.Definitions().Knows(digest) {
		current.ReceiveForeign(from)
	} else {
		e.changes.Tell(e.process.Now, from)
	}
}

// receiveUniversal handles the frames that pass between different definitions.
func (e *Engine) receiveUniversal(from string, f *wire.Frame) {
	switch now := e.process.Now; {
	case f.Kind == wire.KindReport:
		e.receiveReport(from, &f.Report)
	case f.Kind == wire.KindBallot:
		e.changes.ReceiveBallot(now, from, &f.Ballot)
	case e.isBetweenMembers(from):
		if e.epochs.current.ReceiveIntro(from, f) == mismatch.OtherGeneration {
			e.changes.Tell(e.process.Now, from)
		}
	}
	e.reconcile()
	e.tickChanges()
}

// receiveReport follows the definition that a new guest has asked for with an invitation,
// which the guest could not read any sooner.
func (e *Engine) receiveReport(from string, r *wire.Report) {
	fromGuest := process.GuestID(from) != 0
	e.changes.ReceiveReport(e.process.Now, from, fromGuest, r)
	inForce := e.changes.Record().Current
	if isJoining := fromGuest && r.Need && r.Current == (wire.DefinitionID{}); isJoining && inForce != nil {
		e.epochs.of(inForce).InviteGuest(from)
	}
}

func (e *Engine) isBetweenMembers(from string) bool {
	return !e.process.IsGuest() && process.GuestID(from) == 0
}

// Hint takes the transport's word that a peer has a fresh connection (err is
// nil), or why it has none. The peer "" stands for a guest's seeds.
func (e *Engine) Hint(now time.Duration, peer string, err error) {
	e.beginEvent(now)
	if e.process.Closed {
		return
	}
	complaints := e.shared.Complaints
	if err != nil {
		if t, _ := e.View().Tree(); peer == "" || t.Index(peer) != tree.None {
			complaints[peer] = err
		}
		return
	}
	delete(complaints, peer)
	delete(complaints, "")
	e.changes.Hurry(now, peer)
	for in := range e.epochs.all {
		in.Hurry(peer)
	}
}
