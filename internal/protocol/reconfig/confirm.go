package reconfig

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// A definition opens at each process when that one has heard enough old voters drain.
// If those stopped then, and their last frames were lost, the new voters would wait for
// ever. So a change counts as over only once it is confirmed: a majority of the new
// voters has the definition in force, and has stored it.

// firstPoll is the wait before a process asks again whether a change is confirmed.
const firstPoll = 5 * time.Millisecond

// noteConfirmation counts a voter that has the definition in force.
func (k *Keeper) noteConfirmation(from string, c *wire.Report) {
	if from == k.name || c.Unstored || c.Current != wire.IDOf(k.record.Current) {
		return
	}
	was := k.isConfirmed()
	k.confirmers |= voterBit(k.record.Current, from)
	if k.isConfirmed() != was {
		k.revision++
	}
}

// isConfirmed reports whether the definition in force needs no earlier one's voters.
func (k *Keeper) isConfirmed() bool {
	t := k.record.Current
	return t.Generation == 0 || t.NoFailover || t.IsMajority(k.confirmedBy())
}

// confirmedBy returns the voters that are known to have the definition in force.
func (k *Keeper) confirmedBy() uint64 {
	if k.isStored() {
		return k.confirmers | voterBit(k.record.Current, k.name)
	}
	return k.confirmers
}

// awaitsConfirmation reports whether a caller or an operator is waiting for that.
func (k *Keeper) awaitsConfirmation() bool {
	return (k.isLeftOut() || len(k.proposer.opened) > 0) && !k.isConfirmed()
}

// askForConfirmation returns when to ask again. The voters usually need only the time of
// one write, so the first polls are close together.
func (k *Keeper) askForConfirmation() (again time.Duration) {
	k.askEach(voterNames(k.record.Current, ^k.confirmers))
	return k.now + min(max(k.now-k.adoptedAt, firstPoll), k.record.Current.Beat())
}

// isLeftOut reports whether the definition in force does not list this member, and the
// member is not waiting to be added.
func (k *Keeper) isLeftOut() bool {
	t := k.record.Current
	return t != nil && !k.isGuest() && t.Index(k.name) == tree.None && k.file.Generation <= t.Generation
}

// InForce returns the definition to show to the program and the operator, or nil. A member
// that is being removed shows the one that still lists it, so that nobody stops it too soon.
func (k *Keeper) InForce() *tree.Tree {
	if k.previous != nil && k.isLeftOut() && !k.isConfirmed() {
		return k.previous
	}
	return k.record.Current
}

// Removed reports whether this member has been left out, and may stop.
func (k *Keeper) Removed() bool { return k.isLeftOut() && k.isConfirmed() }

// Leaving reports whether this member is being removed, and the change may still need it.
func (k *Keeper) Leaving() bool {
	r := k.record
	if r.Sealed {
		return !k.isGuest() && r.Current.Index(k.name) != tree.None && r.Next.Index(k.name) == tree.None
	}
	return k.isLeftOut() && !k.isConfirmed()
}
