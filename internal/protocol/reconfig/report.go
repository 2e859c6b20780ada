package reconfig

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"strings"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// Refusal returns why a guest can never join the cluster that it has found, or nil.
func (k *Keeper) Refusal() error {
	if k.record.Current == nil && errors.Is(k.search.refusal, errNoFailover) {
		return errNoFailover
	}
	return nil
}

// Change returns the generation that is on its way into force, or 0.
func (k *Keeper) Change() uint64 {
	r := k.record
	switch {
	case r.Next != nil:
		return r.Next.Generation
	case len(k.proposer.proposals) > 0:
		return k.proposer.proposals[0].Tree.Generation
	case r.Current != nil && k.awaitsConfirmation():
		return r.Current.Generation
	case k.file != nil && (r.Current == nil || k.file.Generation > r.Current.Generation):
		return k.file.Generation
	}
	return wire.IDOf(k.acceptor.accepted).Generation
}

// Progress says in words what the Change waits for.
func (k *Keeper) Progress(now time.Duration) string {
	k.now = now
	r, h := k.record, &k.handover
	switch {
	case r.Current == nil:
		return k.describeStart()
	case r.Next != nil && !r.Sealed && now < k.retiresAt():
		return fmt.Sprintf("it is agreed, and waits %v for the longer leases to run out", (k.retiresAt() - now).Round(time.Second))
	case r.Next != nil && !r.Sealed:
		return "it is agreed, and waits for a majority of the old voters to retire: no word from " + quote(voterNames(r.Current, ^h.retired))
	case r.Next != nil:
		return "it waits for the last leases of the old generation to end at " + quote(voterNames(r.Current, ^h.drained))
	case k.awaitsConfirmation():
		return "it has opened here, and waits for a majority of its voters to store it: no word from " + quote(voterNames(r.Current, ^k.confirmedBy()))
	case k.proposer.attempt != nil && len(k.proposer.attempt.reasons) > 0:
		return k.describe(k.proposer.attempt)
	}
	return cmp.Or(k.proposer.obstacle, "the voters are being asked")
}

// Stuck reports whether the Change has lasted longer than a healthy one does.
func (k *Keeper) Stuck(now time.Duration) bool {
	r := k.record
	if r.Next != nil {
		return now >= k.retiresAt()+2*r.Current.Failover()
	}
	return r.Current != nil && k.Change() != 0 && k.proposer.obstacle != ""
}

func (k *Keeper) describeStart() string {
	if k.isGuest() {
		if k.search.refusal != nil {
			return k.search.refusal.Error()
		}
		return "no member has answered"
	}
	t := k.file
	if backed := k.backed(); len(backed) > 0 {
		t = backed[0]
	}
	if obstacle := k.coldStartObstacle(t); obstacle != "" {
		return "no running member has been found, and " + obstacle
	}
	return "it is looking for a cluster that already runs"
}

// coldStartObstacle says what a cold start of t waits for, or "" if that is not known.
func (k *Keeper) coldStartObstacle(t *tree.Tree) string {
	if err := k.objectionTo(t); err != nil {
		return fmt.Sprintf("generation %d cannot have a cold start: %v", t.Generation, err)
	}
	var silent, reasons []string
	for _, name := range k.missing(t) {
		switch a := k.recent(name, t); {
		case !a.given:
			silent = append(silent, name)
		case a.Current != wire.DefinitionID{}:
			reasons = append(reasons, fmt.Sprintf("%.80q runs generation %d of another definition", name, a.Current.Generation))
		case a.File != wire.IDOf(t):
			reasons = append(reasons, fmt.Sprintf("%.80q was started with generation %d of another definition", name, a.File.Generation))
		}
	}
	if len(silent) > 0 {
		reasons = append(reasons, "no answer from "+quote(silent))
	}
	if len(reasons) > 0 {
		return "a cold start needs every voter started with this definition: " + strings.Join(reasons, "; ")
	}
	if at, _, ok := k.countOffers(t); ok && at > k.now {
		return fmt.Sprintf("the voters are still starting: their earlier promises may last %v more", (at - k.now).Round(100*time.Millisecond))
	}
	if k.pledgeTo(t) != nil {
		return "the voters are still starting: each must store its pledge to this definition"
	}
	return ""
}

// Abstention says why this voter keeps out of the definition in force, or "" if it does not.
func (k *Keeper) Abstention(now time.Duration) string {
	k.now = now
	current := k.record.Current
	if !k.votesIn(current) || !k.Abstains(current) || k.record.Next != nil {
		return ""
	}
	if !k.mayHaveLeft(current) {
		if now < k.adoptedAt+current.Failover() {
			return ""
		}
		return fmt.Sprintf("this voter abstains until it has stored generation %d: look at its StateDir", current.Generation)
	}
	if t := k.pledgeAbove(current); t != nil {
		return fmt.Sprintf("this voter abstains, because it is pledged to a cold start of generation %d: %s", t.Generation,
			cmp.Or(k.coldStartObstacle(t), "it waits to hear whether that has happened"))
	}
	if now < k.file.Failover() { // it would be silent in any case
		return ""
	}
	unheard := voterNames(current, ^(k.vouchers(knowsNoProposal) | voterBit(current, k.name)))
	problem := fmt.Sprintf("this voter abstains, because it has nothing stored and may have left generation %d before it restarted", current.Generation)
	if len(unheard) > 0 {
		problem += ", and " + quote(unheard) + " cannot say otherwise"
	}
	return problem + fmt.Sprintf(": bring the voters of generation %d or of %d into reach, or restart this one with the old file if that is still in force",
		current.Generation, k.file.Generation)
}

// Warning says what is wrong with the definition that the process was started with.
func (k *Keeper) Warning() string {
	switch current := k.record.Current; {
	case k.isGuest() || current == nil || k.isLeftOut():
		return ""
	case k.stale:
		return k.staleProblem()
	case k.file.Generation == current.Generation && k.file.Digest() != current.Digest():
		return fmt.Sprintf("a rival of this member's definition has won generation %d: replace its cluster file before it restarts", current.Generation)
	}
	return ""
}

func (k *Keeper) staleProblem() string {
	return fmt.Sprintf("this member's cluster file is stale: it has generation %d, and runs generation %d; replace the file",
		k.file.Generation, k.record.Current.Generation)
}

// Peers returns the addresses of the members that the process may send to, by name.
func (k *Keeper) Peers() map[string]string {
	trees := append(k.Pledges(), k.acceptor.accepted, k.cold.newer)
	if a := k.proposer.attempt; a != nil {
		trees = append(trees, a.value)
	}
	for _, p := range k.proposer.proposals {
		trees = append(trees, p.Tree)
	}
	// Later addresses win: a proposal may not move a member before it is agreed.
	trees = append(trees, k.record.Current, k.record.Next)
	if current := k.record.Current; current == nil || k.file != nil && k.file.Generation > current.Generation {
		trees = append(trees, k.file)
	}
	addrs := make(map[string]string)
	for _, t := range trees {
		if t != nil {
			maps.Copy(addrs, t.Addrs())
		}
	}
	return addrs
}

func quote(names []string) string {
	const most = 8
	quoted := make([]string, min(len(names), most))
	for i := range quoted {
		quoted[i] = fmt.Sprintf("%.80q", names[i])
	}
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(quoted, ", "), len(names)-most)
	}
	return strings.Join(quoted, ", ")
}
