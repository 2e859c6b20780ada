package tree

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"time"
)

// wantBlame checks an error's text, and which member it blames, if any.
func wantBlame(t *testing.T, err error, member int, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got the error %v, want %q", err, want)
		return
	}
	blamed := None
	if e, ok := errors.AsType[*MemberError](err); ok {
		blamed = e.Index
	}
	if blamed != member {
		t.Errorf("%v: it blames member %d, want %d", err, blamed, member)
	}
}

func TestNewRefuses(t *testing.T) {
	long := strings.Repeat("n", MaxName+1)
	lease := func(lease time.Duration) Spec { return with(spec("a"), func(s *Spec) { s.Lease = lease }) }
	named := func(name string) Spec { return with(spec("a"), func(s *Spec) { s.Name = name }) }
	for _, bad := range []struct {
		spec   Spec
		member int
		want   string
	}{
		{spec(""), None, "no members"},
		{numbered(MaxMembers+1, 0), None, "2049 members; the limit is 2048"},
		{numbered(40, MaxVoters+1), None, "32 voters; the limit is 31"},
		{lease(-time.Second), None, "lease -1s is out of range"},
		{lease(3), None, "lease 3ns is out of range: it must be from 200ms to 24h"},
		{lease(MinLease - 1), None, "out of range"},
		{lease(MaxLease + 1), None, "out of range"},
		{named(long), None, "256 bytes; the limit is 255"},
		{named("\xff"), None, `cluster "\xff": the name is not valid UTF-8`},
		{spec("a :a"), 1, "member 2: the name is empty"},
		{spec("a " + long), 1, `n": the name has 256 bytes`},
		{spec("a \xff"), 1, `member "\xff": the name is not valid UTF-8`},
		{spec("a b a"), 2, `member "a": duplicate name`},
		{spec("a b:A"), 1, `member "b": unknown parent "A"`},
		{spec("a b:a c"), 2, `member "c": two roots: it has no parent, and neither has "a"`},
		{with(spec("a b"), func(s *Spec) { s.Fanout = -1 }), None, "fanout -1 is negative"},
		{with(spec("a b:a"), func(s *Spec) { s.Fanout = 4 }), 1, `member "b": a fanout builds the tree only if no member names a parent`},
		{spec("a:a"), 0, `cycle: "a" -> "a"`},
		{spec("a:b b:a"), 1, `cycle: "b" -> "a" -> "b"`},
		{spec("a tail:c c:d d:c"), 2, `cycle: "c" -> "d" -> "c"`},
	} {
		_, err := New(bad.spec)
		wantBlame(t, err, bad.member, bad.want)
	}
}

func TestNewAcceptsTheLimits(t *testing.T) {
	for _, lease := range []time.Duration{MinLease, MaxLease} {
		s := numbered(MaxMembers, MaxVoters)
		s.Name, s.Members[0].Name, s.Lease = strings.Repeat("c", MaxName), strings.Repeat("m", MaxName), lease
		if tree := build(t, s); tree.Len() != MaxMembers || tree.Lease != lease {
			t.Errorf("got %d members and the lease %v", tree.Len(), tree.Lease)
		}
	}
}

func TestDefaultTreeAndLease(t *testing.T) {
	tree := build(t, numbered(10, 0))
	for seat, want := range []int{None, 0, 0, 0, 0, 1, 1, 1, 1, 2} {
		if tree.Parent(seat) != want {
			t.Errorf("the parent of %d is %d, want %d", seat, tree.Parent(seat), want)
		}
	}
	if tree.Lease != 3*time.Second {
		t.Errorf("the lease is %v", tree.Lease)
	}
}

func TestFanoutCountsOnlyThroughTheParentsItGives(t *testing.T) {
	for fanout, parents := range map[int]string{
		0:           "a b:a c:a d:a e:a f:b",
		1:           "a b:a c:b d:c e:d f:e",
		2:           "a b:a c:a d:b e:b f:c",
		4:           "a b:a c:a d:a e:a f:b",
		5:           "a b:a c:a d:a e:a f:a",
		math.MaxInt: "a b:a c:a d:a e:a f:a",
	} {
		got, want := build(t, with(spec("a b c d e f"), func(s *Spec) { s.Fanout = fanout })), build(t, spec(parents))
		if got.Digest() != want.Digest() {
			t.Errorf("fanout %d gives the seats %v, want %v", fanout, got.Seats, want.Seats)
		}
	}
}

func TestVoters(t *testing.T) {
	for members, want := range map[string][]int{
		"a": {0}, "a b": {0}, "a b c": {0, 1, 2}, "a b c d": {0, 1, 2}, "a b c d e": {0, 1, 2, 3, 4},
		"a b c d e f g": {0, 1, 2, 3, 4}, "a b* c d*": {1, 3},
	} {
		s := spec(members)
		tree := build(t, s)
		if !slices.Equal(tree.Voters(), want) {
			t.Errorf("%s: the voters are %v, want %v", members, tree.Voters(), want)
		}
		for member, seat := range tree.Seats {
			if position := slices.Index(want, member); tree.VoterIndex(member) != position || seat.Voter != (position != None) {
				t.Errorf("%s: %+v is voter number %d", members, seat, tree.VoterIndex(member))
			}
		}
		s.NoFailover = true
		if len(build(t, s).Voters()) != 0 {
			t.Errorf("%s: there are voters with NoFailover", members)
		}
	}
}
