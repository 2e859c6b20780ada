package reconfig

import (
	"errors"
	"fmt"
	"math/bits"
	"slices"
	"strings"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// A proposer runs Paxos among the old voters. Its Prepare also goes to the new
// voters: once the old ones retire there is no way back, so it goes on only while a
// majority of the new ones could take over.
type proposer struct {
	proposals []*Proposal
	opened    []*Proposal // in force here, and not yet confirmed
	attempt   *attempt
	round     uint64 // the highest seen
	beaten    int    // attempts in a row that met a higher number
	retryAt   time.Duration
	wake      time.Duration
	obstacle  string // what stopped the latest attempt
}

// An attempt is one ballot. Its sets are of the old voters or of the new.
type attempt struct {
	number    uint64
	value     *tree.Tree
	wished    bool // value is what this process wants, and not only what it found accepted
	accepting bool

	began, sendAt time.Duration

	heardOld, promised, accepted uint64
	heardNew, ready, oldFiles    uint64
	reasons                      map[string]string

	reporters   uint64 // those that have accepted something before
	prior       *tree.Tree
	priorNumber uint64
}

// roundShift leaves the low bits of a number to tell proposers apart.
const roundShift = 32

func (p *proposer) reset() { *p = proposer{proposals: p.proposals, opened: p.opened} }

// patience is how long an attempt waits for voters.
func patience(t *tree.Tree) time.Duration { return min(t.Failover(), 5*time.Second) }

// propose runs the proposer's timers.
func (k *Keeper) propose() {
	p, current := &k.proposer, k.record.Current
	p.wake = never
	if current == nil {
		return
	}
	k.review()
	if k.record.Next != nil || k.isFixed() || k.pledgeAbove(current) != nil {
		p.wake = never
		return
	}
	wish := k.wish()
	if a := p.attempt; a != nil && a.wished && !a.accepting && a.value != wish {
		k.abandon(0)
	}
	if p.attempt == nil {
		at, value := p.retryAt, wish
		// Whoever asked this voter to accept may have died, and others wait on the outcome.
		if a := &k.acceptor; wish == nil {
			at, value = max(at, a.acceptedAt+2*current.Beat()), a.accepted
		}
		p.wake = never
		if value == nil {
			return
		}
		p.wake = at
		if k.now < at {
			return
		}
		k.begin(value, wish != nil)
	}
	if a := p.attempt; k.now >= a.began+patience(current) {
		k.giveUp(a)
	} else if k.now >= a.sendAt {
		k.sendAttempt(a)
		k.advance(a)
	}
	if p.attempt != nil {
		p.wake = p.attempt.sendAt
	}
}

func (k *Keeper) begin(value *tree.Tree, wished bool) {
	p := &k.proposer
	p.round = min(max(p.round, k.acceptor.promised>>roundShift), 1<<(62-roundShift)) + 1
	p.attempt = &attempt{
		number: p.round<<roundShift | k.host.Random()>>(64-roundShift), value: value, wished: wished,
		began: k.now, sendAt: k.now, reasons: make(map[string]string),
	}
	p.wake = k.now
	k.revision++
}

// abandon ends the attempt, and allows the next after a random wait.
func (k *Keeper) abandon(longest time.Duration) {
	p := &k.proposer
	p.attempt, p.retryAt = nil, k.now+time.Duration(k.host.Random()%uint64(longest+1))
	p.wake = p.retryAt
	k.revision++
}

// sendAttempt sends the attempt's present step to the voters that have yet to take it.
func (k *Keeper) sendAttempt(a *attempt) {
	old := k.record.Current
	a.sendAt = k.now + old.Beat()
	b := wire.Ballot{Step: wire.Prepare, Base: old.Digest(), Number: a.number, Specs: []tree.Spec{a.value.Spec()}}
	names := append(voterNames(old, ^a.promised), voterNames(a.value, ^a.ready)...)
	if a.accepting {
		b.Step, names = wire.Accept, voterNames(old, ^a.accepted)
	}
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		if k.proposer.attempt == a { // this process's own answer may have ended it
			k.sendBallot(name, &b)
		}
	}
}

// hearVoter takes in a Promise or an Accepted.
func (k *Keeper) hearVoter(from string, b *wire.Ballot) {
	p, a, old := &k.proposer, k.proposer.attempt, k.record.Current
	if a == nil || b.Number != a.number || b.Base != old.Digest() || a.accepting != (b.Step == wire.Accepted) {
		return
	}
	oldVoter, newVoter := voterBit(old, from), voterBit(a.value, from)
	switch {
	case oldVoter|newVoter == 0:
		return
	case b.Highest > a.number && !b.Agrees:
		p.round = max(p.round, b.Highest>>roundShift)
		k.abandon(min(old.Beat()*(1<<min(p.beaten, 8)-1), patience(old)))
		p.beaten++
		return
	}
	a.heardOld, a.reasons[from] = a.heardOld|oldVoter, b.Reason
	if !b.Misplaced {
		a.heardNew |= newVoter
	}
	if b.OldFile {
		a.oldFiles |= newVoter
	}
	if b.Ready {
		a.ready |= newVoter
	}
	if b.Agrees && a.accepting {
		a.accepted |= oldVoter
	} else if b.Agrees {
		a.notePromise(oldVoter, b)
	}
	k.advance(a)
}

