package clusterfile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/raymond/raymond/internal/protocol/tree"
)

// A definition is a cluster together with the lines it came from.
type definition struct {
	spec        tree.Spec
	membersLine int
	lines       []memberLines
	lost        []lostValue // the first of each key
}

// A lostValue is a key that has no value.
type lostValue struct {
	key  string
	line int
}

func (d *definition) noteLost(key string, line int) {
	if !slices.ContainsFunc(d.lost, func(l lostValue) bool { return l.key == key }) {
		d.lost = append(d.lost, lostValue{key, line})
	}
}

// A field is a key that a mapping may have, and what to do with its value.
type field struct {
	key  string
	read func(value *yaml.Node, line int) error
}

func (d *definition) read(root *yaml.Node) error {
	d.membersLine = root.Line
	return d.readMapping(root, "a cluster", []field{
		{"name", d.readName},
		{"generation", d.readGeneration},
		{"fanout", d.readFanout},
		{"lease", d.readLease},
		{"no_failover", d.readNoFailover},
		{"members", d.readMembers},
	})
}

func (d *definition) readName(value *yaml.Node, _ int) (err error) {
	if isNull(value) {
		return errNoValue
	}
	if d.spec.Name, err = textOf(value); err != nil {
		return err
	}
	return checkSetting(tree.Spec{Name: d.spec.Name})
}

// readGeneration refuses an empty value. As 0, it would make a new file look like the oldest.
func (d *definition) readGeneration(value *yaml.Node, _ int) error {
	text, err := textOf(value)
	if err != nil {
		return err
	}
	if text == "" {
		return errors.New("it has no value: give one, or leave the key out for 0")
	}
	if d.spec.Generation, err = strconv.ParseUint(text, 10, 64); errors.Is(err, strconv.ErrRange) {
		return fmt.Errorf("%.40q is too large: it must fit in 64 bits", text)
	} else if err != nil {
		return fmt.Errorf("want a whole number from 0 up, not %.40q", text)
	}
	return nil
}

func (d *definition) readFanout(value *yaml.Node, _ int) error {
	text, err := requiredTextOf(value)
	if err != nil {
		return err
	}
	if d.spec.Fanout, err = strconv.Atoi(text); err != nil {
		return fmt.Errorf("want a whole number of children to a node, not %.40q", text)
	}
	return checkSetting(tree.Spec{Fanout: d.spec.Fanout})
}

func (d *definition) readLease(value *yaml.Node, _ int) (err error) {
	if d.spec.Lease, err = durationOf(value); err != nil {
		return err
	}
	return checkSetting(tree.Spec{Lease: d.spec.Lease})
}

func (d *definition) readNoFailover(value *yaml.Node, _ int) (err error) {
	d.spec.NoFailover, err = boolOf(value)
	return err
}

// checkSetting validates one setting alone, in a cluster of one member, so that
// an error can be given that setting's line.
func checkSetting(spec tree.Spec) error {
	spec.Members = []tree.Member{{Name: "any"}}
	_, err := tree.New(spec)
	return err
}

func (d *definition) readMembers(list *yaml.Node, line int) error {
	d.membersLine = line
	if list.Kind != yaml.SequenceNode && !isNull(list) {
		return fmt.Errorf("want a list, with \"- \" before each member, not %s", describe(list))
	}
	if len(list.Content) > tree.MaxMembers {
		return fmt.Errorf("the cluster has %d members; the limit is %d", len(list.Content), tree.MaxMembers)
	}
	for _, entry := range list.Content {
		m := memberEntry{lines: memberLines{start: entry.Line}}
		err := d.readMapping(entry, "a member", []field{
			{"name", m.readName},
			{"addr", m.readAddr},
			{"parent", m.readParent},
			{"voter", m.readVoter},
		})
		if err != nil {
			return err
		}
		d.spec.Members = append(d.spec.Members, m.Member)
		d.lines = append(d.lines, m.lines)
	}
	return nil
}

// readMapping passes each value of a mapping to the field with its key. It stops at
// the first unknown or repeated key. That, maxText and the fixed depth of a
// definition bound the work that YAML aliases can cause.
func (d *definition) readMapping(node *yaml.Node, what string, fields []field) error {
	mapping := resolve(node)
	if mapping.Kind != yaml.MappingNode {
		return failAt(node.Line, fmt.Sprintf("%s has the keys %s; this is %s", what, keysOf(fields), describe(mapping)))
	}
	seenOn := make([]int, len(fields))
	for pair := range slices.Chunk(mapping.Content, 2) {
		line, key := pair[0].Line, resolve(pair[0]).Value
		i := slices.IndexFunc(fields, func(f field) bool { return len(key) <= maxText && foldKey(f.key) == foldKey(key) })
		switch {
		case key == "<<":
			return failAt(line, "merge keys (<<) are not supported: write the keys out")
		case i < 0:
			return failAt(line, fmt.Sprintf("unknown key %.80q: %s has the keys %s", key, what, keysOf(fields)))
		case seenOn[i] != 0:
			return failAt(line, fmt.Sprintf("duplicate key %q: it is on line %d too", fields[i].key, seenOn[i]))
		}
		seenOn[i] = line
		if err := fields[i].read(resolve(pair[1]), line); errors.Is(err, errNoValue) {
			d.noteLost(fields[i].key, line)
		} else if err != nil {
			return fields[i].blame(line, err)
		}
	}
	return nil
}

// blame adds the field's key and a line to err, unless err has a line already.
func (f field) blame(line int, err error) error {
	if _, located := errors.AsType[*lineError](err); located {
		return err
	}
	return &lineError{line, fmt.Errorf("%s: %w", f.key, err)}
}

// resolve follows a YAML alias.
func resolve(node *yaml.Node) *yaml.Node { return cmp.Or(node.Alias, node) }

// foldKey makes no_failover, no-failover and NoFailover the same.
func foldKey(key string) string {
	return strings.Map(func(r rune) rune {
		if r == '_' || r == '-' || r == ' ' {
			return -1
		}
		return r
	}, strings.ToLower(key))
}

func keysOf(fields []field) string {
	keys := make([]string, len(fields))
	for i, f := range fields {
		keys[i] = f.key
	}
	return strings.Join(keys[:len(keys)-1], ", ") + " and " + keys[len(keys)-1]
}
