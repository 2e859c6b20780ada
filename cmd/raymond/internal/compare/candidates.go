package compare

import (
	"strconv"

	"github.com/raymond/raymond/cmd/raymond/internal/classic"
	"github.com/raymond/raymond/internal/protocol/tree"
)

// A candidate is an algorithm to measure at one size, with what theory says of it.
type candidate struct {
	algorithm, shape string
	light, heavy     Formula

	members int        // those that take the lock
	nodes   *tree.Tree // the members, and then any server

	build func(classic.Node) classic.Algorithm // nil for raymond's engine
}

// A shape gives the parent of each seat, or tree.None.
type shape struct {
	name   string
	parent func(seat int) int
	light  func(t *tree.Tree) Formula
}

func shapes() []shape {
	return []shape{
		{"line", func(seat int) int { return seat - 1 }, func(t *tree.Tree) Formula {
			return Formula{"2(N+1)/3", 2 * float64(t.Len()+1) / 3}
		}},
		{"star", func(seat int) int { return min(seat, 1) - 1 }, func(t *tree.Tree) Formula {
			return saturated(t.Len()) // as when all wait: the mean distance is 2(N-1)/N
		}},
		{"radiating star", radiatingParent, twiceMeanDistance},
		{"balanced", noParent, twiceMeanDistance},
	}
}

// noParent leaves the shape to the library's default.
func noParent(int) int { return tree.None }

// radiatingParent gives every inner seat three neighbours, as in the paper's Figure 7.
func radiatingParent(seat int) int {
	if seat == 0 {
		return tree.None
	}
	return max(seat/2-1, 0)
}

// buildTree returns a tree without failover, whose traffic is no part of the counts.
func buildTree(size int, parent func(seat int) int) (*tree.Tree, error) {
	spec := tree.Spec{NoFailover: true, Members: make([]tree.Member, size)}
	for seat := range size {
		spec.Members[seat].Name = strconv.Itoa(seat)
		if above := parent(seat); above != tree.None {
			spec.Members[seat].Parent = strconv.Itoa(above)
		}
	}
	return tree.New(spec)
}

// candidates lists all that is measured at a size. It includes own only if that tree
// has the size.
func candidates(size int, own *tree.Tree) ([]candidate, error) {
	list, err := classicCandidates(size)
	if err != nil {
		return nil, err
	}
	all := shapes()
	if own != nil && own.Len() == size {
		all = append(all, shape{"your tree", own.Parent, twiceMeanDistance})
	}
	for _, s := range all {
		nodes, err := buildTree(size, s.parent)
		if err != nil {
			return nil, err
		}
		list = append(list, candidate{
			algorithm: "Raymond", shape: s.name, light: s.light(nodes), heavy: saturated(size), members: size, nodes: nodes,
		})
	}
	return list, nil
}

func classicCandidates(size int) ([]candidate, error) {
	peers, err := buildTree(size, noParent)
	if err != nil {
		return nil, err
	}
	withServer, err := buildTree(size+1, noParent)
	if err != nil {
		return nil, err
	}
	n, k := float64(size), meanVotingSet(size)
	var list []candidate
	add := func(name string, build func(classic.Node) classic.Algorithm, nodes *tree.Tree, light, heavy Formula) {
		list = append(list, candidate{algorithm: name, light: light, heavy: heavy, members: size, nodes: nodes, build: build})
	}
	add("Central coordinator", classic.NewCentral, withServer, Formula{"3", 3}, Formula{"3", 3})
	add("Token ring", classic.NewRing, peers, Formula{"N/2", n / 2}, Formula{"1", 1})
	add("Lamport", classic.NewLamport, peers, Formula{"3(N-1)", 3 * (n - 1)}, Formula{"3(N-1)", 3 * (n - 1)})
	add("Ricart-Agrawala", classic.RicartAgrawala{}.New, peers, Formula{"2(N-1)", 2 * (n - 1)}, Formula{"2(N-1)", 2 * (n - 1)})
	add("Suzuki-Kasami", classic.NewSuzukiKasami, peers, Formula{"N", n}, Formula{"N", n})
	// When all wait, a voter answers FAILED before it votes.
	add("Maekawa", classic.NewMaekawa, peers, Formula{"3(K-1)", 3 * (k - 1)}, Formula{"4(K-1)", 4 * (k - 1)})
	return list, nil
}

// saturated is Raymond's cost when all wait: in one round of entries, each edge
// carries a REQUEST and the token both ways.
func saturated(size int) Formula { return Formula{"4(N-1)/N", 4 * float64(size-1) / float64(size)} }

// twiceMeanDistance counts, for each edge, the pairs of seats that it separates.
func twiceMeanDistance(t *tree.Tree) Formula {
	below := make([]int, t.Len())
	for seat := range t.Len() {
		for ; seat != tree.None; seat = t.Parent(seat) {
			below[seat]++
		}
	}
	n, crossings := float64(t.Len()), 0.0
	for _, seats := range below {
		crossings += 2 * float64(seats) * (n - float64(seats))
	}
	return Formula{"2d", 2 * crossings / (n * (n - 1))}
}

func meanVotingSet(size int) float64 {
	voters := 0
	for member := range size {
		voters += len(classic.VotingSet(member, size))
	}
	return float64(voters) / float64(size)
}