func (a *attempt) notePromise(voter uint64, b *wire.Ballot) {
	if b.Prior > a.priorNumber {
		prior := a.value
		if len(b.Specs) > 0 {
			var err error
			if prior, err = tree.New(b.Specs[0]); err != nil {
				return
			}
		}
		a.prior, a.priorNumber = prior, b.Prior
	}
	a.promised |= voter
	if b.Prior != 0 {
		a.reporters |= voter
	}
}

// advance takes the attempt's next step if its answers allow.
func (k *Keeper) advance(a *attempt) {
	old := k.record.Current
	if k.proposer.attempt != a || !old.IsMajority(a.promised) {
		return
	}
	if a.accepting {
		if old.IsMajority(a.accepted) {
			k.decide(a.value)
		}
		return
	}
	// What a majority may have accepted is binding. Waiting a moment for the other
	// voters may show that none has.
	silent := otherVoters(old, a.promised)
	bound := a.prior != nil && old.IsMajority(a.reporters|silent)
	switch {
	case bound && a.prior.Digest() != a.value.Digest():
		if silent == 0 || k.now >= a.began+old.Beat() {
			k.begin(a.prior, false)
		}
	case !bound && !a.wished:
		if own := &k.acceptor; own.number < a.number && own.accepted != nil {
			own.number, own.accepted = 0, nil
			k.keepVoter()
		}
		k.abandon(old.Beat())
	case a.value.IsMajority(a.ready) && (bound || !k.endangersDeploy(a)):
		a.accepting, a.began = true, k.now
		for _, p := range k.proposer.proposals {
			p.Offered = p.Offered || p.Tree.Digest() == a.value.Digest()
		}
		k.sendAttempt(a)
	}
}

// endangersDeploy reports whether a change that only this member's file asks for should
// wait for more new voters. Such a file is part of a rolling deploy, whose next restart
// the old voters can bear and the new ones could not.
func (k *Keeper) endangersDeploy(a *attempt) bool {
	old, ready := k.record.Current, bits.OnesCount64(a.ready)
	if len(k.proposer.proposals) > 0 || a.ready&a.oldFiles == 0 || ready > a.value.Majority() || ready == len(a.value.Voters()) {
		return false
	}
	spares := func(voters int) bool { return voters > old.Majority() }
	return spares(bits.OnesCount64(a.heardOld)) || spares(len(old.Voters())) && k.now < a.began+old.Beat()
}

// giveUp ends an attempt that has found no majority. Voters that have answered are
// worth waiting for, and the others are not.
func (k *Keeper) giveUp(a *attempt) {
	old, reason := k.record.Current, errors.New(k.describe(a))
	if !old.IsMajority(a.heardOld) || !a.value.IsMajority(a.heardNew) {
		k.refuse(a.value, reason)
		if !a.wished && len(k.proposer.proposals) > 0 { // nothing can pass it
			k.refuse(k.proposer.proposals[0].Tree, reason)
		}
	} else {
		k.noteRefusal(a.value, reason)
	}
	k.proposer.beaten = 0
	k.abandon(old.Beat())
}

// describe says what an attempt waits for.
func (k *Keeper) describe(a *attempt) string {
	old := k.record.Current
	explain := func(t *tree.Tree, done uint64, what string) string {
		var absent, reasons []string
		for _, name := range voterNames(t, ^done) {
			if reason := a.reasons[name]; reason != "" {
				reasons = append(reasons, reason)
			} else {
				absent = append(absent, name)
			}
		}
		if len(absent) > 0 {
			reasons = append(reasons, "no answer from "+quote(absent))
		}
		return fmt.Sprintf("%s (%s)", what, strings.Join(reasons, "; "))
	}
	switch {
	case a.accepting:
		return explain(old, a.accepted, "no majority of the present voters has accepted the change")
	case !old.IsMajority(a.heardOld):
		return explain(old, a.promised, "no majority of the present voters is in reach")
	case !old.IsMajority(a.promised):
		return explain(old, a.promised, "no majority of the present voters can agree to it")
	case a.value.IsMajority(a.ready) && k.endangersDeploy(a):
		return explain(a.value, a.ready, "the new voters could not bear the next restart of a deploy") + ": start the new members first, or apply the file"
	case a.value.IsMajority(a.ready):
		return "an earlier change may have been agreed"
	case a.wished:
		return explain(a.value, a.ready, "no majority of the new voters is ready") + ": start the new members first"
	}
	return explain(a.value, a.ready, fmt.Sprintf("generation %d may have been agreed, and no majority of its voters is ready", a.value.Generation)) +
		": start them, or the present voters that are down"
}

func voterNames(t *tree.Tree, set uint64) (names []string) {
	for i, voter := range t.Voters() {
		if set&(1<<i) != 0 {
			names = append(names, t.Name(voter))
		}
	}
	return names
}
