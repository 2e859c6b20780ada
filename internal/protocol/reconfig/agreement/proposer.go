package agreement

import (
	"cmp"
	"errors"
	"log/slog"
	"time"

	"github.com/raymond/raymond/internal/protocol/reconfig/state"
	"github.com/raymond/raymond/internal/protocol/reconfig/voters"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// roundShift leaves the low bits of a ballot's number to tell proposers apart.
const roundShift = 32

// A Proposer runs Paxos among the old voters: for a caller's Proposal, else for the
// member's file if that is ahead, else to finish what its own voter has accepted.
type Proposer struct {
	host     Host
	own      *Acceptor // is asked directly, and not through the Host
	queue    queue
	revision uint64

	attempt  *attempt
	agreed   *tree.Tree
	round    uint64 // the highest seen
	outbid   int    // attempts in a row that met a higher number
	retryAt  time.Duration
	wake     time.Duration
	obstacle string // what stopped the latest attempt
}

// NewProposer returns the Proposer of the process that has an Acceptor.
func NewProposer(host Host, own *Acceptor) *Proposer { return &Proposer{host: host, own: own} }

// Reset forgets all but the Proposals. It must follow each change of the Record's definitions.
func (p *Proposer) Reset() {
	*p = Proposer{host: p.host, own: p.own, queue: p.queue, revision: p.revision}
}

// Wake returns when Tick next has work.
func (p *Proposer) Wake() time.Duration { return p.wake }

// Revision rises whenever a Proposal or the result of Definitions may have changed.
func (p *Proposer) Revision() uint64 { return p.revision }

// Propose begins to work for a Proposal, or finishes it at once if it can never succeed.
func (p *Proposer) Propose(v state.View, proposal *Proposal) {
	p.wake = v.Now
	p.revision++
	if v.Current != nil && v.Current.Digest() != proposal.Tree.Digest() {
		if err := Check(v.Current, proposal.Tree); err != nil {
			p.queue.finish(proposal, err)
			return
		}
	}
	p.queue.pending = append(p.queue.pending, proposal)
	p.retryAt = v.Now
}

// Withdraw stops working for a Proposal.
func (p *Proposer) Withdraw(v state.View, proposal *Proposal) {
	p.queue.remove(proposal)
	p.wake = v.Now
	p.revision++
}

// Review finishes the Proposals that the definition in force has settled, and reports
// whether one has just come into force. Such a one is Done once the change is confirmed.
func (p *Proposer) Review(v state.View, confirmed bool) (opened bool) {
	opened, changed := p.queue.review(v, confirmed)
	if changed {
		p.revision++
	}
	return opened
}

// Tick begins, repeats and gives up attempts. It returns the next definition if that has
// been agreed, and otherwise nil.
func (p *Proposer) Tick(v state.View) (agreed *tree.Tree) {
	if v.Current == nil || v.Next != nil || v.IsFixed() || p.own.abstention.LaterPledge(v.Current) != nil {
		p.wake = state.Never
		return nil
	}
	wanted := p.wanted(v)
	if a := p.attempt; a != nil && a.wanted && !a.accepting && a.value != wanted {
		p.abandon(v, 0)
	}
	if p.attempt == nil {
		p.beginIfDue(v, wanted)
	}
	switch a := p.attempt; {
	case a == nil:
	case v.Now >= a.began+patience(a.old):
		p.giveUp(v, a)
	case v.Now >= a.sendAt:
		p.send(v, a)
		p.advance(v, a)
	}
	if p.attempt != nil {
		p.wake = p.attempt.sendAt
	}
	return p.agreed
}

// patience returns how long an attempt waits for voters.
func patience(old *tree.Tree) time.Duration { return min(old.Failover(), 5*time.Second) }

// wanted returns the definition that a caller or the member's file asks for, or nil.
func (p *Proposer) wanted(v state.View) *tree.Tree {
	if t := p.queue.first(); t != nil || !v.FileIsAhead() {
		return t
	}
	if err := Check(v.Current, v.File); err != nil {
		p.noteObstacle(v, v.File, err)
		return nil
	}
	return v.File
}

func (p *Proposer) beginIfDue(v state.View, wanted *tree.Tree) {
	switch {
	case wanted != nil:
		p.wake = p.retryAt
	case p.own.accepted != nil:
		// Whoever asked this voter to accept may have died, and others wait on the outcome.
		p.wake = max(p.retryAt, p.own.acceptedAt+2*v.Current.Beat())
	default:
		p.wake = state.Never
	}
	if v.Now >= p.wake {
		p.begin(v, cmp.Or(wanted, p.own.accepted), wanted != nil)
	}
}

func (p *Proposer) begin(v state.View, value *tree.Tree, wanted bool) {
	p.round = min(max(p.round, p.own.promised>>roundShift), 1<<(62-roundShift)) + 1
	p.attempt = &attempt{
		number: p.round<<roundShift | p.host.Random()>>(64-roundShift), old: v.Current, value: value, wanted: wanted,
		began: v.Now, sendAt: v.Now, reasons: make(map[string]string),
	}
	p.wake = v.Now
	p.revision++
}

// abandon ends the attempt, and allows the next after a random wait.
func (p *Proposer) abandon(v state.View, longestWait time.Duration) {
	p.attempt = nil
	p.retryAt = v.Now + time.Duration(p.host.Random()%uint64(longestWait+1))
	p.wake = p.retryAt
	p.revision++
}

func (p *Proposer) send(v state.View, a *attempt) {
	a.sendAt = v.Now + a.old.Beat()
	b, names := a.ballot()
	for _, name := range names {
		if p.attempt != a { // this process's own answer has ended it
			return
		}
		if name != v.Name {
			p.host.SendBallot(name, b)
		} else if reply, _ := p.own.Receive(v, name, b); reply != nil {
			p.Receive(v, name, reply)
		}
	}
}

// Receive takes a Promise or an Accepted. It returns the next definition if that has been
// agreed, and otherwise nil.
func (p *Proposer) Receive(v state.View, from string, b *wire.Ballot) (agreed *tree.Tree) {
	switch a := p.attempt; {
	case a == nil || !a.expects(from, b):
	case b.Highest > a.number && !b.Agrees:
		p.round = max(p.round, b.Highest>>roundShift)
		p.abandon(v, min(a.old.Beat()*(1<<min(p.outbid, 8)-1), patience(a.old)))
		p.outbid++
	default:
		a.count(from, b)
		p.advance(v, a)
	}
	return p.agreed
}

// advance takes the attempt's next step if its answers allow.
func (p *Proposer) advance(v state.View, a *attempt) {
	if p.attempt != a || !a.old.IsMajority(a.promised) {
		return
	}
	switch bound := a.priorMayBeAgreed(); {
	case a.accepting:
		if a.old.IsMajority(a.accepted) {
			p.attempt = nil
			p.agreed = a.value
		}
	case bound && a.prior.Digest() != a.value.Digest():
		// Waiting a moment for the other voters may show that no majority has accepted it.
		if voters.Except(a.old, a.promised) == 0 || v.Now >= a.began+a.old.Beat() {
			p.begin(v, a.prior, false)
		}
	case !bound && !a.wanted:
		p.own.dropAccepted(v, a.number)
		p.abandon(v, a.old.Beat())
	case a.newVotersAreReady() && (bound || !a.endangersDeploy(v.Now, p.Requested() != nil)):
		a.accepting = true
		a.began = v.Now
		p.queue.markOffered(a.value)
		p.send(v, a)
	}
}

// giveUp ends an attempt that has found no majority. Voters that have answered are worth
// waiting for, so callers are refused only if too few have.
func (p *Proposer) giveUp(v state.View, a *attempt) {
	reason := errors.New(a.explain(v.Now, p.Requested() != nil))
	p.noteObstacle(v, a.value, reason)
	if !a.old.IsMajority(a.heardOld) || !a.value.IsMajority(a.heardNew) {
		p.queue.refuse(a.value, reason)
		// No Proposal can pass a change that may have been agreed.
		if blocked := p.queue.first(); blocked != nil && !a.wanted {
			p.queue.refuse(blocked, reason)
		}
	}
	p.outbid = 0
	p.abandon(v, a.old.Beat())
}

// noteObstacle remembers why t has not been agreed. It logs that for the member's own
// file, which is tried again and again, and has no caller to tell.
func (p *Proposer) noteObstacle(v state.View, t *tree.Tree, err error) {
	if t == v.File && p.obstacle != err.Error() {
		p.host.Log(slog.LevelWarn, "this member's definition cannot take effect yet",
			slog.Uint64("generation", t.Generation), slog.String("reason", err.Error()))
	}
	p.obstacle = err.Error()
}

// Requested returns the definition of the oldest Proposal that is not in force, or nil.
func (p *Proposer) Requested() *tree.Tree { return p.queue.first() }

// AwaitsConfirmation reports whether a Proposal is in force, and not yet Done.
func (p *Proposer) AwaitsConfirmation() bool { return len(p.queue.unconfirmed) > 0 }

// Definitions returns those whose voters the Proposer may send to, beside the one in force.
func (p *Proposer) Definitions() (trees []*tree.Tree) {
	if p.attempt != nil {
		trees = append(trees, p.attempt.value)
	}
	for _, proposal := range p.queue.pending {
		trees = append(trees, proposal.Tree)
	}
	return trees
}

// HasFailed reports whether something has stopped an attempt since the last Reset.
func (p *Proposer) HasFailed() bool { return p.obstacle != "" }

// Explain says what the agreement waits for.
func (p *Proposer) Explain(v state.View) string {
	if p.attempt != nil && len(p.attempt.reasons) > 0 {
		return p.attempt.explain(v.Now, p.Requested() != nil)
	}
	return cmp.Or(p.obstacle, "the voters are being asked")
}
