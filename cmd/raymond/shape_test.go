package main

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/raymond/raymond/internal/protocol/tree"
)

func newTree(t *testing.T, size, fanout int, parentOf func(seat int) string) *tree.Tree {
	spec := tree.Spec{Fanout: fanout}
	for seat := range size {
		spec.Members = append(spec.Members, tree.Member{Name: strconv.Itoa(seat), Parent: parentOf(seat)})
	}
	shape, err := tree.New(spec)
	if err != nil {
		t.Fatal(err)
	}
	return shape
}

func TestTheCostOfAShapeIsTheMeanOverAllPairs(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for size := 2; size < 40; size++ {
		shape := newTree(t, size, 0, func(seat int) string {
			if seat == size-1 { // a root that is not first
				return ""
			}
			return strconv.Itoa(seat + 1 + random.IntN(size-1-seat))
		})
		var toRoot, betweenPairs float64
		for a := range size {
			toRoot += float64(shape.Distance(a, size-1))
			for b := range size {
				betweenPairs += float64(shape.Distance(a, b))
			}
		}
		got, n := costOf(shape), float64(size)
		if math.Abs(got.atRoot.mean-toRoot/n)+math.Abs(got.elsewhere.mean-betweenPairs/n/(n-1)) > 1e-9 {
			t.Errorf("%d members: got %+v, want the means %v and %v", size, got, toRoot/n, betweenPairs/n/(n-1))
		}
	}
}

func TestBeyondAStarTheBestFanoutIsTheLeastForTwoLevels(t *testing.T) {
	for _, size := range []int{maxStar + 1, 57, 58, tree.MaxMembers} {
		depth := func(fanout int) int {
			return costOf(newTree(t, size, fanout, func(int) string { return "" })).atRoot.worst
		}
		if best := bestFanout(size); depth(best) != 2 || depth(best-1) != 3 {
			t.Errorf("%d members: fanout %d has %d levels, and one less has %d", size, best, depth(best), depth(best-1))
		}
	}
}
