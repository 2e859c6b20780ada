package reconfig

import (
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/reconfig/start"
	"github.com/raymond/raymond/internal/protocol/reconfig/state"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// needAgainAfter spaces the requests for one Spec: several voters tell the same news at once.
const needAgainAfter = 50 * time.Millisecond

// ReceiveReport learns from another process, and answers it if need be. Records only move
// forward, so processes tell each other theirs and keep the later.
func (p *Participant) ReceiveReport(now time.Duration, from string, fromGuest bool, r *wire.Report) {
	p.view.Now = now
	ours := r.Cluster == p.view.Cluster
	if p.view.IsGuest() {
		ours = p.search.Admit(p.view, from, r)
	}
	if ours && !p.view.IsFixed() {
		p.learn(from, fromGuest, r)
	}
	if (ours || fromGuest) && (r.Ask || isBehind(r, p.view)) {
		p.answer(from, r)
	}
}

// isBehind reports whether the sender of a Report lacks news that a member has.
func isBehind(r *wire.Report, v state.View) bool {
	switch {
	case v.Current == nil || v.IsGuest() || r.Current == wire.DefinitionID{}:
		return false
	case r.Current != wire.IDOf(v.Current):
		return r.Current.Generation < v.Current.Generation
	}
	missesSeal := v.Sealed && !r.Sealed
	return v.Next != nil && (r.Next == wire.DefinitionID{} || missesSeal)
}

func (p *Participant) learn(from string, fromGuest bool, r *wire.Report) {
	// A guest may have come from another life of this cluster.
	if fromGuest && r.Current != wire.IDOf(p.view.Current) && r.Current != wire.IDOf(p.view.Next) {
		return
	}
	if r.Current != (wire.DefinitionID{}) && r.Current != wire.IDOf(p.view.Current) {
		p.learnCurrent(from, r)
	}
	if p.view.Current != nil && r.Current == wire.IDOf(p.view.Current) {
		if p.confirmation.Count(p.view, from, r) {
			p.revision++
		}
		p.learnNext(from, r)
	}
	if fromGuest || p.view.IsGuest() {
		return
	}
	if p.lists(from) {
		p.answers.Note(p.view, from, r)
	}
	peerBacksSomething := len(r.Backs) > 0 && from != p.view.Name
	if peerBacksSomething && p.backing.WantsNewer(p.view, p.host.State(), r.Backs[0]) {
		if t := p.findOrAsk(from, r.Backs[0], r); t != nil && p.backing.TakeNewer(p.view, t) {
			p.beatAt = p.view.Now
			p.revision++
		}
	}
}

// learnCurrent adopts the other definition that a peer has in force, if the process may.
func (p *Participant) learnCurrent(from string, r *wire.Report) {
	v := p.view
	switch {
	case v.Current != nil:
		if r.Current.Generation <= v.Current.Generation && !p.search.HasLostTouch(v, p.host.State()) {
			return
		}
	case v.IsGuest():
	case !start.MayAdopt(v, from, r):
		return
	case p.earlier.Current != nil && p.earlier.Current.Generation >= r.Current.Generation:
		p.restore(p.earlier) // the forced start is off, and what was stored binds again
		return
	}
	switch t := p.findOrAsk(from, r.Current, r); {
	case t == nil:
		p.search.NoteMissingSpec(v, r)
	case !v.IsGuest() && !p.lists(from) && t.Index(v.Name) == tree.None:
		// Two clusters may share a name and a secret, and an address may be wrong.
	case wire.IDOf(t) == wire.IDOf(v.Next):
		p.open(r.Floor)
	case !t.NoFailover:
		p.putInForce(t, r.Floor)
	case v.IsGuest():
		p.search.NoteNoFailover()
	}
}

// learnNext follows the change that a peer with the same Current knows of.
func (p *Participant) learnNext(from string, r *wire.Report) {
	if r.Next.Generation <= r.Current.Generation {
		return
	}
	if r.Next != wire.IDOf(p.view.Next) && p.mayTurnTo(r) {
		if next := p.findOrAsk(from, r.Next, r); next != nil && !next.NoFailover {
			p.setNext(next)
		}
	}
	if r.Next == wire.IDOf(p.view.Next) {
		p.handover.Count(p.view, from, r)
		if r.Sealed {
			p.seal()
		}
	}
}

// mayTurnTo reports whether the process may take part in a change that is new to it.
func (p *Participant) mayTurnTo(r *wire.Report) bool {
	// Two rivals can have been agreed if voters restarted, but only one can be sealed.
	if p.view.Next != nil {
		return r.Sealed && !p.view.Sealed
	}
	// A later definition may have had its cold start on this member's pledge, and the member
	// must not help a change to open beside that. A seal shows that there was no such start.
	return r.Sealed || !p.abstention.IsPledgedOrUnsure(p.view, p.view.Current)
}

// lists reports whether any definition that this process goes by has a member.
func (p *Participant) lists(name string) bool {
	hasIt := func(t *tree.Tree) bool { return t != nil && t.Index(name) != tree.None }
	return slices.ContainsFunc([]*tree.Tree{p.view.File, p.view.Current, p.view.Next, p.backing.Newer()}, hasIt) ||
		slices.ContainsFunc(p.abstention.Pledges(), hasIt)
}

// findOrAsk returns a definition that a Report names. A Report carries definitions only on
// request, so for an unknown one findOrAsk asks the sender, and returns nil.
func (p *Participant) findOrAsk(from string, id wire.DefinitionID, r *wire.Report) *tree.Tree {
	for _, t := range []*tree.Tree{p.view.File, p.view.Next, p.acceptor.Accepted(), p.acceptor.Prepared(), p.backing.Newer()} {
		if t != nil && wire.IDOf(t) == id {
			return t
		}
	}
	for _, spec := range r.Specs {
		if spec.Generation == id.Generation && spec.Name == r.Cluster {
			if t, err := tree.New(spec); err == nil && t.Digest() == id.Digest {
				return t
			}
		}
	}
	if id != p.needed || p.view.Now >= p.neededAt+needAgainAfter {
		p.needed, p.neededAt = id, p.view.Now
		p.host.SendReport(from, p.question(true))
	}
	return nil
}
