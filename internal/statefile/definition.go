package statefile

import (
	"encoding/json"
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

// WriteDefinition replaces the member's Record, as Write does its ceiling.
func (f *File) WriteDefinition(r reconfig.Record) error {
	stored := storedRecord{Current: store(r.Current), Floor: r.Floor}
	if r.Next != nil {
		stored.Next = new(store(r.Next))
	}
	return writeJSON(f, definitionFile, stored)
}

// ReadDefinition returns the member's Record, or the zero one if it has none.
func (f *File) ReadDefinition() (r reconfig.Record, err error) {
	err = f.readJSON(definitionFile, func(body []byte) (ok bool) {
		r, ok = restore(body)
		return ok
	})
	if err != nil {
		return reconfig.Record{}, err
	}
	return r, nil
}

func store(t *tree.Tree) storedCluster {
	s := t.Spec()
	c := storedCluster{Name: s.Name, Generation: s.Generation, Lease: s.Lease, Fanout: s.Fanout}
	for _, m := range s.Members {
		c.Members = append(c.Members, storedMember(m))
	}
	return c
}

func restore(body []byte) (r reconfig.Record, ok bool) {
	var stored storedRecord
	if json.Unmarshal(body, &stored) != nil || stored.Floor > wire.MaxFence {
		return r, false
	}
	r.Current, r.Floor = stored.Current.tree(), stored.Floor
	if stored.Next != nil {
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
