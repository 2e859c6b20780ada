package tree

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// Limits and defaults of a cluster definition.
const (
	MaxMembers   = 2048
	MaxVoters    = 31
	MaxName      = 255 // bytes in the name of a member or a cluster
	MinLease     = 200 * time.Millisecond
	MaxLease     = 24 * time.Hour
	DefaultLease = 3 * time.Second

	DefaultFanout = 4
)

// A Member is one entry of a cluster as its user wrote it.
type Member struct {
	Name   string
	Addr   string
	Parent string
	Voter  bool
}

// A Spec is a cluster as its user wrote it.
type Spec struct {
	Name       string
	Generation uint64
	Members    []Member
	Fanout     int // shapes the tree, and is no part of the Definition
	Lease      time.Duration
	NoFailover bool
}

// A MemberError blames one entry of the member list.
type MemberError struct {
	Index int
	Name  string
	Err   error
}

func (e *MemberError) Error() string {
	if e.Name == "" {
		return fmt.Sprintf("member %d: %v", e.Index+1, e.Err)
	}
	return fmt.Sprintf("member %.80q: %v", e.Name, e.Err)
}

func (e *MemberError) Unwrap() error { return e.Err }

// An UnknownParentError is a parent's name that no member has.
type UnknownParentError string

// Error spells out a name that may only look like a member's, as when an accent
// is a character of its own in one of the two.
func (e UnknownParentError) Error() string {
	name := string(e)
	if strconv.Quote(name) == strconv.QuoteToASCII(name) {
		return fmt.Sprintf("unknown parent %.80q", name)
	}
	return fmt.Sprintf("unknown parent %.80q; names are compared byte for byte, and this one is %+.80q", name, name)
}

// Errors that lie in a member's parent, beside [UnknownParentError].
var (
	ErrTwoRoots = errors.New("two roots")
	ErrCycle    = errors.New("its parents form a cycle")
)

// ErrFanoutAndParent is the fault of a member that names a parent although a fanout is set.
var ErrFanoutAndParent = errors.New("a fanout builds the tree only if no member names a parent: remove one or the other")

// Blame returns err as the fault of one member.
func (s Spec) Blame(member int, err error) error {
	return &MemberError{Index: member, Name: s.Members[member].Name, Err: err}
}

// New checks everything in s but the addresses and fills in the defaults.
func New(s Spec) (*Tree, error) {
	t := &Tree{
		Definition: Definition{Cluster: s.Name, Generation: s.Generation, Lease: cmp.Or(s.Lease, DefaultLease), NoFailover: s.NoFailover},
		index:      make(map[string]int, len(s.Members)),
	}
	for _, step := range []func(Spec) error{t.checkSettings, t.addSeats, t.setParents, t.measureDepths, t.chooseVoters} {
		if err := step(s); err != nil {
			return nil, err
		}
	}
	t.connect()
	s.Members = slices.Clone(s.Members)
	t.spec = s
	t.digest = t.hash()
	t.root = slices.Index(t.depth, 0)
	return t, nil
}

func (t *Tree) checkSettings(s Spec) error {
	switch {
	case len(s.Members) == 0:
		return errors.New("the cluster has no members")
	case len(s.Members) > MaxMembers:
		return fmt.Errorf("the cluster has %d members; the limit is %d", len(s.Members), MaxMembers)
	case s.Fanout < 0:
		return fmt.Errorf("fanout %d is negative: it is the number of children to a node", s.Fanout)
	case t.Lease < MinLease || t.Lease > MaxLease:
		return fmt.Errorf("lease %v is out of range: it must be from %v to %v", t.Lease, MinLease, MaxLease)
	}
	if err := CheckName(s.Name); err != nil {
		return fmt.Errorf("cluster %.80q: %w", s.Name, err)
	}
	return nil
}

// CheckName accepts what a Prometheus label and a handshake can carry.
func CheckName(name string) error {
	if len(name) > MaxName {
		return fmt.Errorf("the name has %d bytes; the limit is %d", len(name), MaxName)
	}
	if !utf8.ValidString(name) {
		return errors.New("the name is not valid UTF-8")
	}
	return nil
}

func (t *Tree) addSeats(s Spec) error {
	for i, m := range s.Members {
		if m.Name == "" {
			return s.Blame(i, errors.New("the name is empty"))
		}
		if err := CheckName(m.Name); err != nil {
			return s.Blame(i, err)
		}
		if _, taken := t.index[m.Name]; taken {
			return s.Blame(i, errors.New("duplicate name: it is listed twice"))
		}
		t.index[m.Name] = i
		t.Seats = append(t.Seats, Seat{Name: m.Name, Parent: None})
	}
	return nil
}

func (t *Tree) setParents(s Spec) error {
	var roots []int
	for i, m := range s.Members {
		if m.Parent == "" {
			roots = append(roots, i)
			continue
		}
		if s.Fanout != 0 {
			return s.Blame(i, ErrFanoutAndParent)
		}
		t.Seats[i].Parent = t.Index(m.Parent)
		if t.Parent(i) == None {
			return s.Blame(i, UnknownParentError(m.Parent))
		}
	}
	if len(roots) == t.Len() {
		for i := 1; i < t.Len(); i++ {
			t.Seats[i].Parent = (i - 1) / cmp.Or(s.Fanout, DefaultFanout)
		}
	} else if len(roots) > 1 {
		return s.Blame(roots[1], fmt.Errorf("%w: it has no parent, and neither has %q", ErrTwoRoots, t.Name(roots[0])))
	}
	return nil
}

func (t *Tree) measureDepths(s Spec) error {
	t.depth = make([]int, t.Len())
	for i := range t.Seats {
		for above := t.Parent(i); above != None; above = t.Parent(above) {
			t.depth[i]++
			if t.depth[i] > t.Len() {
				return s.Blame(above, fmt.Errorf("%w: %s", ErrCycle, t.cycle(above)))
			}
		}
	}
	return nil
}

func (t *Tree) cycle(start int) string {
	names := []string{fmt.Sprintf("%q", t.Name(start))}
	for seat := t.Parent(start); seat != start; seat = t.Parent(seat) {
		names = append(names, fmt.Sprintf("%q", t.Name(seat)))
	}
	return strings.Join(append(names, names[0]), " -> ")
}

func (t *Tree) chooseVoters(s Spec) error {
	if s.NoFailover {
		return nil
	}
	for i, m := range s.Members {
		if m.Voter {
			t.voters = append(t.voters, i)
		}
	}
	if len(t.voters) > MaxVoters {
		return fmt.Errorf("the cluster has %d voters; the limit is %d", len(t.voters), MaxVoters)
	}
	if len(t.voters) == 0 {
		// An even number of voters survives no more failures than one fewer.
		for i := range min(5, t.Len()-1+t.Len()%2) {
			t.voters = append(t.voters, i)
		}
	}
	for _, voter := range t.voters {
		t.Seats[voter].Voter = true
	}
	return nil
}

func (t *Tree) connect() {
	t.neighbours = make([][]int, t.Len())
	t.slot = make([]int, t.Len())
	for i, seat := range t.Seats {
		if seat.Parent != None {
			t.neighbours[i] = []int{seat.Parent}
		}
	}
	for i, seat := range t.Seats {
		if seat.Parent != None {
			t.slot[i] = len(t.neighbours[seat.Parent])
			t.neighbours[seat.Parent] = append(t.neighbours[seat.Parent], i)
		}
	}
}
