package sim_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/sim"
	"github.com/raymond/raymond/internal/stats"
)

const (
	figure7 = "1-2 1-3 1-4 2-5 2-6 3-7 3-8 4-9 4-10"
	latency = time.Millisecond
	quiet   = 50 * latency // by when all that was under way has arrived
)

// A cluster is a running World whose members are addressed by name.
type cluster struct {
	*sim.World
	t    *testing.T
	tree *tree.Tree
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// fromEdges reads edges written parent-child, the root's first.
func fromEdges(edges string) tree.Spec {
	spec := tree.Spec{NoFailover: true}
	for i, edge := range strings.Fields(edges) {
		parent, child, _ := strings.Cut(edge, "-")
		if i == 0 {
			spec.Members = append(spec.Members, tree.Member{Name: parent})
		}
		spec.Members = append(spec.Members, tree.Member{Name: child, Parent: parent})
	}
	return spec
}

// balanced returns the default tree and voters for n members named from n0.
func balanced(n int) (spec tree.Spec) {
	for i := range n {
		spec.Members = append(spec.Members, tree.Member{Name: fmt.Sprint("n", i)})
	}
	return spec
}

func start(t *testing.T, spec tree.Spec, seed uint64, options ...func(*sim.Config)) *cluster {
	t.Helper()
	shape, err := tree.New(spec)
	must(t, err)
	config := sim.Config{Tree: shape, Seed: seed, Network: sim.Network{Latency: latency}, IdleTime: 1000 * time.Hour}
	for _, option := range options {
		option(&config)
	}
	c := &cluster{t: t, tree: shape, World: sim.New(config)}
	t.Cleanup(func() { must(t, c.Err()) })
	for member := range shape.Len() {
		c.Start(member)
	}
	c.awaitReady()
	return c
}

func (c *cluster) await(what string, limit time.Duration, done func() bool) {
	c.t.Helper()
	if !c.RunUntil(limit, done) {
		must(c.t, c.Err())
		c.t.Fatalf("%s: not within %v", what, limit)
	}
}

func (c *cluster) awaitReady() {
	c.t.Helper()
	for _, p := range c.Processes() {
		c.await(p.String()+" is ready", c.tree.Lease+time.Second, p.Engine.View().Ready)
	}
	c.RunFor(quiet)
}

func (c *cluster) node(name string) *sim.Process { return c.Process(c.tree.Index(name)) }

func (c *cluster) lock(member, lock string) *sim.Call {
	c.t.Helper()
	call := c.node(member).Begin(lock, calls.Lock, nil)
	c.await(member+" locks "+lock, time.Minute, call.Holds)
	return call
}

// visit leaves the token of x with a member.
func (c *cluster) visit(member string) {
	c.t.Helper()
	c.lock(member, "x").End()
}

func (c *cluster) sum(of func(stats.Snapshot) uint64) (sum uint64) {
	for _, p := range c.Processes() {
		sum += of(p.Engine.View().Snapshot())
	}
	return sum
}

// cost returns the REQUEST and PRIVILEGE messages sent during f.
func (c *cluster) cost(f func()) uint64 {
	messages := func(s stats.Snapshot) uint64 { return s.Sent[stats.Request] + s.Sent[stats.Privilege] }
	before := c.sum(messages)
	f()
	return c.sum(messages) - before
}

// holder returns where a member thinks the token of x lies.
func (c *cluster) holder(member string) string {
	return c.direction(member, c.node(member).Engine.View().Table().State("x").Holder)
}

func (c *cluster) direction(member string, edge int) string {
	if edge == token.Self {
		return member
	}
	return c.tree.Name(c.tree.Neighbours(c.tree.Index(member))[edge])
}

// watch calls f for each session message as it is sent.
func (c *cluster) watch(f func(from, to string, m wire.Message)) {
	decoder := wire.NewDecoder(c.tree)
	c.Tap = func(from, to int, frame []byte) {
		decoded, err := decoder.Decode(frame)
		must(c.t, err)
		if decoded.Kind == wire.KindData {
			for _, m := range decoded.Data.Messages {
				f(c.tree.Name(from), c.tree.Name(to), m)
			}
		}
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}
