package reconfig

import (
	"log/slog"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// Records only move forward, so processes tell each other theirs and keep the
// later. A Report names definitions by DefinitionID, and carries them only on request.

func (k *Keeper) charter() wire.Report {
	r, standing := k.record, k.host.Standing()
	k.proven = k.proven || standing.Served
	c := wire.Report{
		Cluster: k.cluster, Current: wire.IDOf(r.Current), Floor: r.Floor, HasServed: k.proven, Serving: standing.Serving,
		File: wire.IDOf(k.file), Next: wire.IDOf(r.Next), Sealed: r.Sealed,
		Retired: k.handover.retired&voterBit(r.Current, k.name) != 0,
		Drained: k.handover.drained&voterBit(r.Current, k.name) != 0, Ceiling: k.handover.ceiling,
	}
	if r.Current != nil {
		c.Abstains, c.Accepted, c.Unstored = k.mayHaveLeft(r.Current), k.acceptor.accepted != nil, !k.isStored()
	}
	k.offer(&c)
	return c
}

// Tell sends a process the Record. It answers only if one of the two is behind.
func (k *Keeper) Tell(to string) {
	c := k.charter()
	k.host.SendReport(to, &c)
}

// Remind is Tell while a change is under way. A voter sends it with each vote to a guest,
// which thus makes up for any announcement that it has missed.
func (k *Keeper) Remind(guest string) {
	if k.record.Next != nil {
		k.Tell(guest)
	}
}

// Knows reports whether a digest is of a definition before or after the current one.
func (k *Keeper) Knows(digest uint64) bool {
	return digest != 0 && (digest == wire.IDOf(k.previous).Digest || digest == wire.IDOf(k.record.Next).Digest)
}

func (k *Keeper) ask(to string, need bool) {
	c := k.charter()
	c.Ask, c.Need, c.Stamp = true, need, k.origin+uint64(k.now)
	k.host.SendReport(to, &c)
}

// askEach asks the other processes among some names, once each. It sorts names.
func (k *Keeper) askEach(names []string) {
	if len(names) == 0 {
		return
	}
	c := k.charter()
	c.Ask, c.Stamp = true, k.origin+uint64(k.now)
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		if name != k.name {
			k.host.SendReport(name, &c)
		}
	}
}

func (k *Keeper) askVoters(t *tree.Tree) { k.askEach(voterNames(t, allVoters)) }

// ReceiveReport learns from another process, and answers it if need be.
func (k *Keeper) ReceiveReport(now time.Duration, from string, guest bool, c *wire.Report) {
	k.now = now
	ours := c.Cluster == k.cluster
	if k.isGuest() {
		ours = k.mayJoin(from, c)
	}
	// A guest may have come from another life of this cluster.
	familiar := c.Current == wire.IDOf(k.record.Current) || c.Current == wire.IDOf(k.record.Next)
	if ours && !k.isFixed() && (!guest || familiar) {
		k.learnCurrent(from, c)
		if k.record.Current != nil && c.Current == wire.IDOf(k.record.Current) {
			k.noteConfirmation(from, c)
			k.learnNext(from, c)
		}
	}
	if ours && !k.isFixed() && !guest && !k.isGuest() {
		k.noteAnswer(from, c)
		k.learnBacked(from, c)
	}
	if (ours || guest) && (c.Ask || k.isAheadOf(c)) {
		k.answer(from, c)
	}
}

func (k *Keeper) isAheadOf(c *wire.Report) bool {
	r := k.record
	switch {
	case r.Current == nil || k.isGuest() || c.Current == wire.DefinitionID{}:
		return false
	case c.Current != wire.IDOf(r.Current):
		return c.Current.Generation < r.Current.Generation
	}
	return r.Next != nil && (c.Next == wire.DefinitionID{} || r.Sealed && !c.Sealed)
}

