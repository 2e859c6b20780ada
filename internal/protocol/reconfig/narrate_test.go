package reconfig_test

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/raymond/raymond/internal/protocol/reconfig"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// seen is what has been logged of a process, so that only changes are.
type seen struct {
	record    reconfig.Record
	pledges   []*tree.Tree
	serving   *tree.Tree
	abstained *tree.Tree
	said      map[string]bool
	sent      []wire.Report // not yet logged, so that an offer follows its pledge
}

func (p *process) say(topic, format string, args ...any) {
	p.world.log.add(p.world.now, topic, p.name, fmt.Sprintf(format, args...))
}

// sayOnce leaves out what this run of the process has done before.
func (p *process) sayOnce(topic, format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !p.seen.said[text] {
		p.seen.said[text] = true
		p.say(topic, "%s", text)
	}
}

func (w *world) nameOf(t *tree.Tree) string {
	return cmp.Or(w.fileName(wire.IDOf(t).Digest), "nothing")
}

func (w *world) ballotName(number uint64) string {
	if !slices.Contains(w.ballots, number) {
		w.ballots = append(w.ballots, number)
	}
	return fmt.Sprintf("ballot %d", slices.Index(w.ballots, number)+1)
}

// numberText returns "" for 0, so that stories without fences say nothing of them.
func numberText(name string, n uint64) string {
	if n == 0 {
		return ""
	}
	return fmt.Sprintf(" with the %s %d", name, n)
}

func (p *process) noteChanges() {
	p.notePledges()
	p.noteSent()
	p.noteServing()
	p.noteRecord()
	p.noteAbstention()
	p.noteOutcomes()
}

// noteAdoption tells a definition that a peer has reported from one that opens here.
func (p *process) noteAdoption() {
	if r := p.participant.Record(); r.Current != p.seen.record.Current {
		p.seen.record.Current = r.Current
		p.say(always, "adopt %s%s", p.world.nameOf(r.Current), numberText("floor", r.Floor))
	}
}

func (p *process) noteRecord() {
	w, r, was := p.world, p.participant.Record(), p.seen.record
	p.seen.record = r
	if r.Current != was.Current {
		p.say(always, "open %s%s", w.nameOf(r.Current), numberText("floor", r.Floor))
	}
	if r.Next != nil && r.Next != was.Next {
		p.say(always, "know that %s is agreed", w.nameOf(r.Next))
	}
	if r.Sealed && !was.Sealed {
		p.say(topicSteps, "move to %s on seeing the seal", w.nameOf(r.Next))
	}
}

func (p *process) notePledges() {
	pledges, were := p.participant.Status().Pledges(), p.seen.pledges
	p.seen.pledges = pledges
	for _, t := range pledges {
		if !slices.Contains(were, t) {
			p.say(topicPledges, "pledge to %s", p.world.nameOf(t))
		}
	}
	for _, t := range were {
		// A pledge that has been fulfilled ends too, which is no news.
		if !slices.Contains(pledges, t) && wire.IDOf(t) != wire.IDOf(p.leases.tree) {
			p.say(topicPledges, "drop the pledge to %s", p.world.nameOf(t))
		}
	}
}

func (p *process) noteServing() {
	was := p.seen.serving
	p.seen.serving = nil
	if p.State().Serving {
		p.seen.serving = p.leases.tree
	}
	switch is := p.seen.serving; {
	case is == was:
	case is != nil:
		p.say(topicLeases, "serve under %s", p.world.nameOf(is))
	default:
		p.say(topicLeases, "stop serving under %s", p.world.nameOf(was))
	}
}

// abstains leaves out the moment for which a voter waits for its disk to store the definition.
func (p *process) abstains() bool {
	t := p.leases.tree
	return p.votes() && p.participant.Abstains(t) && (p.disk == nil || p.disk.voter.Lease >= t.Lease && (t.Generation == 0 || p.disk.record.Current == t))
}

func (p *process) noteAbstention() {
	switch t, was := p.leases.tree, p.seen.abstained; {
	case p.abstains() && was != t:
		p.seen.abstained = t
		p.say(topicPledges, "abstain under %s", p.world.nameOf(t))
	case !p.abstains() && was == t && t != nil:
		p.seen.abstained = nil
		p.say(topicPledges, "stop abstaining")
	}
}

