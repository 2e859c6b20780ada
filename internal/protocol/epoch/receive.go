package epoch

import (
	"errors"

	"github.com/raymond/raymond/internal/protocol/mismatch"
	"github.com/raymond/raymond/internal/protocol/peer"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// Receive handles a frame of this definition from another process.
func (e *Epoch) Receive(from string, f *wire.Frame, encoded []byte) error {
	if !f.Features.Has(wire.Required) {
		e.refuseOutdated(from, f)
		return nil
	}
	if e.Dormant() {
		return nil
	}
	sender, err := e.router.Identify(from, f)
	if err != nil {
		return err
	}
	return e.receive(sender, f, encoded)
}

func (e *Epoch) refuseOutdated(from string, f *wire.Frame) {
	member := e.tree.Index(from)
	if f.Kind == wire.KindRelay {
		member = f.Relay.From
	}
	e.process.Counters.RefusedFrames++
	e.releases.NoteOutdated(member, e.tree.Lease)
}

// receiveOwn handles a frame between this process's own seats, voter and claimant.
func (e *Epoch) receiveOwn(f *wire.Frame, encoded []byte) {
	if err := e.receive(peer.Peer{Member: e.self}, f, encoded); err != nil {
		e.process.Refuse(e.process.Name, err)
	}
	e.runWork() // or the seat might ignore the next frame
}

func (e *Epoch) receive(from peer.Peer, f *wire.Frame, encoded []byte) error {
	if f.NamesSender() && !from.IsGuest() {
		e.noteMember(from.Member, f.Process)
	}
	a, err := e.router.Unwrap(from, f, encoded)
	if a.Frame == nil {
		return err
	}
	switch a.Frame.Kind {
	case wire.KindRenewal:
		return e.receiveRenewal(a.From, a.Frame)
	case wire.KindVote:
		return e.receiveVote(a.From, &a.Frame.Vote)
	case wire.KindRelay:
		e.checks.selfTest.ReceiveLoop(a.Frame)
		return nil
	}
	found, err := e.seats.Receive(a)
	if found.Stuck {
		e.checks.selfTest.NoteStuckLink()
	}
	if found.Resign {
		e.authority.Resign(a.Frame.Ends.ToSeat)
	}
	return err
}

func (e *Epoch) receiveVote(from peer.Peer, vote *wire.Vote) error {
	voter := e.tree.VoterIndex(from.Member)
	if voter == tree.None {
		return errors.New("a member that is no voter has voted")
	}
	if vote.Clash {
		e.NoteOwnName()
	}
	if vote.To == e.process.ID {
		e.releases.NoteOutdated(vote.Outdated, e.tree.Lease)
		e.authority.ReceiveVote(voter, vote)
	}
	return nil
}

// noteMember notes that the process with an ID runs this definition as a member.
func (e *Epoch) noteMember(member int, id uint64) {
	if member == e.self || member == tree.None {
		return
	}
	if wasLast := e.definitions.NoteAgreement(member); wasLast {
		e.proceed()
	}
	e.names.NoteSender(member, id)
}

// ReceiveIntro compares a member's definition with this one.
func (e *Epoch) ReceiveIntro(from string, f *wire.Frame) mismatch.Verdict {
	member, theirs := e.tree.Index(from), &f.Intro.Definition
	if !f.Features.Has(wire.Required) && theirs.Cluster == e.tree.Cluster {
		e.releases.NoteOutdated(member, theirs.Lease)
	}
	verdict := e.definitions.ReceiveIntro(from, f)
	if verdict == mismatch.Same {
		e.noteMember(member, f.Process)
	}
	return verdict
}

// ReceiveForeign notes a member's frame of a definition that this process does not know.
func (e *Epoch) ReceiveForeign(from string) { e.definitions.ReceiveForeign(from) }

// NoteOwnName notes that another process runs under this member's name.
func (e *Epoch) NoteOwnName() { e.names.NoteClash(e.self) }
