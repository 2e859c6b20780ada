package statefile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/raymond/raymond/internal/protocol/charter"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

const (
	definitionVersion = 1
	definitionSuffix  = ".definition" // which the first release ignores
	maxDefinitionSize = 16 << 20
)

// The JSON of a definition file.
type (
	storedRecord struct {
		Current storedCluster  `json:"current"`
		Floor   uint64         `json:"floor"`
		Next    *storedCluster `json:"next,omitempty"`
	}
	storedCluster struct {
		Name       string         `json:"name"`
		Generation uint64         `json:"generation"`
		Lease      time.Duration  `json:"lease_ns"`
		Fanout     int            `json:"fanout"`
		Members    []storedMember `json:"members"`
	}
	storedMember struct {
		Name   string `json:"name"`
		Addr   string `json:"addr,omitempty"`
		Parent string `json:"parent,omitempty"`
		Voter  bool   `json:"voter,omitempty"`
	}
)

func (f *File) definitionPath() string { return strings.TrimSuffix(f.path, suffix) + definitionSuffix }

// WriteDefinition replaces the member's Record, as Write does its ceiling.
func (f *File) WriteDefinition(r charter.Record) error {
	stored := storedRecord{Current: store(r.Current), Floor: r.Floor}
	if r.Next != nil {
		stored.Next = new(store(r.Next))
	}
	body, err := json.Marshal(stored)
	if err != nil {
		return err
	}
	return f.replace(f.definitionPath(), checksummed(fmt.Appendf(nil, "raymond definition %d\n%s\n", definitionVersion, body)))
}

// ReadDefinition returns the member's Record, or the zero one if it has none.
func (f *File) ReadDefinition() (charter.Record, error) {
	path := f.definitionPath()
	text, err := readUpTo(path, maxDefinitionSize)
	if errors.Is(err, os.ErrNotExist) {
		return charter.Record{}, nil
	} else if err != nil {
		return charter.Record{}, err
	}
	var found int
	if _, err = fmt.Sscanf(string(text), "raymond definition %d\n", &found); found > definitionVersion {
		return charter.Record{}, fmt.Errorf("definition file %s has version %d, and this release reads only %d", path, found, definitionVersion)
	}
	lines := bytes.SplitAfterN(text, []byte("\n"), 3)
	if err == nil && len(lines) == 3 && bytes.Equal(text, checksummed(slices.Concat(lines[0], lines[1]))) {
		if r, ok := restore(lines[1]); ok {
			return r, nil
		}
	}
	return charter.Record{}, fmt.Errorf("definition file %s is damaged; without it, this member learns the generation from its peers", path)
}

func store(t *tree.Tree) storedCluster {
	s := t.Spec()
	c := storedCluster{Name: s.Name, Generation: s.Generation, Lease: s.Lease, Fanout: s.Fanout}
	for _, m := range s.Members {
		c.Members = append(c.Members, storedMember(m))
	}
	return c
}

func restore(body []byte) (r charter.Record, ok bool) {
	var stored storedRecord
	if json.Unmarshal(body, &stored) != nil || stored.Floor > wire.MaxFence {
		return r, false
	}
	if r.Current, r.Floor = stored.Current.tree(), stored.Floor; stored.Next != nil {
		r.Next = stored.Next.tree()
	}
	return r, r.Current != nil && (stored.Next == nil || r.Next != nil)
}

// tree returns nil if the definition is not valid.
func (c *storedCluster) tree() *tree.Tree {
	s := tree.Spec{Name: c.Name, Generation: c.Generation, Lease: c.Lease, Fanout: c.Fanout}
	for _, m := range c.Members {
		s.Members = append(s.Members, tree.Member(m))
	}
	t, _ := tree.New(s)
	return t
}