func (p *process) noteOutcomes() {
	p.proposals = slices.DeleteFunc(p.proposals, func(proposal *reconfig.Proposal) bool {
		name := p.world.nameOf(proposal.Tree)
		if proposal.Err != nil {
			p.say(always, "give up %s: %v", name, proposal.Err)
		} else if proposal.Done {
			p.say(always, "report that %s is in force", name)
		}
		return proposal.Done
	})
	if p.participant.Status().Removed() {
		p.sayOnce(always, "report the removal")
	}
}

func (p *process) noteSent() {
	for i := range p.seen.sent {
		p.noteReport(&p.seen.sent[i])
	}
	p.seen.sent = nil
}

func (p *process) noteReport(r *wire.Report) {
	for _, backed := range r.Backs {
		p.sayOnce(topicPledges, "back %s", p.world.fileName(backed.Digest))
	}
	if r.Offer != (wire.DefinitionID{}) {
		p.sayOnce(topicPledges, "offer the pledge to %s%s", p.world.fileName(r.Offer.Digest), numberText("ceiling", r.Ceiling))
	}
}

func (p *process) noteBallot(b *wire.Ballot) {
	ballot := p.world.ballotName(b.Number)
	switch {
	case b.Step == wire.Prepare:
		p.sayOnce(topicBallots, "prepare %s for %s", ballot, p.specName(b.Specs[0]))
	case b.Step == wire.Accept:
		p.sayOnce(topicBallots, "ask to accept %s in %s", p.specName(b.Specs[0]), ballot)
	case b.Agrees && b.Step == wire.Accepted:
		p.sayOnce(topicBallots, "accept %s", ballot)
	case b.Agrees && len(b.Specs) > 0:
		p.sayOnce(topicBallots, "promise %s, having accepted %s", ballot, p.specName(b.Specs[0]))
	case b.Agrees:
		p.sayOnce(topicBallots, "promise %s", ballot)
	case b.Reason != "":
		p.sayOnce(topicBallots, "refuse %s: %s", ballot, b.Reason)
	case b.Ready && !p.votes():
		p.sayOnce(topicBallots, "stand ready for %s", ballot)
	default:
		p.sayOnce(topicBallots, "refuse %s", ballot)
	}
}

func (p *process) specName(spec tree.Spec) string {
	t, err := tree.New(spec)
	if err != nil {
		p.world.fail("%s sends a bad definition: %v", p.name, err)
	}
	return p.world.nameOf(t)
}

func (p *process) noteStored(r reconfig.Record) {
	if r.Next != nil {
		p.say(topicWrites, "store that %s is agreed", p.world.nameOf(r.Next))
	} else {
		p.say(topicWrites, "store that %s is in force", p.world.nameOf(r.Current))
	}
}

func (p *process) noteStoredVoter(was, is reconfig.VoterState) {
	switch {
	case len(is.Pledges) > len(was.Pledges):
		p.say(topicWrites, "store the pledge")
	case is.Number != was.Number && is.Accepted != nil:
		p.say(topicWrites, "store the acceptance of %s", p.world.nameOf(is.Accepted))
	case is.Promised != was.Promised && is.Promised != 0:
		p.say(topicWrites, "store the promise")
	}
}

func (p *process) show() {
	w, r := p.world, p.participant.Record()
	text := "run " + w.nameOf(p.participant.Status().InForce())
	if r.Next != nil {
		text += ", with " + w.nameOf(r.Next) + " agreed"
	}
	for _, t := range p.participant.Status().Pledges() {
		text += ", pledged to " + w.nameOf(t)
	}
	if p.abstains() {
		text += ", abstaining"
	}
	if p.State().Serving {
		text += ", with a lease until " + timeText(p.started+p.leases.deadline)
	} else {
		text += ", without a lease"
	}
	p.say(always, "%s", text)
}

func (p *process) explain() {
	status := p.participant.Status()
	text := cmp.Or(status.Abstention(p.now()), status.Warning())
	if text == "" && status.Change(p.now()) != 0 {
		text = status.Progress(p.now())
	}
	p.say(always, "say that %s", cmp.Or(text, "all is well"))
}
