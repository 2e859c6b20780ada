package explain

import (
	"errors"
	"fmt"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// The reasons for which calls are refused rather than kept waiting.
var (
	ErrRemoved = errors.New("this member is no longer in the cluster")
	ErrFull    = fmt.Errorf("the cluster has %d guests, which is the limit", wire.MaxGuests)
)

// Refusal says why the calls of a process that goes by a tree are refused.
func Refusal(refusal error, t *tree.Tree) string {
	if errors.Is(refusal, ErrRemoved) {
		return fmt.Sprintf("this member has been removed: generation %d does not list it; stop it, or add it in a higher generation", t.Generation)
	}
	return refusal.Error()
}

// Change says what a change of definition waits for, or "" if there is none.
func Change(c Changes, now time.Duration) string {
	if generation := c.Change(now); generation != 0 {
		return fmt.Sprintf("generation %d is not in force yet: %s", generation, c.Progress(now))
	}
	return ""
}

func (n *Node) change() string { return Change(n.Changes, n.Process.Now) }

// definitionProblems lists what keeps the process from taking part in a definition.
func (n *Node) definitionProblems() []string {
	r, isLeftOut := n.Changes.Record(), n.Self == tree.None
	switch {
	case n.Refusal != nil:
		return []string{Refusal(n.Refusal, n.Tree)}
	case r.Current == nil && n.Process.IsGuest():
		problem := "this guest has not joined: " + n.Changes.Progress(n.Process.Now)
		if err := n.Complaints[""]; err != nil {
			problem += " (" + err.Error() + ")"
		}
		return []string{problem}
	case isLeftOut && n.Changes.Leaving():
		return []string{"this member is being removed, and must run until that is done: " + n.change()}
	case isLeftOut && r.Current != nil && r.Next == nil:
		return []string{"this member waits to be added: " + n.change()}
	case isLeftOut || r.Next != nil && !n.Table.Serving():
		return []string{n.change()}
	}
	if abstention := n.Changes.Abstention(n.Process.Now); abstention != "" {
		return []string{abstention}
	}
	return nil
}