func (k *Keeper) answer(to string, asked *wire.Report) {
	c := k.charter()
	c.Echo = asked.Stamp
	coming := k.record.Next
	if asked.Need && coming == nil && len(c.Backs) > 0 {
		coming = k.backed()[0]
	}
	for _, t := range []*tree.Tree{k.record.Current, coming} {
		has := wire.IDOf(t) == asked.Current || wire.IDOf(t) == asked.File
		if asked.Need && t != nil && !has && wire.SpecSize(t.Spec()) <= wire.MaxSpec {
			c.Specs = append(c.Specs, t.Spec())
		}
	}
	k.host.SendReport(to, &c)
}

func (k *Keeper) learnCurrent(from string, c *wire.Report) {
	r := k.record
	switch {
	case c.Current == wire.DefinitionID{} || c.Current == wire.IDOf(r.Current):
		return
	case r.Current == nil && !k.isGuest():
		if !k.mayStartFrom(from, c) {
			return
		}
		if shelved := k.start.shelved; shelved.Current != nil && shelved.Current.Generation >= c.Current.Generation {
			k.restore(shelved)
			return
		}
	case r.Current != nil && c.Current.Generation <= r.Current.Generation && !k.isAdrift():
		return
	}
	t := k.find(from, c.Current, c)
	if t == nil {
		k.noteOversize(c)
	}
	// Two clusters may share a name and a secret, and an address may be wrong.
	if t == nil || !k.isGuest() && !k.lists(from) && t.Index(k.name) == tree.None {
		return
	}
	switch {
	case wire.IDOf(t) == wire.IDOf(r.Next):
		k.open(c.Floor)
	case !t.NoFailover:
		k.establish(t, c.Floor)
	case k.isGuest():
		k.turnBack(errNoFailover)
	}
}

func (k *Keeper) learnNext(from string, c *wire.Report) {
	r := k.record
	if c.Next.Generation <= c.Current.Generation {
		return
	}
	// A later definition may have had its cold start on this member's pledge, and the member
	// must not help a change to open beside that. A seal shows that there was no such start.
	if r.Next == nil && !c.Sealed && k.mayHaveLeft(r.Current) {
		return
	}
	// Two can have been agreed on if voters restarted, but only one can be sealed.
	if c.Next != wire.IDOf(r.Next) && (r.Next == nil || c.Sealed && !r.Sealed) {
		if next := k.find(from, c.Next, c); next != nil && !next.NoFailover {
			k.decide(next)
		}
	}
	if c.Next == wire.IDOf(k.record.Next) {
		k.tally(from, c)
	}
}

func (k *Keeper) decide(next *tree.Tree) {
	k.host.Log(slog.LevelDebug, "a change has been agreed", slog.Uint64("generation", next.Generation))
	k.set(Record{Current: k.record.Current, Floor: k.record.Floor, Next: next})
}

// lists reports whether any definition that this process goes by has a member.
func (k *Keeper) lists(name string) bool {
	for _, t := range []*tree.Tree{k.file, k.record.Current, k.record.Next, k.cold.newer} {
		if t != nil && t.Index(name) != tree.None {
			return true
		}
	}
	return slices.ContainsFunc(k.cold.pledges, func(p pledge) bool { return p.tree.Index(name) != tree.None })
}

// find returns the definition of a DefinitionID. If it has none it asks for it.
func (k *Keeper) find(from string, e wire.DefinitionID, c *wire.Report) *tree.Tree {
	for _, t := range []*tree.Tree{k.file, k.record.Next, k.acceptor.accepted, k.acceptor.prepared, k.cold.newer} {
		if t != nil && wire.IDOf(t) == e {
			return t
		}
	}
	for _, spec := range c.Specs {
		if spec.Generation == e.Generation && spec.Name == c.Cluster {
			if t, err := tree.New(spec); err == nil && t.Digest() == e.Digest {
				return t
			}
		}
	}
	const patience = 50 * time.Millisecond // several voters tell the same news at once
	if e != k.needed || k.now >= k.neededAt+patience {
		k.needed, k.neededAt = e, k.now
		k.ask(from, true)
	}
	return nil
}
