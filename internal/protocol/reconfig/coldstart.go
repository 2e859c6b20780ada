package reconfig

import (
	"cmp"
	"fmt"
	"log/slog"
	"math/bits"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// coldStart is a voter's part in starting a generation that no change has led to.
//
// A member cannot tell a cold start from a change in which it is new, so an older
// definition may be running out of its sight. A new definition keeps half of the old
// voters, and so the old one has no majority once all the new voters have left it:
//
//  1. A voter that is idle backs the new definition. That binds it to nothing.
//  2. When all back it, each pledges itself: it abstains under older generations.
//  3. Each offers its stored pledge, and says how long its earlier promises last.
//  4. A voter that has all the offers waits those promises out, and starts.
type coldStart struct {
	pledges  []pledge
	newer    *tree.Tree        // a later definition than the file, which an idle peer backs
	declined wire.DefinitionID // one such that has no vote for this member

	earlierLease time.Duration // the longest that an earlier run is known to have voted for
	asking       bool          // the voter backs something
	askingSince  time.Duration
	wake         time.Duration // when the offers' waits end
}

// maxPledges bounds the voter file. Only files that never start leave pledges behind.
const maxPledges = 16

type pledge struct {
	tree      *tree.Tree
	serial    uint64        // of the write that stores it
	offeredAt time.Duration // an earlier run's offers count as made at time 0
}

// Pledges returns the definitions whose cold start this voter is pledged to.
func (k *Keeper) Pledges() (trees []*tree.Tree) {
	for _, p := range k.cold.pledges {
		trees = append(trees, p.tree)
	}
	return trees
}

func (k *Keeper) pledgeTo(t *tree.Tree) *pledge {
	i := slices.IndexFunc(k.cold.pledges, func(p pledge) bool { return p.tree.Digest() == t.Digest() })
	if i < 0 {
		return nil
	}
	return &k.cold.pledges[i]
}

// isIdle reports whether this member has nothing to lose by a cold start. It knows of no
// definition in force, or that one's voters have long been no majority in its reach.
func (k *Keeper) isIdle() bool {
	switch r := k.record; {
	case k.isGuest() || k.isFixed():
		return false
	case r.Current == nil:
		return true
	}
	return k.now >= max(k.adoptedAt, k.host.Standing().MajorityUntil)+k.record.Current.Failover()
}

// candidates returns the definitions that this voter would back if it were idle,
// the newest first.
func (k *Keeper) candidates() (trees []*tree.Tree) {
	consider := func(t *tree.Tree) {
		isDuplicate := func(other *tree.Tree) bool { return other.Generation == t.Generation }
		if k.votesIn(t) && !slices.ContainsFunc(trees, isDuplicate) && k.objectionTo(t) == nil {
			trees = append(trees, t)
		}
	}
	// A voter that may have retired for one definition must not help another to start. It
	// backs that one, whose handover may be waiting for voters that are gone.
	if next := k.record.Next; next != nil {
		consider(next)
		return trees
	}
	if current := k.record.Current; k.file != nil && (current == nil || current.Generation < k.file.Generation) {
		consider(k.file)
	}
	for _, p := range k.cold.pledges {
		consider(p.tree)
	}
	consider(k.cold.newer)
	slices.SortFunc(trees, func(a, b *tree.Tree) int { return cmp.Compare(b.Generation, a.Generation) })
	return trees[:min(len(trees), wire.MaxBacked)]
}

// objectionTo says why t must not start beside some definition that may be running, or
// returns nil. The voters of that one might be left a majority, or start a rival.
func (k *Keeper) objectionTo(t *tree.Tree) error {
	for _, p := range k.cold.pledges {
		if p.tree.Digest() != t.Digest() && (Check(p.tree, t) != nil || keepsLesserHalf(p.tree, t)) {
			return fmt.Errorf("this voter is pledged to another definition of generation %d, which may have started: "+
				"restore that file, or use a higher generation that keeps most of its voters", p.tree.Generation)
		}
	}
	current := k.record.Current
	if mayHaveRun := current == nil || current.Generation < k.file.Generation; mayHaveRun && k.file.Digest() != t.Digest() {
		if err := Check(k.file, t); err != nil {
			return err
		}
	}
	if old := k.lastVotedUnder(); old != nil && keepsLesserHalf(old, t) && k.pledgeTo(t) == nil {
		return fmt.Errorf("it keeps only half of the voters of generation %d, and not the first of them", old.Generation)
	}
	if current == nil {
		return nil
	}
	return Check(current, t)
}

// lastVotedUnder returns the latest definition that this process knows itself to be a
// voter of, or nil. A file of generation 0 alone proves nothing, since it may be stale.
func (k *Keeper) lastVotedUnder() *tree.Tree {
	switch current := k.record.Current; {
	case k.doubt != noDoubt:
		return nil
	case k.votesIn(current) && k.proven:
		return current
	case k.durable && (current == nil || current.Generation == 0):
		return k.voterDisk.first
	}
	return nil
}

// keepsLesserHalf reports whether next keeps exactly half of old's voters, without the first.
// Two halves could each start a definition of their own, so only one of them may.
func keepsLesserHalf(old, next *tree.Tree) bool {
	kept := keptVoters(old, next)
	return 2*bits.OnesCount64(kept) == len(old.Voters()) && kept&1 == 0
}

// backed returns the definitions whose cold start this voter is ready for, the newest first.
func (k *Keeper) backed() []*tree.Tree {
	if !k.isIdle() {
		return nil
	}
	return k.candidates()
}

// learnBacked has an idle member take up a later definition that a peer backs, so that
// members with mixed files settle on the newest.
func (k *Keeper) learnBacked(from string, c *wire.Report) {
	if len(c.Backs) == 0 || from == k.name {
		return
	}
	known := max(k.file.Generation, wire.IDOf(k.record.Current).Generation, wire.IDOf(k.cold.newer).Generation)
	if newest := c.Backs[0]; newest.Generation <= known || newest == k.cold.declined || k.record.Next != nil || !k.isIdle() {
		return
	}
	switch t := k.find(from, c.Backs[0], c); {
	case t == nil:
	case k.votesIn(t):
		k.cold.newer, k.beatAt = t, k.now
		k.revision++
	default:
		k.cold.declined = c.Backs[0]
	}
}

// missing returns the other voters of t that are not known to back it.
func (k *Keeper) missing(t *tree.Tree) []string {
	return slices.DeleteFunc(voterNames(t, allVoters), func(name string) bool {
		return name == k.name || slices.Contains(k.recent(name, t).Backs, wire.IDOf(t))
	})
}

// seesRunning reports whether one of t's members has a lease, or knows of a definition
// that has served and that this member has yet to learn. An outdated member may do
// either without saying so.
func (k *Keeper) seesRunning(t *tree.Tree) bool {
	for name := range k.running {
		a := k.recent(name, t)
		if a.Serving || a.HasServed && !k.start.forced && a.Current != wire.IDOf(k.record.Current) && t.Index(name) != tree.None {
			return true
		}
	}
	return k.host.Standing().HearsOutdated
}

// hasHeardAll reports whether every other member of t has answered.
func (k *Keeper) hasHeardAll(t *tree.Tree) bool {
	return len(k.answers) >= t.Len()-1 &&
		!slices.ContainsFunc(t.Seats, func(s tree.Seat) bool { return s.Name != k.name && !k.answers[s.Name].given })
}

// chosen returns the newest of the backed definitions that all its voters back, or nil.
func (k *Keeper) chosen(backed []*tree.Tree) *tree.Tree {
	for _, t := range backed {
		if len(k.missing(t)) == 0 && !k.seesRunning(t) {
			return t
		}
	}
	return nil
}

// offer adds this voter's part in a cold start to a Report.
func (k *Keeper) offer(c *wire.Report) {
	backed := k.backed()
	for _, t := range backed {
		c.Backs = append(c.Backs, wire.IDOf(t))
	}
	t := k.chosen(backed)
	if t == nil {
		return
	}
	if p := k.pledgeTo(t); p != nil && k.isKept(p.serial) {
		p.offeredAt = k.now
		c.Offer, c.Wait, c.Ceiling = wire.IDOf(t), max(k.promisesEnd(t)-k.now, 0), k.host.Ceiling()
	}
}

// promisesEnd returns when this voter's promises under definitions before t have all
// ended, those of earlier runs included.
func (k *Keeper) promisesEnd(t *tree.Tree) time.Duration {
	end := max(t.Lease, k.file.Lease, k.cold.earlierLease)
	if current := k.record.Current; current != nil {
		end = max(end, current.Lease, k.host.Standing().PromisedUntil)
	}
	return end
}

// tryColdStart takes the steps of a cold start that the answers allow.
func (k *Keeper) tryColdStart() {
	cold, backed := &k.cold, k.backed()
	if !cold.asking && len(backed) > 0 {
		cold.askingSince = k.now
	}
	cold.asking, cold.wake = len(backed) > 0, never
	t := k.chosen(backed)
	if t == nil {
		return
	}
	// A member that has yet to answer may be serving. A pledge would then only take
	// this voter away from a cluster that needs it.
	if k.pledgeTo(t) == nil && len(cold.pledges) < maxPledges && (k.now >= cold.askingSince+t.Lease/3 || k.hasHeardAll(t)) {
		k.pledge(t)
	}
	at, floor, ok := k.countOffers(t)
	switch {
	case !ok:
	case k.now < at:
		cold.wake = at
	default:
		k.establish(t, floor)
		k.tellAll(nil, t, t)
	}
}

func (k *Keeper) pledge(t *tree.Tree) {
	k.host.Log(slog.LevelDebug, "pledged to a cold start", slog.Uint64("generation", t.Generation))
	k.cold.pledges = append(k.cold.pledges, pledge{tree: t, offeredAt: k.now})
	k.pledgeTo(t).serial = k.keepVoter()
	k.proposer.reset()
	k.revision++
}

// countOffers reports whether all of t's voters offer their pledges. If so, no lease
// under an older definition lasts beyond at, and no fence of one is above floor.
func (k *Keeper) countOffers(t *tree.Tree) (at time.Duration, floor uint64, ok bool) {
	own := k.pledgeTo(t)
	if own == nil || !k.isKept(own.serial) {
		return 0, 0, false
	}
	at, floor = k.promisesEnd(t), k.host.Ceiling()
	for _, name := range voterNames(t, ^voterBit(t, k.name)) {
		a := k.recent(name, t)
		if a.Offer != wire.IDOf(t) {
			return 0, 0, false
		}
		at, floor = max(at, a.heardAt+a.Wait), max(floor, a.Ceiling, a.Floor)
	}
	return at, floor, true
}
