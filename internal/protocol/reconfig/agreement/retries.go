package agreement

import (
	"fmt"
	"time"

	"github.com/raymond/raymond/internal/protocol/reconfig/state"
	"github.com/raymond/raymond/internal/protocol/tree"
)

// Retries follows another process's attempts at one change, so that a voter can say that
// the change is stuck. It only serves the operator: no step of the agreement reads it.
type Retries struct {
	proposer        string
	proposal        *tree.Tree
	firstAt, lastAt time.Duration
}

// note takes in a ballot. It keeps to one proposer for as long as that goes on.
func (r *Retries) note(v state.View, proposer string, proposal *tree.Tree) {
	switch {
	case !r.goOn(v), proposer == r.proposer && proposal.Digest() != r.proposal.Digest():
		*r = Retries{proposer: proposer, proposal: proposal, firstAt: v.Now, lastAt: v.Now}
	case proposer == r.proposer:
		r.lastAt = v.Now
	}
}

// goOn reports whether another ballot may follow. A proposer does not say that it has
// stopped, but it waits no longer than its patience for an attempt, and as long for the next.
func (r Retries) goOn(v state.View) bool {
	return r.proposal != nil && v.Now <= r.lastAt+2*patience(v.Current)
}

// Stuck returns the definition that is still proposed after a whole attempt has failed, or nil.
func (r Retries) Stuck(v state.View) *tree.Tree {
	if r.goOn(v) && r.lastAt-r.firstAt >= patience(v.Current) {
		return r.proposal
	}
	return nil
}

// Explain says who proposes the change that is Stuck. Only that process hears all the voters.
func (r Retries) Explain(v state.View) string {
	proposer := "a guest"
	if v.Current.Index(r.proposer) != tree.None || r.proposal.Index(r.proposer) != tree.None {
		proposer = fmt.Sprintf("%.80q", r.proposer)
	}
	return proposer + " keeps proposing it, and the voters have not agreed: the proposer's own status says why"
}
