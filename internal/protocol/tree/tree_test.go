package tree

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

// spec reads members such as "a* b:a", where a colon precedes the parent and a
// star marks a voter.
func spec(members string) (s Spec) {
	for word := range strings.FieldsSeq(members) {
		word, voter := strings.CutSuffix(word, "*")
		name, parent, _ := strings.Cut(word, ":")
		s.Members = append(s.Members, Member{Name: name, Parent: parent, Voter: voter})
	}
	return s
}

// numbered lists members of which the first are voters.
func numbered(members, voters int) (s Spec) {
	for i := range members {
		s.Members = append(s.Members, Member{Name: fmt.Sprint(i), Voter: i < voters})
	}
	return s
}

func with(s Spec, change func(*Spec)) Spec {
	change(&s)
	return s
}

func build(t *testing.T, s Spec) *Tree {
	t.Helper()
	tree, err := New(s)
	if err != nil {
		t.Fatal(err)
	}
	return tree
}

func TestShape(t *testing.T) {
	tree := build(t, spec("a:c b:c c:d d e:d"))
	if tree.Len() != 5 || tree.Root() != 3 || tree.Index("e") != 4 || tree.Index("E") != None || tree.Name(None) != "" {
		t.Errorf("the tree is %+v", tree)
	}
	for seat, want := range []string{"[2]", "[2]", "[3 0 1]", "[2 4]", "[3]"} {
		if got := fmt.Sprint(tree.Neighbours(seat)); got != want {
			t.Errorf("seat %d has the neighbours %s, want %s", seat, got, want)
		}
	}
	for _, seat := range []int{None, 5} {
		if tree.Has(seat) || tree.Edge(tree.Root(), seat) != None {
			t.Errorf("seat %d exists", seat)
		}
	}
}

func TestPathsAgreeWithASearch(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		s := numbered(1+random.IntN(12), 0)
		order := random.Perm(len(s.Members))
		for i := 1; i < len(order); i++ {
			s.Members[order[i]].Parent = fmt.Sprint(order[random.IntN(i)])
		}
		tree, diameter := build(t, s), 0
		var visit func(start, firstEdge, from, seat, distance int)
		visit = func(start, firstEdge, from, seat, distance int) {
			diameter = max(diameter, distance)
			if tree.Distance(start, seat) != distance || distance > 0 && tree.Toward(start, seat) != firstEdge {
				t.Fatalf("%v: the path from %d to %d has %d edges and begins with edge %d", s, start, seat, distance, firstEdge)
			}
			if want := slices.Index(tree.Neighbours(start), seat); tree.Edge(start, seat) != want {
				t.Fatalf("%v: the edge from %d to %d is %d", s, start, seat, want)
			}
			for edge, next := range tree.Neighbours(seat) {
				if distance == 0 {
					firstEdge = edge
				}
				if next != from {
					visit(start, firstEdge, seat, next, distance+1)
				}
			}
		}
		for start := range tree.Len() {
			visit(start, None, None, start, 0)
		}
		if tree.Diameter() != diameter {
			t.Fatalf("%v: diameter %d, want %d", s, tree.Diameter(), diameter)
		}
	}
}

func TestMajority(t *testing.T) {
	for voters, want := range map[int]int{1: 1, 2: 2, 3: 2, 4: 3, 5: 3, 31: 16} {
		tree := build(t, numbered(31, voters))
		if tree.Majority() != want || !tree.IsMajority(1<<want-1) || tree.IsMajority(1<<want-2) {
			t.Errorf("the majority of %d is %d, want %d", voters, tree.Majority(), want)
		}
	}
}

func TestBeat(t *testing.T) {
	for lease, want := range map[time.Duration]time.Duration{MinLease: 50 * time.Millisecond, 0: 250 * time.Millisecond, MaxLease: 250 * time.Millisecond} {
		if got := build(t, with(spec("a"), func(s *Spec) { s.Lease = lease })).Beat(); got != want {
			t.Errorf("lease %v has the beat %v, want %v", lease, got, want)
		}
	}
}

func TestOfMajority(t *testing.T) {
	for want, values := range [][]int{nil, {1}, {9, 2}, {9, 1, 3}, {4, 9, 1, 8}, {9, 5, 1, 8, 2}} {
		if got := OfMajority(values, func(v *int) int { return *v }); got != want {
			t.Errorf("a majority of %v reaches %d, want %d", values, got, want)
		}
	}
}
