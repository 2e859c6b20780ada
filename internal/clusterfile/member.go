package clusterfile

import (
	"cmp"
	"errors"
	"slices"

	"go.yaml.in/yaml/v3"

	"github.com/raymond/raymond/internal/protocol/tree"
)

// memberLines are the line numbers of one member and its keys; 0 for an absent key.
type memberLines struct {
	start, name, addr, parent, voter int

	blankParent int // nothing is written after the key
	emptyVoter  int // the value is blank, null or ""
}

// A memberEntry is a member that is being read.
type memberEntry struct {
	tree.Member
	lines memberLines
}

func (m *memberEntry) readName(value *yaml.Node, line int) (err error) {
	m.lines.name = line
	m.Name, err = textOf(value)
	return err
}

// readAddr takes null and "" for no address, as with a custom transport.
func (m *memberEntry) readAddr(value *yaml.Node, line int) (err error) {
	if isBlank(value) {
		return errors.New("it has no value: give host:port, or leave the key out for a custom transport")
	}
	m.lines.addr = line
	m.Addr, err = textOf(value)
	return err
}

// readParent takes an empty value for no parent, which is right for the root.
func (m *memberEntry) readParent(value *yaml.Node, line int) (err error) {
	if isBlank(value) {
		m.lines.blankParent = line
	}
	m.lines.parent = line
	m.Parent, err = textOf(value)
	return err
}

// readVoter leaves an empty value to checkEmptyVoters, since its meaning depends on
// the other members.
func (m *memberEntry) readVoter(value *yaml.Node, line int) (err error) {
	m.Voter, err = boolOf(value)
	if errors.Is(err, errNoValue) {
		m.lines.emptyVoter = line
		return nil
	}
	m.lines.voter = line
	return err
}

// checkBlankParents refuses a member that seems to have lost its parent, and would
// silently get one from the default tree. If some member names a parent, package tree
// finds the second root.
func (d *definition) checkBlankParents() error {
	if slices.ContainsFunc(d.spec.Members, func(m tree.Member) bool { return m.Parent != "" }) {
		return nil
	}
	for _, lines := range d.lines[1:] { // the first is the default tree's root
		if lines.blankParent != 0 {
			return failAt(lines.blankParent, "parent: "+errNoValue.Error())
		}
	}
	return nil
}

// checkEmptyVoters judges the first "voter" that has no value. Beside members that are
// marked, it may well mean false, and gets a warning. Otherwise the marks seem to be
// lost, and the default voters would silently apply.
func (d *definition) checkEmptyVoters() (warning string, err error) {
	var line int
	for _, lines := range d.lines {
		line = cmp.Or(line, lines.emptyVoter)
	}
	switch {
	case line == 0 || d.spec.NoFailover:
		return "", nil
	case slices.ContainsFunc(d.spec.Members, func(m tree.Member) bool { return m.Voter }):
		return failAt(line, "voter: it has no value, so this member does not vote: write true or false").Error(), nil
	}
	return "", failAt(line, "voter: "+errNoValue.Error())
}
