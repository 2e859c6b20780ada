package agreement

import (
	"fmt"
	"math/bits"
	"slices"
	"strings"
	"time"

	"github.com/raymond/raymond/internal/protocol/reconfig/voters"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// An attempt counts the answers to one ballot.
type attempt struct {
	number     uint64
	old, value *tree.Tree
	wanted     bool // this process wants value, and has not only found it accepted
	accepting  bool // the Prepare has succeeded

	began, sendAt time.Duration

	heardOld, promised, accepted uint64 // sets of old voters
	heardNew, ready, oldFiles    uint64 // sets of new voters
	reasons                      map[string]string

	acceptedBefore uint64     // the old voters that have accepted in an earlier ballot
	prior          *tree.Tree // the value of the highest such ballot
	priorNumber    uint64
}

// ballot returns the present step, and the voters that have yet to take it.
func (a *attempt) ballot() (b *wire.Ballot, to []string) {
	b = &wire.Ballot{Step: wire.Prepare, Base: a.old.Digest(), Number: a.number, Specs: []tree.Spec{a.value.Spec()}}
	to = append(voters.Names(a.old, ^a.promised), voters.Names(a.value, ^a.ready)...)
	if a.accepting {
		b.Step = wire.Accept
		to = voters.Names(a.old, ^a.accepted)
	}
	slices.Sort(to)
	return b, slices.Compact(to)
}

// expects reports whether b is a voter's answer to the present step.
func (a *attempt) expects(from string, b *wire.Ballot) bool {
	isVoter := voters.Named(a.old, from)|voters.Named(a.value, from) != 0
	return isVoter && b.Number == a.number && b.Base == a.old.Digest() && a.accepting == (b.Step == wire.Accepted)
}

func (a *attempt) count(from string, b *wire.Ballot) {
	oldVoter, newVoter := voters.Named(a.old, from), voters.Named(a.value, from)
	a.heardOld |= oldVoter
	a.reasons[from] = b.Reason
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
		a.countPromise(oldVoter, b)
	}
}

func (a *attempt) countPromise(voter uint64, b *wire.Ballot) {
	if b.Prior > a.priorNumber {
		prior := a.value
		if len(b.Specs) > 0 {
			var err error
			prior, err = tree.New(b.Specs[0])
			if err != nil {
				return
			}
		}
		a.prior, a.priorNumber = prior, b.Prior
	}
	a.promised |= voter
	if b.Prior != 0 {
		a.acceptedBefore |= voter
	}
}

// priorMayBeAgreed reports whether a majority may have accepted in an earlier ballot. The
// prior value must then be finished before any other.
func (a *attempt) priorMayBeAgreed() bool {
	silent := voters.Except(a.old, a.promised)
	return a.prior != nil && a.old.IsMajority(a.acceptedBefore|silent)
}

// newVotersAreReady reports whether a majority of the new voters could take over. There is
// no way back once the old ones retire.
func (a *attempt) newVotersAreReady() bool { return a.value.IsMajority(a.ready) }

// endangersDeploy reports whether a change that only a member's file asks for should wait
// for more new voters. Such a file is part of a rolling deploy, whose next restart the
// old voters can bear and the new ones could not.
func (a *attempt) endangersDeploy(now time.Duration, hasCaller bool) bool {
	ready := bits.OnesCount64(a.ready)
	restartIsComing := a.ready&a.oldFiles != 0
	newCanSpareOne := ready > a.value.Majority()
	allAreReady := ready == len(a.value.Voters())
	if hasCaller || !restartIsComing || newCanSpareOne || allAreReady {
		return false
	}
	oldCanSpareOne := bits.OnesCount64(a.heardOld) > a.old.Majority()
	oldMayYetSpareOne := len(a.old.Voters()) > a.old.Majority() && now < a.began+a.old.Beat()
	return oldCanSpareOne || oldMayYetSpareOne
}

// explain says what the attempt waits for.
func (a *attempt) explain(now time.Duration, hasCaller bool) string {
	switch {
	case a.accepting:
		return "no majority of the present voters has accepted the change " + a.whyNot(a.old, a.accepted)
	case !a.old.IsMajority(a.heardOld):
		return "no majority of the present voters is in reach " + a.whyNot(a.old, a.promised)
	case !a.old.IsMajority(a.promised):
		return "no majority of the present voters can agree to it " + a.whyNot(a.old, a.promised)
	case a.newVotersAreReady() && a.endangersDeploy(now, hasCaller):
		return "the new voters could not bear the next restart of a deploy " + a.whyNot(a.value, a.ready) + ": start the new members first, or apply the file"
	case a.newVotersAreReady():
		return "an earlier change may have been agreed"
	case a.wanted:
		return "no majority of the new voters is ready " + a.whyNot(a.value, a.ready) + ": start the new members first"
	}
	return fmt.Sprintf("generation %d may have been agreed, and no majority of its voters is ready %s: start them, or the present voters that are down",
		a.value.Generation, a.whyNot(a.value, a.ready))
}

// whyNot gives, in brackets, the reasons of t's voters that are not in a set.
func (a *attempt) whyNot(t *tree.Tree, done uint64) string {
	var silent, reasons []string
	for _, name := range voters.Names(t, ^done) {
		if reason := a.reasons[name]; reason != "" {
			reasons = append(reasons, reason)
		} else {
			silent = append(silent, name)
		}
	}
	if len(silent) > 0 {
		reasons = append(reasons, "no answer from "+voters.Quote(silent))
	}
	return "(" + strings.Join(reasons, "; ") + ")"
}
