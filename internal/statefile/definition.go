package statefile

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/reconfig"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// definitionFile has the member's Record. The first release ignores it.
var definitionFile = jsonFormat{name: "definition", version: 1, without: "this member learns the generation from its peers"}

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

// WriteDefinition replaces the member's Record. After a crash the file has the old one or the new.
func (f *File) WriteDefinition(r reconfig.Record) error {
	stored := storedRecord{Current: storedClusterOf(r.Current), Floor: r.Floor}
	if r.Next != nil {
		stored.Next = new(storedClusterOf(r.Next))
	}
	return writeJSON(f, definitionFile, stored)
}

// ReadDefinition returns the member's Record, or the zero one if it has none.
func (f *File) ReadDefinition() (reconfig.Record, error) {
	return readJSON(f, definitionFile, storedRecord.record)
}

func storedClusterOf(t *tree.Tree) storedCluster {
	s := t.Spec()
	c := storedCluster{Name: s.Name, Generation: s.Generation, Lease: s.Lease, Fanout: s.Fanout}
	for _, m := range s.Members {
		c.Members = append(c.Members, storedMember(m))
	}
	return c
}

// record reports false if what is stored is not valid.
func (stored storedRecord) record() (r reconfig.Record, ok bool) {
	r.Current, r.Floor = stored.Current.tree(), stored.Floor
	if stored.Next != nil {
		r.Next = stored.Next.tree()
	}
	nextIsValid := stored.Next == nil || r.Next != nil
	return r, r.Current != nil && nextIsValid && r.Floor <= wire.MaxFence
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
