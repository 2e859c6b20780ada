package reconfig

import (
	"log/slog"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// This file says when a voter must keep out of a definition, and what lets it back in.

// A doubt is what an earlier run may have done, for all that an unsure member knows.
type doubt uint8

const (
	noDoubt        doubt = iota
	mayHaveRetired       // from the definition in force
	mayHaveGoneOn        // to any later one, up to that of its file
)

// Abstains reports whether this process must not vote under a definition: it may
// neither promise a seat nor confirm a fence.
func (k *Keeper) Abstains(t *tree.Tree) bool {
	return !k.wouldRemember(t) || k.mayHaveLeft(t)
}

// wouldRemember reports whether a later run would know that this one has voted under t,
// as far as the process has a disk.
func (k *Keeper) wouldRemember(t *tree.Tree) bool {
	is := func(stored *tree.Tree) bool { return stored != nil && stored.Digest() == t.Digest() }
	return k.voterDisk.kept.covers(t) && (!k.durable || t.Generation == 0 || is(k.onDisk.Current) || is(k.onDisk.Next))
}

// mayHaveLeft reports whether others may count on this process to have left t for good.
// Either it is pledged to a later definition, or it is unsure: it remembers nothing,
// and an earlier run may have gone on to the later definition in its file.
func (k *Keeper) mayHaveLeft(t *tree.Tree) bool {
	return k.pledgeAbove(t) != nil || k.isUnsureOf(t)
}

func (k *Keeper) isUnsureOf(t *tree.Tree) bool {
	switch k.doubt {
	case mayHaveGoneOn:
		return t.Generation < k.file.Generation
	case mayHaveRetired:
		return t.Generation <= k.record.Current.Generation
	}
	return false
}

// pledgeAbove returns a later definition than t that this voter is pledged to, or nil.
func (k *Keeper) pledgeAbove(t *tree.Tree) *tree.Tree {
	for _, p := range k.cold.pledges {
		if p.tree.Generation > t.Generation {
			return p.tree
		}
	}
	return nil
}

// reviewAbstention ends the pledges and the unsureness that the answers show to be needless.
func (k *Keeper) reviewAbstention() {
	current := k.record.Current
	before := len(k.cold.pledges)
	k.cold.pledges = slices.DeleteFunc(k.cold.pledges, func(p pledge) bool {
		if p.tree.Generation <= current.Generation {
			return k.isStored() // the Record then keeps this voter from going back
		}
		return k.hasNotStarted(p.tree, p.offeredAt)
	})
	if len(k.cold.pledges) < before {
		k.host.Log(slog.LevelDebug, "a pledge has ended")
		k.keepVoter()
		k.revision++
	}
	if left := k.remainingDoubt(); left < k.doubt {
		k.doubt = left
		k.revision++
	}
}

// remainingDoubt returns what the voters' answers leave open.
//
// An earlier run can only have retired after a majority had accepted a change, and gone
// on only after a majority had retired. So a change that is accepted, and needs this
// member as a new voter, does not wait for ever.
func (k *Keeper) remainingDoubt() doubt {
	switch {
	case k.doubt == noDoubt || k.record.Current.Generation >= k.file.Generation:
		return noDoubt
	case k.isVouchedFor(k.vouchers(knowsNoProposal)):
		return noDoubt
	case k.isVouchedFor(k.vouchers(knowsNoChange)):
		return mayHaveRetired
	}
	return mayHaveGoneOn
}

// hasNotStarted reports whether t cannot have had a cold start on an offer that this
// voter made up to a time.
//
// A lease later, no voter counts that offer any more. Had t started by then, all its
// voters would abstain from that moment on, and the rest would be no majority.
func (k *Keeper) hasNotStarted(t *tree.Tree, offeredAt time.Duration) bool {
	current, since := k.record.Current, offeredAt+t.Lease
	takesPart := func(a answer) bool { return a.Current == wire.IDOf(current) && !a.Abstains }
	// Voters that have retired may be a majority of a definition that t never had to keep.
	keepsInForce := func(a answer) bool { return takesPart(a) && knowsNoChange(a) }
	return k.votersWho(t, since, takesPart) != 0 || current.IsMajority(k.votersWho(current, since, keepsInForce))
}

// isVouchedFor reports whether the word of some voters rules out both a majority that knows
// more, and a cold start of this member's file.
func (k *Keeper) isVouchedFor(vouchers uint64) bool {
	current := k.record.Current
	notStarted := k.hasNotStarted(k.file, 0) || current.IsMajority(vouchers)
	return !current.IsMajority(otherVoters(current, vouchers)) && notStarted
}

// vouchers returns the voters that take part in the definition in force, and whose answer
// meets a test.
func (k *Keeper) vouchers(test func(answer) bool) uint64 {
	current := k.record.Current
	return k.votersWho(current, k.file.Lease, func(a answer) bool {
		return a.Current == wire.IDOf(current) && !a.Abstains && test(a)
	})
}

func knowsNoChange(a answer) bool   { return a.Next == wire.DefinitionID{} }
func knowsNoProposal(a answer) bool { return knowsNoChange(a) && !a.Accepted }

// askWitnesses asks those whose answers could end this member's abstention.
func (k *Keeper) askWitnesses() {
	current := k.record.Current
	names := voterNames(current, allVoters)
	if k.doubt != noDoubt {
		names = append(names, voterNames(k.file, allVoters)...)
	}
	for _, p := range k.cold.pledges {
		names = append(names, voterNames(p.tree, allVoters)...)
	}
	k.askEach(names)
}
