// Package clusterfile reads the files that an operator writes: a cluster
// definition in YAML or JSON, and its secrets.
package clusterfile

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/raymond/raymond/internal/address"
	"github.com/raymond/raymond/internal/protocol/tree"
)

// MaxSize is the size of the largest file in bytes. It fits the most members
// with the longest names and addresses, in UTF-16.
const MaxSize = 4 << 20

// A lineError is a cause with its line, counted from 1.
type lineError struct {
	line int
	err  error
}

func (e *lineError) Error() string { return fmt.Sprintf("%d: %v", e.line, e.err) }
func (e *lineError) Unwrap() error { return e.err }

func failAt(line int, cause string) error { return &lineError{line, errors.New(cause)} }

// A File is a valid cluster file.
type File struct {
	Spec tree.Spec

	// Warnings are about what the file seems to say but does not mean, in the
	// form "path:line: cause".
	Warnings []string
}

// Load reads and checks a file. An error about its contents has the form
// "path:line: cause".
func Load(path string) (File, error) {
	data, err := readUpTo(path, MaxSize+1)
	if err != nil {
		return File{}, err
	}
	return parse(path, data)
}

func readUpTo(path string, size int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(io.LimitReader(file, size))
	return data, errors.Join(err, file.Close())
}

func parse(path string, data []byte) (File, error) {
	var def definition
	root, err := parseDocument(path, data)
	if err == nil {
		err = def.read(root)
	}
	if err == nil {
		err = def.check()
	}
	if err != nil {
		return File{}, fmt.Errorf("%s:%w", path, err)
	}
	file := File{Spec: def.spec}
	def.noteBlankParents()
	for _, l := range def.lost {
		file.Warnings = append(file.Warnings, fmt.Sprintf("%s:%d: %s: %v", path, l.line, l.key, errNoValue))
	}
	if err := def.checkVoterFalse(); err != nil {
		// The first release accepted such a file, so it must still load. That
		// release had no generations, so a file that has one can be refused.
		if def.spec.Generation > 0 {
			return File{}, fmt.Errorf("%s:%w", path, err)
		}
		file.Warnings = append(file.Warnings, fmt.Sprintf("%s:%v", path, err))
	}
	return file, nil
}

func parseDocument(path string, data []byte) (*yaml.Node, error) {
	if len(data) > MaxSize {
		return nil, failAt(lineAt(data, MaxSize), fmt.Sprintf("the file goes on beyond the limit of %d MiB", MaxSize>>20))
	}
	text, err := decodeText(data)
	if err == nil {
		err = checkCharacters(text)
	}
	if err != nil {
		return nil, err
	}
	if bytes.HasPrefix(bytes.TrimSpace(text), []byte("```")) {
		return nil, failAt(lineAt(text, bytes.IndexByte(text, '`')), "this is a Markdown code fence: remove it, and the one at the end")
	}
	// The YAML parser refuses some JSON, such as surrogate pairs, and would take
	// a comment in a JSON file for part of a value.
	if strings.EqualFold(filepath.Ext(path), ".json") || json.Valid(text) {
		return parseJSON(text)
	}
	return parseYAML(text)
}

// check applies the rules of package tree and finds the line that broke one.
func (d *definition) check() error {
	_, err := tree.New(d.spec)
	err = d.locate(err, func(m memberLines) int {
		_, unknown := errors.AsType[tree.UnknownParentError](err)
		aboutParent := unknown || errors.Is(err, tree.ErrTwoRoots) || errors.Is(err, tree.ErrCycle) || errors.Is(err, tree.ErrFanoutAndParent)
		if aboutParent && m.parent != 0 {
			return m.parent
		}
		return m.name
	})
	// A file with no address at all is for a custom transport.
	hasAddrs := slices.ContainsFunc(d.spec.Members, func(m tree.Member) bool { return m.Addr != "" })
	if err != nil || !hasAddrs {
		return err
	}
	return d.locate(address.Check(d.spec), func(m memberLines) int { return m.addr })
}

// checkVoterFalse reports members that vote although they say "voter: false",
// as the default voters do when no member says "voter: true". Making them
// abstain would give such a file a new digest, and so split a running cluster.
func (d *definition) checkVoterFalse() error {
	shape, err := tree.New(d.spec)
	if err != nil {
		return err
	}
	var names []string
	var firstLine int
	for _, i := range shape.Voters() {
		if line := d.lines[i].voter; line != 0 && !d.spec.Members[i].Voter {
			names = append(names, strconv.Quote(shape.Name(i)))
			firstLine = cmp.Or(firstLine, line)
		}
	}
	if names == nil {
		return nil
	}
	return failAt(firstLine, fmt.Sprintf("`voter: false` has no effect on %s: no member has `voter: true`, so the default voters apply; "+
		"put `voter: true` on the members that should vote", strings.Join(names, ", ")))
}

// locate adds a line to err. If err blames a member, pick chooses among that
// member's lines. Any other error gets the line of the list of members.
func (d *definition) locate(err error, pick func(m memberLines) int) error {
	if err == nil {
		return nil
	}
	line := d.membersLine
	if blamed, ok := errors.AsType[*tree.MemberError](err); ok {
		lines := d.lines[blamed.Index]
		line = max(lines.start, pick(lines))
	}
	return &lineError{line, err}
}
