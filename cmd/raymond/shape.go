package main

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/raymond/raymond/internal/protocol/tree"
)

// maxStar is the largest star that is recommended: the largest that the
// benchmarks measure. The root of a larger one may lack the processor time.
const maxStar = 50

// A wait is the round trips that a call for a free lock takes, one for each edge
// to the token, over all callers and all places of the token.
type wait struct {
	mean  float64
	worst int
}

func (w wait) String() string { return fmt.Sprintf("mean %.2f, worst %d", w.mean, w.worst) }

// A shapeCost is the wait for a token at the root, and for one at another member.
type shapeCost struct{ atRoot, elsewhere wait }

func costOf(shape *tree.Tree) (cost shapeCost) {
	n, root := shape.Len(), shape.Root()
	below := make([]int, n) // the size of each seat's subtree
	for seat := range n {
		depth := 0
		for above := seat; above != root; above = shape.Parent(above) {
			below[above]++
			depth++
		}
		cost.atRoot.worst = max(cost.atRoot.worst, depth)
	}
	// The edge above a seat lies between its subtree and all other members.
	toRoot, betweenPairs := 0, 0
	for _, size := range below {
		toRoot += size
		betweenPairs += 2 * size * (n - size)
	}
	cost.atRoot.mean = float64(toRoot) / float64(n)
	cost.elsewhere = wait{float64(betweenPairs) / float64(max(n*(n-1), 1)), shape.Diameter()}
	return cost
}

func (c shapeCost) beats(other shapeCost) bool {
	return c.atRoot.mean < other.atRoot.mean && c.elsewhere.mean <= other.elsewhere.mean
}

// bestFanout makes a star, or else the narrowest tree with two levels below its root.
func bestFanout(members int) int {
	if members <= maxStar {
		return members - 1
	}
	return int(math.Ceil((math.Sqrt(float64(4*members-3)) - 1) / 2))
}

// describeShape gives the round trips of a valid file's tree, beside those of a
// better fanout if there is one.
func describeShape(spec tree.Spec, shape *tree.Tree) (string, error) {
	rebuilt := spec
	rebuilt.Fanout = bestFanout(shape.Len())
	rebuilt.Members = slices.Clone(spec.Members)
	hasParents := false
	for i, m := range spec.Members {
		hasParents = hasParents || m.Parent != ""
		rebuilt.Members[i].Parent = ""
	}
	candidate, err := tree.New(rebuilt)
	if err != nil {
		return "", err
	}
	now, then := costOf(shape), costOf(candidate)
	rows := [][]string{
		{"round trips to get a free lock", "this tree", fmt.Sprint("fanout: ", rebuilt.Fanout)},
		{"  its token is at the root", now.atRoot.String(), then.atRoot.String()},
		{"  another member kept its token", now.elsewhere.String(), then.elsewhere.String()},
	}
	columns := 2
	advice := "no fanout is recommended over this tree"
	if then.beats(now) {
		columns = 3
		advice = fmt.Sprintf("recommended: set `fanout: %d`", rebuilt.Fanout)
		if hasParents {
			advice += " and remove every `parent`, unless they follow slow links between sites"
		}
		advice += "\nnote: that changes the cluster's definition, and makes the first member the busiest"
	}

	var out strings.Builder
	table := tabwriter.NewWriter(&out, 0, 0, 3, ' ', 0)
	for _, row := range rows {
		fmt.Fprintln(table, strings.Join(row[:columns], "\t"))
	}
	err = table.Flush()
	return "\n" + out.String() + advice + "\n", err
}
