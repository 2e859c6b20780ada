package reconfig

import (
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/reconfig/state"
	"github.com/raymond/raymond/internal/protocol/reconfig/voters"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// report returns what the process has to say now. That may offer a pledge.
func (p *Participant) report() *wire.Report {
	hs := p.host.State()
	p.view.HasServed = p.view.HasServed || hs.HasServed
	v := p.view
	r := &wire.Report{
		Cluster: v.Cluster, File: wire.IDOf(v.File), HasServed: v.HasServed, Serving: hs.Serving,
		Current: wire.IDOf(v.Current), Floor: v.Floor, Next: wire.IDOf(v.Next), Sealed: v.Sealed,
	}
	if v.Current != nil {
		r.Abstains = p.abstention.IsPledgedOrUnsure(v, v.Current)
		r.Accepted = p.acceptor.Accepted() != nil
		r.Unstored = !v.Stored
	}
	p.handover.AddTo(v, r)
	p.coldStart.Offer(v, hs, r)
	return r
}

// question returns a Report that asks for an answer.
func (p *Participant) question(needSpecs bool) *wire.Report {
	r := p.report()
	r.Ask, r.Need, r.Stamp = true, needSpecs, p.answers.Stamp(p.view.Now)
	return r
}

// answer sends a Report in reply, with the definitions that were asked for and fit in a frame.
func (p *Participant) answer(to string, question *wire.Report) {
	r := p.report()
	r.Echo = question.Stamp
	coming := p.view.Next
	if question.Need && coming == nil && len(r.Backs) > 0 {
		coming = p.backing.Candidates(p.view)[0]
	}
	for _, t := range []*tree.Tree{p.view.Current, coming} {
		hasIt := wire.IDOf(t) == question.Current || wire.IDOf(t) == question.File
		if question.Need && t != nil && !hasIt && wire.SpecSize(t.Spec()) <= wire.MaxSpec {
			r.Specs = append(r.Specs, t.Spec())
		}
	}
	p.host.SendReport(to, r)
}

// Tell sends a process the Record. It answers only if one of the two is behind.
func (p *Participant) Tell(now time.Duration, to string) {
	p.view.Now = now
	p.host.SendReport(to, p.report())
}

// Remind sends a guest the Record if a change is under way. A voter calls it with each vote
// for a guest, which thus makes up for any announcement that it has missed.
func (p *Participant) Remind(now time.Duration, guest string) {
	if p.view.Next != nil {
		p.Tell(now, guest)
	}
}

// Hurry repeats a starting process's question to a peer that has a fresh connection.
func (p *Participant) Hurry(now time.Duration, peer string) {
	p.view.Now = now
	if p.view.Current == nil {
		p.host.SendReport(peer, p.question(p.view.IsGuest()))
	}
}

// tellAll sends the Record once to each member of two definitions, and to some guests.
func (p *Participant) tellAll(old, next *tree.Tree, guests []string) {
	added := slices.DeleteFunc(memberNames(next), func(name string) bool { return old.Index(name) != tree.None })
	p.sendToOthers(slices.Concat(memberNames(old), added, guests), p.report())
}

// ask asks each of some members once. It reorders names.
func (p *Participant) ask(names []string) {
	if len(names) > 0 {
		slices.Sort(names)
		p.sendToOthers(slices.Compact(names), p.question(false))
	}
}

func (p *Participant) sendToOthers(names []string, r *wire.Report) {
	for _, name := range names {
		if name != p.view.Name {
			p.host.SendReport(name, r)
		}
	}
}

func memberNames(trees ...*tree.Tree) (names []string) {
	for _, t := range trees {
		for _, seat := range t.Seats {
			names = append(names, seat.Name)
		}
	}
	return names
}

// beat repeats what may have been lost, and returns when to do so again.
func (p *Participant) beat() (again time.Duration) {
	v := p.view
	again = state.Never
	switch {
	case v.Next != nil:
		p.announce()
		again = v.Now + min(v.Current.Beat(), v.Next.Beat())
	case p.Status().awaitsConfirmation():
		var names []string
		names, again = p.confirmation.Poll(v)
		p.ask(names)
	}
	if !v.IsGuest() {
		return min(again, p.poll())
	}
	askSeeds, searchAgain := p.search.Poll(v, p.host.State())
	if askSeeds {
		p.host.SendReport("", p.question(true))
	}
	return min(again, searchAgain)
}

// announce has voters tell everybody how far the change is, and the others ask them.
func (p *Participant) announce() {
	v := p.view
	if v.VotesIn(v.Current) || v.VotesIn(v.Next) {
		var guests []string
		if p.handover.TakeNewsForGuests(v) {
			guests = slices.Collect(p.host.Guests())
		}
		p.tellAll(v.Current, v.Next, guests)
	} else if p.handover.TakeTurnToAsk(v) {
		p.ask(append(voters.Names(v.Current, voters.All), voters.Names(v.Next, voters.All)...))
	}
}

// poll has a member ask for what it lacks in order to take part, and returns when to do
// so again.
func (p *Participant) poll() (again time.Duration) {
	v := p.view
	starting := p.backing.Backed(v, p.host.State())
	again = state.Never
	switch {
	case v.Current == nil:
		starting = append(starting, v.File)
	case v.Next != nil: // announce has asked the voters, or told them
	case p.abstention.IsPledgedOrUnsure(v, v.Current):
		p.ask(p.abstention.WhomToAsk(v))
		again = min(v.Current.NextBeat(v.Now), v.File.NextBeat(v.Now))
	case v.Current.Index(v.Name) == tree.None:
		p.ask(voters.Names(v.Current, voters.All))
		again = v.Now + state.PollEvery
	}
	p.ask(memberNames(starting...))
	for _, t := range append(starting, p.backing.Candidates(p.view)...) { // a voter that is not idle may become so
		again = min(again, t.NextBeat(v.Now))
	}
	return again
}
