package start

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/raymond/raymond/internal/protocol/reconfig/agreement"
	"github.com/raymond/raymond/internal/protocol/reconfig/state"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// A Backing decides which definitions a voter is ready to have a cold start of.
type Backing struct {
	disk       *state.Disk
	abstention *Abstention

	newer    *tree.Tree        // a later definition than the file, which an idle peer backs
	declined wire.DefinitionID // a peer's later definition in which this member has no vote
}

// isIdle reports whether a member has nothing to lose by a cold start. It knows of no
// definition in force, or that one's voters have long been no majority in its reach.
func isIdle(v state.View, hs state.HostState) bool {
	if v.IsGuest() || v.IsFixed() {
		return false
	}
	return v.Current == nil || v.Now >= max(v.AdoptedAt, hs.MajorityUntil)+v.Current.Failover()
}

// Backed returns the definitions that the voter backs now, the newest first.
func (b *Backing) Backed(v state.View, hs state.HostState) []*tree.Tree {
	if !isIdle(v, hs) {
		return nil
	}
	return b.Candidates(v)
}

// Candidates returns the definitions that the voter would back if it were idle, the
// newest first.
func (b *Backing) Candidates(v state.View) (trees []*tree.Tree) {
	consider := func(t *tree.Tree) {
		isDuplicate := func(other *tree.Tree) bool { return other.Generation == t.Generation }
		if v.VotesIn(t) && !slices.ContainsFunc(trees, isDuplicate) && b.objectionTo(v, t) == nil {
			trees = append(trees, t)
		}
	}
	// A voter that may have retired for one definition must not help another to start. It
	// backs that one, whose handover may be waiting for voters that are gone.
	if v.Next != nil {
		consider(v.Next)
		return trees
	}
	if v.FileIsAhead() {
		consider(v.File)
	}
	for _, p := range b.abstention.pledges {
		consider(p.tree)
	}
	consider(b.newer)
	slices.SortFunc(trees, func(x, y *tree.Tree) int { return cmp.Compare(y.Generation, x.Generation) })
	return trees[:min(len(trees), wire.MaxBacked)]
}

// objectionTo says why t must not start beside some definition that may be running, or
// returns nil. The voters of that one might be left a majority, or start a rival.
func (b *Backing) objectionTo(v state.View, t *tree.Tree) error {
	for _, p := range b.abstention.pledges {
		if p.tree.Digest() != t.Digest() && (agreement.Check(p.tree, t) != nil || keepsLesserHalf(p.tree, t)) {
			return fmt.Errorf("this voter is pledged to another definition of generation %d, which may have started: "+
				"restore that file, or use a higher generation that keeps most of its voters", p.tree.Generation)
		}
	}
	if v.FileIsAhead() && v.File.Digest() != t.Digest() { // an earlier run may have started the file
		if err := agreement.Check(v.File, t); err != nil {
			return err
		}
	}
	if old := b.lastVotedUnder(v); keepsLesserHalf(old, t) && b.abstention.pledgeTo(t) == nil {
		return fmt.Errorf("it keeps only half of the voters of generation %d, and not the first of them", old.Generation)
	}
	if v.Current == nil {
		return nil
	}
	return agreement.Check(v.Current, t)
}

// lastVotedUnder returns the latest definition that the process knows itself to be a
// voter of, or nil. A file of generation 0 alone proves nothing, since it may be stale.
func (b *Backing) lastVotedUnder(v state.View) *tree.Tree {
	switch {
	case b.abstention.unsure != nothing:
		return nil
	case v.VotesIn(v.Current) && v.HasServed:
		return v.Current
	case v.Current == nil || v.Current.Generation == 0:
		return b.disk.First()
	}
	return nil
}

// WantsNewer reports whether an idle member should take up the newest definition that a
// peer backs, so that members with mixed files settle on one.
func (b *Backing) WantsNewer(v state.View, hs state.HostState, id wire.DefinitionID) bool {
	known := max(v.File.Generation, wire.IDOf(v.Current).Generation, wire.IDOf(b.newer).Generation)
	return id.Generation > known && id != b.declined && v.Next == nil && isIdle(v, hs)
}

// TakeNewer makes a candidate of a definition that WantsNewer has asked for. It reports
// false, and wants that one no more, if the member has no vote in it.
func (b *Backing) TakeNewer(v state.View, t *tree.Tree) bool {
	if !v.VotesIn(t) {
		b.declined = wire.IDOf(t)
		return false
	}
	b.newer = t
	return true
}

// Newer returns the definition that was last taken from a peer, or nil.
func (b *Backing) Newer() *tree.Tree { return b.newer }

// Follow forgets a peer's definition that is no later than the one in force.
func (b *Backing) Follow(current *tree.Tree) {
	if b.newer != nil && b.newer.Generation <= current.Generation {
		b.newer = nil
	}
}
