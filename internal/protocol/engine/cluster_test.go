package engine_test

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/engine"
	"github.com/raymond/raymond/internal/protocol/process/processtest"
	"github.com/raymond/raymond/internal/protocol/reconfig"
	"github.com/raymond/raymond/internal/protocol/tree"
)

// latency is how long every frame and every write takes.
const latency = time.Millisecond

// A cluster runs Engines, and flushes each only after an event or at its Wake.
type cluster struct {
	t       *testing.T
	now     time.Duration
	nodes   []*node
	seed    string // the member that guests reach
	transit []func()
	cut     map[*node]bool // these neither send nor receive
}

// A node is one run of a member or a guest.
type node struct {
	*engine.Engine
	cluster *cluster
	host    *processtest.Host
	started time.Duration
	stuck   bool     // its disk ends no write
	writes  []func() // each reports the end of one
}

func define(generation uint64, members string) *tree.Tree {
	return processtest.Tree(members, tree.Spec{Generation: generation})
}

func newCluster(t *testing.T) *cluster { return &cluster{t: t, seed: "a", cut: make(map[*node]bool)} }

// serving returns a cluster whose members are all ready.
func serving(t *testing.T, definition *tree.Tree) *cluster {
	t.Helper()
	c := newCluster(t)
	for _, s := range definition.Seats {
		c.start(definition, s.Name)
	}
	c.await("the start", func() bool { return !slices.ContainsFunc(c.nodes, func(n *node) bool { return !n.View().Ready() }) })
	return c
}

func (c *cluster) start(definition *tree.Tree, name string) *node {
	return c.add(engine.Config{Tree: definition, Self: definition.Index(name)})
}

func (c *cluster) add(config engine.Config) *node {
	n := &node{cluster: c, host: processtest.NewHost(fmt.Sprint(len(c.nodes))), started: c.now}
	if config.Tree != nil {
		config.Storage = n
	}
	n.Engine = engine.New(config, n.host)
	c.nodes = append(c.nodes, n)
	n.flush()
	return n
}

func (n *node) now() time.Duration { return n.cluster.now - n.started }

func (n *node) StoreCeiling(ceiling uint64) {
	n.writes = append(n.writes, func() { n.CeilingStored(n.now(), ceiling) })
}

func (n *node) StoreRecord(r reconfig.Record) {
	n.writes = append(n.writes, func() { n.RecordStored(n.now(), r) })
}

func (n *node) StoreVoter(s reconfig.VoterState) {
	n.writes = append(n.writes, func() { n.VoterStored(n.now(), s) })
}

func (n *node) flush() {
	c := n.cluster
	n.host.Clock = time.Unix(1e9, int64(c.now))
	n.Flush(n.now())
	for _, sent := range n.host.Take() {
		for _, to := range c.nodes {
			if to != n && to.Name() == cmp.Or(sent.To, c.seed) && !c.cut[n] && !c.cut[to] {
				c.transit = append(c.transit, func() {
					to.Receive(to.now(), n.Name(), sent.Bytes)
					to.flush()
				})
			}
		}
	}
}

func (c *cluster) step() {
	c.now += latency
	events := c.transit
	c.transit = nil
	for _, event := range events {
		event()
	}
	for _, n := range c.nodes {
		if !n.stuck && len(n.writes) > 0 {
			n.writes[0]()
			n.writes = n.writes[1:]
			n.flush()
		}
		if n.now() >= n.Wake() {
			n.flush()
		}
	}
}

func (c *cluster) pass(span time.Duration) {
	for range span / latency {
		c.step()
	}
}

func (c *cluster) await(what string, done func() bool) {
	c.t.Helper()
	for end := c.now + time.Minute; !done(); c.step() {
		if c.now > end {
			c.t.Fatalf("%s has not come in a minute", what)
		}
	}
}

func (n *node) ask(name string) *calls.Call {
	call := &calls.Call{Name: name, Caller: processtest.Caller{}}
	n.Begin(n.now(), call)
	n.flush()
	return call
}

func (n *node) hold(name string) *calls.Call {
	n.cluster.t.Helper()
	call := n.ask(name)
	n.cluster.awaitEntry(call)
	return call
}

func (c *cluster) awaitEntry(call *calls.Call) {
	c.t.Helper()
	c.await("the entry to "+call.Name, func() bool { return call.Outcome == calls.Entered })
}

func (n *node) end(call *calls.Call) {
	n.End(n.now(), call)
	n.flush()
}

func (n *node) close() {
	n.Close(n.now())
	n.flush()
}

func (n *node) propose(t *tree.Tree) *reconfig.Proposal {
	p := &reconfig.Proposal{Tree: t}
	n.Propose(n.now(), p)
	n.flush()
	return p
}

// generation returns that of the epoch which has the node's calls.
func (n *node) generation() uint64 {
	t, _ := n.View().Tree()
	return t.Generation
}

func (n *node) problems() string { return strings.Join(n.View().Explain().Problems(), "\n") }

func (n *node) wantProblem(phrase string) {
	n.cluster.t.Helper()
	if !strings.Contains(n.problems(), phrase) {
		n.cluster.t.Fatalf("%s has the problems %q, want %q", n.Name(), n.problems(), phrase)
	}
}

func check(t *testing.T, ok bool, complaint string) {
	t.Helper()
	if !ok {
		t.Fatal(complaint)
	}
}
