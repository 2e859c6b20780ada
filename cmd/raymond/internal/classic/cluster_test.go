package classic_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/raymond/raymond/cmd/raymond/internal/classic"
	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/engine"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/sim"
)

const (
	hop   = time.Millisecond
	quiet = 20 * hop // by when all that was under way has arrived
)

type builder = func(classic.Node) classic.Algorithm

func algorithms() map[string]builder {
	return map[string]builder{
		"central": classic.NewCentral, "ring": classic.NewRing, "lamport": classic.NewLamport,
		"ricart-agrawala": classic.RicartAgrawala{}.New, "suzuki-kasami": classic.NewSuzukiKasami,
		"maekawa": classic.NewMaekawa,
	}
}

// A cluster is a World that counts its frames.
type cluster struct {
	*sim.World
	t      *testing.T
	title  string
	frames int
	owed   []int // by member, the turns it has yet to take
}

func members(t *testing.T, size int) *tree.Tree {
	t.Helper()
	spec := tree.Spec{NoFailover: true}
	for member := range size {
		spec.Members = append(spec.Members, tree.Member{Name: fmt.Sprint(member)})
	}
	listed, err := tree.New(spec)
	if err != nil {
		t.Fatal(err)
	}
	return listed
}

func steady() sim.Network   { return sim.Network{Latency: hop, Ordered: true} }
func jittered() sim.Network { return sim.Network{Latency: hop, Jitter: 9 * hop, Ordered: true} }

// newCluster starts nobody. A network that keeps no order gets reliable machines.
func newCluster(t *testing.T, size int, seed uint64, network sim.Network, build builder) *cluster {
	t.Helper()
	listed := members(t, size)
	c := &cluster{t: t, title: fmt.Sprintf("%d members, seed %d", size, seed), owed: make([]int, size)}
	c.World = sim.New(sim.Config{Tree: listed, Seed: seed, Network: network, New: func(member int, host engine.Host) sim.Machine {
		if !network.Ordered {
			return classic.NewReliable(listed, member, host, build)
		}
		return classic.NewMachine(listed, member, host, build)
	}})
	c.Tap = func(int, int, []byte) { c.frames++ }
	return c
}

func start(t *testing.T, size int, seed uint64, network sim.Network, build builder) *cluster {
	t.Helper()
	c := newCluster(t, size, seed, network, build)
	for member := range size {
		c.Start(member)
	}
	return c
}

func (c *cluster) await(what string, done func() bool) {
	c.t.Helper()
	if !c.RunUntil(5*time.Minute, done) {
		c.t.Fatalf("%s: never saw that %s (broken promise: %v)", c.title, what, c.Err())
	}
}

func (c *cluster) ask(member int) *sim.Call { return c.Process(member).Begin("x", calls.Lock, nil) }

func (c *cluster) lock(member int) *sim.Call {
	c.t.Helper()
	call := c.ask(member)
	c.await(fmt.Sprint(member, " enters"), call.Holds)
	return call
}

// contend has a member take turns at random times, and give up a wait now and then.
func (c *cluster) contend(member, turns int, pause time.Duration) {
	p := c.Process(member)
	c.owed[member] = turns
	if turns == 0 {
		return
	}
	p.After(c.Between(0, pause), func() {
		call := p.Begin("x", calls.Lock, func(call *sim.Call) {
			p.After(c.Between(0, 3*hop), func() {
				call.End()
				c.contend(member, turns-1, pause)
			})
		})
		if c.Rand.IntN(8) > 0 {
			return
		}
		p.After(c.Between(0, quiet), func() {
			if call.Outcome == calls.Waiting {
				call.End()
				c.contend(member, turns, pause)
			}
		})
	})
}

func (c *cluster) awaitTurns() {
	c.t.Helper()
	c.await("everybody has had its turns", func() bool {
		for _, turns := range c.owed {
			if turns > 0 {
				return false
			}
		}
		return true
	})
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}
