package charter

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

// Removed reports whether the definition in force leaves out a member that is not
// waiting to be added. Until then the change may need its vote, and it must not stop.
func (k *Keeper) Removed() bool {
	t := k.record.Current
	return t != nil && !k.isGuest() && t.Index(k.name) == tree.None && k.file.Generation <= t.Generation
}

// Refusal returns why a guest can never join the cluster that it has found, or nil.
func (k *Keeper) Refusal() error {
	if k.record.Current == nil && errors.Is(k.start.refusal, errNoFailover) {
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
	case k.file != nil && (r.Current == nil || k.file.Generation > r.Current.Generation):
		return k.file.Generation
	}
	return wire.EditionOf(k.acceptor.accepted).Generation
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
		if k.start.refusal != nil {
			return k.start.refusal.Error()
		}
		return "no member has answered"
	}
	var silent, reasons []string
	for _, name := range k.awaited() {
		switch a := k.start.answers[name]; {
		case k.now >= a.until:
			silent = append(silent, name)
		case a.current != wire.Edition{}:
			reasons = append(reasons, fmt.Sprintf("%.80q runs generation %d of another definition", name, a.current.Generation))
		default:
			reasons = append(reasons, fmt.Sprintf("%.80q was started with generation %d of another definition", name, a.wish.Generation))
		}
	}
	if len(silent) > 0 {
		reasons = append(reasons, "no answer from "+quote(silent))
	}
	if len(reasons) == 0 {
		return "it is looking for a cluster that already runs"
	}
	return "no running member has been found, and a cold start needs every voter started with this definition: " + strings.Join(reasons, "; ")
}

// Warning says what is wrong with the definition that the process was started with.
func (k *Keeper) Warning() string {
	switch current := k.record.Current; {
	case k.isGuest() || current == nil || k.Removed():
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
	trees := []*tree.Tree{k.acceptor.accepted}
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
