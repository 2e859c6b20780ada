package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/internal/address"
	"github.com/raymond/raymond/internal/printable"
	"github.com/raymond/raymond/internal/protocol/explain"
	"github.com/raymond/raymond/internal/protocol/reconfig"
	"github.com/raymond/raymond/internal/protocol/tree"
)

var errOnlyMoves = errors.New("the file has the generation in force, but other addresses: to move members, give it a higher generation")

// A plan compares the definition in force with another. Both have their defaults
// filled in, so it shows what a file implies as well as what it says.
type plan struct{ current, next *tree.Tree }

func newPlan(current, next raymond.Cluster) (p plan, err error) {
	if p.current, err = treeOf(current); err == nil {
		p.next, err = treeOf(next)
	}
	return p, err
}

func treeOf(c raymond.Cluster) (*tree.Tree, error) {
	spec := tree.Spec{Name: c.Name, Generation: c.Generation, Fanout: c.Fanout, Lease: c.Lease, NoFailover: c.NoFailover}
	for _, member := range c.Members {
		spec.Members = append(spec.Members, tree.Member(member))
	}
	return tree.New(spec)
}

// inForce reports whether the two are the same, addresses apart.
func (p plan) inForce() bool { return p.current.Digest() == p.next.Digest() }

// onlyMoves reports whether next has new addresses that Reconfigure would ignore.
func (p plan) onlyMoves() bool {
	return p.inForce() && !maps.Equal(p.current.Addrs(), p.next.Addrs())
}

// check returns a reason to refuse the change, if one shows without asking the voters.
func (p plan) check() error {
	switch err := address.Check(p.next.Spec()); {
	case err != nil:
		return err
	case p.onlyMoves():
		return errOnlyMoves
	case p.inForce():
		return nil
	}
	return explain.ChangeRefusal(reconfig.Check(p.current, p.next), p.current, p.next)
}

// voterWarning says so if next has no voter to spare while the named members are down.
// It returns "" if it has, or if nothing changes.
func (p plan) voterWarning(down []string) string {
	voters := p.next.Voters()
	missing := slices.DeleteFunc(slices.Clone(voters), func(voter int) bool { return !slices.Contains(down, p.next.Name(voter)) })
	switch spare := len(voters) - len(missing) - p.next.Majority(); {
	case spare > 0 || p.inForce():
		return ""
	case spare < 0:
		return fmt.Sprintf("generation %d has no majority of voters with %s down", p.next.Generation, explain.List(p.next, missing))
	}
	return fmt.Sprintf("generation %d has %s", p.next.Generation, explain.NoneToSpare(p.next, missing))
}

// addsVoters reports whether next has voters that are no members yet.
func (p plan) addsVoters() bool {
	return slices.ContainsFunc(p.next.Voters(), func(voter int) bool { return p.current.Index(p.next.Name(voter)) == tree.None })
}

func (p plan) String() string {
	var out strings.Builder
	fmt.Fprintf(&out, "%s: generation %d", clusterTitle(p.current.Cluster), p.current.Generation)
	changes := p.changes()
	if p.inForce() && len(changes) == 0 {
		return out.String() + ", no change\n"
	}
	fmt.Fprintf(&out, " -> %d\n", p.next.Generation)
	for _, change := range changes {
		fmt.Fprintf(&out, "  %s\n", change)
	}
	return out.String()
}

func (p plan) changes() (lines []string) {
	add := func(verb, format string, args ...any) {
		lines = append(lines, fmt.Sprintf("%-7s", verb)+fmt.Sprintf(format, args...))
	}
	differ := func(verb, subject, was, is string) {
		if was != is {
			add(verb, "%s%s -> %s", subject, was, is)
		}
	}
	for _, name := range namesOf(p.next, p.current, false) {
		add("add", "%s  (%s, parent %s)", printable.Name(name), printable.Line(p.next.Addr(name)), parentOf(p.next, name))
	}
	for _, name := range namesOf(p.current, p.next, false) {
		add("remove", "%s", printable.Name(name))
	}
	staying := namesOf(p.next, p.current, true)
	for _, name := range staying {
		differ("move", printable.Name(name)+": ", printable.Line(p.current.Addr(name)), printable.Line(p.next.Addr(name)))
	}
	for _, name := range staying {
		differ("parent", printable.Name(name)+": ", parentOf(p.current, name), parentOf(p.next, name))
	}
	differ("order", "", listNames(namesOf(p.current, p.next, true)), listNames(staying))
	differ("voters", "", votersOf(p.current), votersOf(p.next))
	differ("lease", "", p.current.Lease.String(), p.next.Lease.String())
	return lines
}

// namesOf returns the members of t that other has too if shared is true, and
// otherwise those that other lacks.
func namesOf(t, other *tree.Tree, shared bool) (names []string) {
	for _, seat := range t.Seats {
		if (other.Index(seat.Name) != tree.None) == shared {
			names = append(names, seat.Name)
		}
	}
	return names
}

func parentOf(t *tree.Tree, name string) string {
	if parent := t.Parent(t.Index(name)); parent != tree.None {
		return printable.Name(t.Name(parent))
	}
	return "(none)"
}

func votersOf(t *tree.Tree) string {
	var names []string
	for _, voter := range t.Voters() {
		names = append(names, t.Name(voter))
	}
	slices.Sort(names)
	return cmp.Or(listNames(names), "(none)")
}
