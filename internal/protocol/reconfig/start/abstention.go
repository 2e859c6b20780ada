package start

import (
	"log/slog"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/reconfig/state"
	"github.com/raymond/raymond/internal/protocol/reconfig/voters"
	"github.com/raymond/raymond/internal/protocol/tree"
)

// An Abstention keeps a voter out of the definitions that others may count on it to have
// left for good, and lets it back in when their answers allow.
//
// A voter is pledged if it has given its word for the cold start of a later definition.
// It is unsure if it remembers nothing, so that an earlier run may have done the same, or
// retired.
type Abstention struct {
	host    Host
	disk    *state.Disk
	answers *Answers

	pledges []pledge
	unsure  unsureOf
}

type pledge struct {
	tree      *tree.Tree
	serial    uint64        // of the write that stores it
	offeredAt time.Duration // an earlier run's offers count as made at time 0
}

// unsureOf names the definitions that an earlier run may have left. Each value has all
// those of the value before.
type unsureOf uint8

const (
	nothing      unsureOf = iota
	upToCurrent           // it may have retired from the definition in force
	allBelowFile          // it may have gone on to any later one, up to that of its file
)

// IsPledgedOrUnsure reports whether either of the two keeps the voter out of t.
func (ab *Abstention) IsPledgedOrUnsure(v state.View, t *tree.Tree) bool {
	return ab.LaterPledge(t) != nil || ab.isUnsureOf(v, t)
}

// LaterPledge returns a later definition than t that the voter is pledged to, or nil.
func (ab *Abstention) LaterPledge(t *tree.Tree) *tree.Tree {
	for _, p := range ab.pledges {
		if p.tree.Generation > t.Generation {
			return p.tree
		}
	}
	return nil
}

func (ab *Abstention) isUnsureOf(v state.View, t *tree.Tree) bool {
	switch ab.unsure {
	case allBelowFile:
		return t.Generation < v.File.Generation
	case upToCurrent:
		return t.Generation <= v.Current.Generation
	}
	return false
}

// Pledges returns the definitions whose cold start the voter is pledged to.
func (ab *Abstention) Pledges() (trees []*tree.Tree) {
	for _, p := range ab.pledges {
		trees = append(trees, p.tree)
	}
	return trees
}

// pledgeTo returns the voter's pledge to t, or nil.
func (ab *Abstention) pledgeTo(t *tree.Tree) *pledge {
	i := slices.IndexFunc(ab.pledges, func(p pledge) bool { return p.tree.Digest() == t.Digest() })
	if i < 0 {
		return nil
	}
	return &ab.pledges[i]
}

func (ab *Abstention) hasStoredPledge(t *tree.Tree) bool {
	p := ab.pledgeTo(t)
	return p != nil && ab.disk.HasStored(p.serial)
}

func (ab *Abstention) pledge(v state.View, t *tree.Tree) {
	ab.host.Log(slog.LevelDebug, "pledged to a cold start", slog.Uint64("generation", t.Generation))
	ab.disk.StorePledges(v, append(ab.Pledges(), t))
	ab.pledges = append(ab.pledges, pledge{tree: t, serial: ab.disk.Serial(), offeredAt: v.Now})
}

func (ab *Abstention) dropPledges(v state.View) {
	if len(ab.pledges) > 0 {
		ab.pledges = nil
		ab.disk.StorePledges(v, nil)
	}
}

// Follow notes that a later definition has come into force.
func (ab *Abstention) Follow() {
	if ab.unsure == upToCurrent {
		ab.unsure = nothing
	}
}

// Release ends the pledges and the unsureness that have become needless, and reports
// whether there were any. A definition must be in force.
func (ab *Abstention) Release(v state.View) (changed bool) {
	before := len(ab.pledges)
	ab.pledges = slices.DeleteFunc(ab.pledges, func(p pledge) bool {
		if p.tree.Generation <= v.Current.Generation {
			return v.Stored // the Record then keeps this voter from going back
		}
		return ab.hasNotStarted(v, p.tree, p.offeredAt)
	})
	if len(ab.pledges) < before {
		ab.host.Log(slog.LevelDebug, "a pledge has ended")
		ab.disk.StorePledges(v, ab.Pledges())
		changed = true
	}
	if left := ab.stillUnsureOf(v); left < ab.unsure {
		ab.unsure = left
		changed = true
	}
	return changed
}

// hasNotStarted reports whether t cannot have had a cold start on an offer that this
// voter made up to a time.
//
// A lease later, no voter counts that offer any more. Had t started by then, all its
// voters would abstain from that moment on, and the rest would be no majority.
func (ab *Abstention) hasNotStarted(v state.View, t *tree.Tree, offeredAt time.Duration) bool {
	since := offeredAt + t.Lease
	newVoters := ab.answers.votersWho(t, since, func(a answer) bool { return a.votesUnder(v.Current) })
	// Voters that have retired may be a majority of a definition that t never had to keep.
	oldVoters := ab.vouchers(v, since, answer.knowsNoChange)
	return newVoters != 0 || v.Current.IsMajority(oldVoters)
}

// stillUnsureOf returns what the voters' answers leave open.
//
// An earlier run can only have retired after a majority had accepted a change, and gone
// on only after a majority had retired. So a change that is accepted, and needs this
// member as a new voter, does not wait for ever.
func (ab *Abstention) stillUnsureOf(v state.View) unsureOf {
	switch {
	case ab.unsure == nothing || !v.FileIsAhead():
		return nothing
	case ab.isVouchedFor(v, answer.knowsNoProposal):
		return nothing
	case ab.isVouchedFor(v, answer.knowsNoChange):
		return upToCurrent
	}
	return allBelowFile
}

// isVouchedFor reports whether the voters whose answers meet a test rule out both a
// majority that knows more, and a cold start of this member's file.
func (ab *Abstention) isVouchedFor(v state.View, test func(answer) bool) bool {
	vouchers := ab.vouchers(v, v.File.Lease, test)
	restIsNoMajority := !v.Current.IsMajority(voters.Except(v.Current, vouchers))
	fileHasNotStarted := ab.hasNotStarted(v, v.File, 0) || v.Current.IsMajority(vouchers)
	return restIsNoMajority && fileHasNotStarted
}

// vouchers returns the other voters that vote under the definition in force and meet a
// test, by their answers to questions since a time.
func (ab *Abstention) vouchers(v state.View, since time.Duration, test func(answer) bool) uint64 {
	return ab.answers.votersWho(v.Current, since, func(a answer) bool { return a.votesUnder(v.Current) && test(a) })
}

// WhomToAsk returns the voters whose answers could release this one, some more than once.
func (ab *Abstention) WhomToAsk(v state.View) []string {
	names := voters.Names(v.Current, voters.All)
	if ab.unsure != nothing {
		names = append(names, voters.Names(v.File, voters.All)...)
	}
	for _, p := range ab.pledges {
		names = append(names, voters.Names(p.tree, voters.All)...)
	}
	return names
}
