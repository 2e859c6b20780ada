// Package voters works with sets of a definition's voters. A set has one bit for each
// [tree.Tree.VoterIndex].
package voters

import (
	"fmt"
	"strings"

	"github.com/raymond/raymond/internal/protocol/tree"
)

// All is the set of every voter, whatever their number.
const All = ^uint64(0)

// Named returns the set that has only the named voter. It is empty if t is nil, or has
// no such voter.
func Named(t *tree.Tree, name string) uint64 {
	if t == nil {
		return 0
	}
	if voter := t.VoterIndex(t.Index(name)); voter != tree.None {
		return 1 << voter
	}
	return 0
}

// Except returns the set of t's voters that are not in a set.
func Except(t *tree.Tree, set uint64) uint64 { return ^set & (1<<len(t.Voters()) - 1) }

// Staying returns the set of old's voters that also vote in next.
func Staying(old, next *tree.Tree) (set uint64) {
	for _, name := range Names(next, All) {
		set |= Named(old, name)
	}
	return set
}

// Names returns the names of t's voters that are in a set, in the order of its list.
func Names(t *tree.Tree, set uint64) (names []string) {
	for i, voter := range t.Voters() {
		if set&(1<<i) != 0 {
			names = append(names, t.Name(voter))
		}
	}
	return names
}

// Quote lists names for an operator, and cuts a long list short.
func Quote(names []string) string {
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
