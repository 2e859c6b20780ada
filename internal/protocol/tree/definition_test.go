package tree

import (
	"testing"
	"time"
)

func TestEveryDifferenceIsNamedAndChangesTheDigest(t *testing.T) {
	here := build(t, spec("a b c"))
	digests := map[uint64]bool{here.Digest(): true}
	for want, s := range map[string]Spec{
		`the cluster name is "x" there and "" here`:                            with(spec("a b c"), func(s *Spec) { s.Name = "x" }),
		"the lease is 1s there and 3s here":                                    with(spec("a b c"), func(s *Spec) { s.Lease = time.Second }),
		"NoFailover is true there and false here":                              with(spec("a b c"), func(s *Spec) { s.NoFailover = true }),
		`member "d" is listed there but not here`:                              spec("a b c d"),
		`member "b" is listed here but not there`:                              spec("a c"),
		`the members are in another order: number 2 is "c" there and "b" here`: spec("a c b"),
		`the parent of "c" is "b" there and "a" here`:                          spec("a b:a c:b"),
		`the parent of "a" is "b" there and none here`:                         spec("a:b b c:a"),
		`Voter of "b" is false there and true here`:                            spec("a* b c*"),
	} {
		there := build(t, s)
		if got := here.Difference(there.Definition); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
		if digests[there.Digest()] {
			t.Errorf("%s: the digest is not new", want)
		}
		digests[there.Digest()] = true
	}
}

func TestAddressesAndSpeltOutDefaultsLeaveTheDigest(t *testing.T) {
	spelt := with(spec("a* b:a* c:a* d:a"), func(s *Spec) { s.Lease, s.Members[0].Addr = DefaultLease, "host:1" })
	if build(t, spelt).Digest() != build(t, spec("a b c d")).Digest() {
		t.Error("the digests differ")
	}
}

func TestDifferenceTakesAnInvalidDefinition(t *testing.T) {
	here := build(t, spec("a b"))
	a, b := here.Seats[0], here.Seats[1]
	for _, seats := range [][]Seat{nil, {a, a}, {a, b, b}, {a, a, b}, {a, {Name: "b", Parent: 99}}} {
		if here.Difference(Definition{Lease: here.Lease, Seats: seats}) == "" {
			t.Errorf("%v: no difference", seats)
		}
	}
}
