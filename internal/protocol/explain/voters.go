package explain

import (
	"fmt"
	"slices"
	"strings"

	"github.com/raymond/raymond/internal/protocol/reconfig"
	"github.com/raymond/raymond/internal/protocol/tree"
)

// NoneToSpare says that the voters of a tree are a bare majority without some that are
// down, or with all of them if none is.
func NoneToSpare(t *tree.Tree, down []int) string {
	if len(down) > 0 {
		return "no voter to spare: with " + List(t, down) + " down, one more failure stops all locks"
	}
	return "no voter to spare: all locks stop if " + strings.Join(names(t, t.Voters()), " or ") + " fails; it takes three voters to survive a failure"
}

// voterShortage warns when voters are down and the others are a bare majority. It goes by
// the members that count as down, so neither a start nor a quick restart shows.
func (n *Node) voterShortage() []string {
	var down []int
	for _, a := range n.down() {
		// A member that is out of its seat may still vote.
		if voter := n.Tree.VoterIndex(a.Member); voter >= 0 && n.Voting&(1<<voter) == 0 {
			down = append(down, a.Member)
		}
	}
	if len(down) == 0 || len(n.Tree.Voters())-len(down) != n.Tree.Majority() {
		return nil
	}
	return []string{NoneToSpare(n.Tree, down)}
}

// ChangeRefusal returns the reason for which a change from current to next is refused.
// That is the given one, unless the only fault of next is that it leaves the choice of
// voters to the default. Then it says which members to mark. Current may be nil.
func ChangeRefusal(reason error, current, next *tree.Tree) error {
	if reason == nil || current == nil || reconfig.Check(current, next) == nil {
		return reason
	}
	if slices.ContainsFunc(next.Spec().Members, func(m tree.Member) bool { return m.Voter }) {
		return reason
	}
	marked, err := tree.New(keepingVoters(current, next))
	if err != nil || reconfig.Check(current, marked) != nil {
		return reason
	}
	return fmt.Errorf("it drops a majority of the voters, because it marks no voter and the default is %s: marking %s as voters is enough",
		List(next, next.Voters()), strings.Join(names(marked, marked.Voters()), ", "))
}

// keepingVoters returns next with marks on the voters of current that stay. One mark
// turns the default off, so default voters are marked too, until there are as many.
func keepingVoters(current, next *tree.Tree) tree.Spec {
	var voters []int
	for _, voter := range current.Voters() {
		if member := next.Index(current.Name(voter)); member != tree.None {
			voters = append(voters, member)
		}
	}
	for _, member := range next.Voters() {
		if len(voters) < len(next.Voters()) && !slices.Contains(voters, member) {
			voters = append(voters, member)
		}
	}
	spec := next.Spec()
	spec.Members = slices.Clone(spec.Members)
	for _, member := range voters {
		spec.Members[member].Voter = true
	}
	return spec
}
