package reconfig

import (
	"cmp"
	"fmt"
	"maps"
	"time"

	"github.com/raymond/raymond/internal/protocol/reconfig/state"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// A Status answers questions about a Participant as it is when asked. It changes nothing.
type Status struct{ p *Participant }

func (p *Participant) Status() Status { return Status{p} }

// viewAt returns a copy of the Participant's view, as of a time.
func (s Status) viewAt(now time.Duration) state.View {
	v := s.p.view
	v.Now = now
	return v
}

// Record returns what the process knows.
func (s Status) Record() Record { return s.p.Record() }

// Abstains reports whether this process must not vote under a definition.
func (s Status) Abstains(t *tree.Tree) bool { return s.p.Abstains(t) }

// InForce returns the definition to show to the program and the operator, or nil. A member
// that is being removed shows the one that still lists it, so that nobody stops it too soon.
func (s Status) InForce() *tree.Tree {
	if v := s.p.view; v.Previous != nil && v.IsLeftOut() && !s.isConfirmed() {
		return v.Previous
	}
	return s.p.view.Current
}

// Knows reports whether a digest is of the definition before or after the one in force.
func (s Status) Knows(digest uint64) bool {
	return digest != 0 && (digest == wire.IDOf(s.p.view.Previous).Digest || digest == wire.IDOf(s.p.view.Next).Digest)
}

// Removed reports whether this member has been left out, and may stop.
func (s Status) Removed() bool { return s.p.view.IsLeftOut() && s.isConfirmed() }

// Leaving reports whether this member is being removed, and the change may still need it.
func (s Status) Leaving() bool {
	v := s.p.view
	if v.Sealed {
		return !v.IsGuest() && v.Current.Index(v.Name) != tree.None && v.Next.Index(v.Name) == tree.None
	}
	return v.IsLeftOut() && !s.isConfirmed()
}

func (s Status) isConfirmed() bool { return s.p.confirmation.IsConfirmed(s.p.view) }

// awaitsConfirmation reports whether a caller, or the operator of a removed member, waits
// for the definition in force to be confirmed.
func (s Status) awaitsConfirmation() bool {
	return (s.p.view.IsLeftOut() || s.p.proposer.AwaitsConfirmation()) && !s.isConfirmed()
}

// Refusal returns why a guest can never join the cluster that it has found, or nil.
func (s Status) Refusal() error { return s.p.search.Refusal(s.p.view) }

// TurnedAway reports whether a guest is still looking, and cannot join what it has found.
func (s Status) TurnedAway() bool { return s.p.search.TurnedAway(s.p.view) }

// Pledges returns the definitions whose cold start this voter is pledged to.
func (s Status) Pledges() []*tree.Tree { return s.p.abstention.Pledges() }

// Change returns the generation that is on its way into force, or 0.
func (s Status) Change(now time.Duration) uint64 {
	return cmp.Or(s.ownChange(), wire.IDOf(s.stuckElsewhere(now)).Generation)
}

// stuckElsewhere returns the definition that another process keeps proposing in vain, or
// nil. A change that this process works for itself comes first, since it knows more of that.
func (s Status) stuckElsewhere(now time.Duration) *tree.Tree {
	if s.ownChange() != 0 {
		return nil
	}
	return s.p.acceptor.Retries().Stuck(s.viewAt(now))
}

// ownChange returns the generation that this process works or waits for, or 0.
func (s Status) ownChange() uint64 {
	switch v := s.p.view; {
	case v.Next != nil:
		return v.Next.Generation
	case s.p.proposer.Requested() != nil:
		return s.p.proposer.Requested().Generation
	case s.awaitsConfirmation():
		return v.Current.Generation
	case v.FileIsAhead():
		return v.File.Generation
	}
	return wire.IDOf(s.p.acceptor.Accepted()).Generation
}

// Peers returns the addresses of the members that the process may send to, by name.
func (s Status) Peers() map[string]string {
	v := s.p.view
	trees := append(s.Pledges(), s.p.acceptor.Accepted(), s.p.backing.Newer())
	trees = append(trees, s.p.proposer.Definitions()...)
	// Later addresses win: a proposal may not move a member before it is agreed.
	trees = append(trees, v.Current, v.Next)
	if v.FileIsAhead() {
		trees = append(trees, v.File)
	}
	addrs := make(map[string]string)
	for _, t := range trees {
		if t != nil {
			maps.Copy(addrs, t.Addrs())
		}
	}
	return addrs
}

// Progress says what the Change waits for.
func (s Status) Progress(now time.Duration) string {
	v := s.viewAt(now)
	switch {
	case v.Current == nil && v.IsGuest():
		return s.p.search.Explain()
	case v.Current == nil:
		return s.p.coldStart.Explain(v, s.p.host.State())
	case v.Next != nil:
		return s.p.handover.Explain(v)
	case s.awaitsConfirmation():
		return s.p.confirmation.Explain(v)
	case s.stuckElsewhere(now) != nil:
		return s.p.acceptor.Retries().Explain(v)
	}
	return s.p.proposer.Explain(v)
}

// Stuck reports whether the Change has lasted longer than a healthy one does.
func (s Status) Stuck(now time.Duration) bool {
	if s.p.view.Next != nil {
		return now >= s.p.handover.DueAt(s.p.view)
	}
	return s.p.proposer.HasFailed() && s.ownChange() != 0 || s.stuckElsewhere(now) != nil
}

// Abstention says why this voter keeps out of the definition in force. It returns "" if the
// voter does not, or only for the usual moment.
func (s Status) Abstention(now time.Duration) string {
	v := s.viewAt(now)
	switch {
	case !v.VotesIn(v.Current) || !s.p.Abstains(v.Current) || v.Next != nil:
		return ""
	case s.p.abstention.IsPledgedOrUnsure(v, v.Current):
		return s.p.coldStart.ExplainAbstention(v, s.p.host.State())
	case v.Now < v.AdoptedAt+v.Current.Failover():
		return ""
	}
	return fmt.Sprintf("this voter abstains until it has stored generation %d: look at its StateDir", v.Current.Generation)
}

// Warning says what is wrong with the definition that the process was started with, or "".
func (s Status) Warning() string {
	switch v := s.p.view; {
	case v.IsGuest() || v.Current == nil || v.IsLeftOut():
		return ""
	case s.p.fileIsStale:
		return staleFileWarning(v)
	case v.File.Generation == v.Current.Generation && v.File.Digest() != v.Current.Digest():
		return fmt.Sprintf("a rival of this member's definition has won generation %d: replace its cluster file before it restarts", v.Current.Generation)
	}
	return ""
}

func staleFileWarning(v state.View) string {
	return fmt.Sprintf("this member's cluster file is stale: it has generation %d, and runs generation %d; replace the file",
		v.File.Generation, v.Current.Generation)
}
