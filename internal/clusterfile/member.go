package clusterfile

import (
	"slices"

	"go.yaml.in/yaml/v3"

	"github.com/raymond/raymond/internal/protocol/tree"
)

// memberLines are the line numbers of one member and its keys; 0 for an absent key.
type memberLines struct {
	start, name, addr, parent, voter int

	blankParent bool // nothing is written after the key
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
	m.lines.addr = line
	if isBlank(value) {
		return errNoValue
	}
	m.Addr, err = textOf(value)
	return err
}

// readParent takes an empty value for no parent, which is right for the root.
func (m *memberEntry) readParent(value *yaml.Node, line int) (err error) {
	m.lines.parent, m.lines.blankParent = line, isBlank(value)
	m.Parent, err = textOf(value)
	return err
}

func (m *memberEntry) readVoter(value *yaml.Node, line int) (err error) {
	if m.Voter, err = boolOf(value); err == nil {
		m.lines.voter = line
	}
	return err
}

// noteBlankParents finds a member that seems to have lost its parent, and gets one from the
// default tree. If some member names a parent, package tree finds the second root.
func (d *definition) noteBlankParents() {
	if slices.ContainsFunc(d.spec.Members, func(m tree.Member) bool { return m.Parent != "" }) {
		return
	}
	for _, lines := range d.lines[1:] { // the first is the default tree's root
		if lines.blankParent {
			d.noteLost("parent", lines.parent)
		}
	}
}
