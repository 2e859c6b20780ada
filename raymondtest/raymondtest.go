// Package raymondtest runs a raymond cluster inside one test, over a network in
// memory, and lets the test crash, restart and partition its nodes, and
// start guests.
//
// It works in real time and under [testing/synctest], where leases cost no time
// and a failover takes milliseconds. Call [Start] inside the bubble.
package raymondtest

import (
	"context"
	"log/slog"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memory"
)

const (
	// downtime lets the wall clock pass the fences of a crashed node, which its
	// successor may have to rely on. Under synctest only a sleep moves that clock.
	downtime = time.Millisecond

	// readyTimeout is how long Start waits beyond the lease that a cold start takes.
	readyTimeout = 30 * time.Second
)

// A Cluster is a set of running nodes, numbered from 0. [Start] makes one.
//
// Node may be called from any goroutine. Call the other methods from the test's
// goroutine, because they fail the test on misuse.
//
// A test may call [raymond.Node.Reconfigure] with any of the members that Start
// made. One that is left out keeps running, and can be added again.
type Cluster struct {
	t          testing.TB
	network    *memory.Network
	configure  []func(*raymond.Config)
	members    int // the nodes below this number; the rest are guests
	partitions [][]int

	mu        sync.Mutex // guards changes to processes, and reading it in Node
	processes []*process
}

type endpoint interface {
	transport.Transport
	transport.Joiner
}

// A process is one run of a node, and the transport that it sends by.
type process struct {
	endpoint
	node    *raymond.Node
	crashed atomic.Bool
}

func (p *process) Send(to string, lane transport.Lane, frame []byte) {
	if !p.crashed.Load() {
		p.endpoint.Send(to, lane, frame)
	}
}

// Start runs n nodes named n0, n1 and so on, waits until all are ready, and
// closes them when the test ends. They log to the test's output.
//
// The cluster has the default tree, voters and lease, so n0 is the root, and
// outside synctest Start takes 3 s. Each configure function may change a node's
// Config before every start, apart from member names and Transport:
//
//	raymondtest.Start(t, 3, func(c *raymond.Config) {
//		c.Cluster.Lease = 500 * time.Millisecond
//		c.Cluster.Members[1].Parent = "n0"
//		c.Cluster.Members[2].Parent = "n1"
//	})
func Start(t testing.TB, n int, configure ...func(*raymond.Config)) *Cluster {
	t.Helper()
	if n < 1 {
		t.Fatalf("raymondtest: a cluster needs at least one node, not %d", n)
	}
	c := &Cluster{t: t, network: memory.NewNetwork(), configure: configure, members: n, processes: make([]*process, n)}
	t.Cleanup(func() {
		for i := range c.processes {
			if c.processes[i] != nil {
				c.Crash(i)
			}
		}
	})
	for i := range n {
		c.start(i)
	}
	for i := range n {
		c.awaitReady(i)
	}
	return c
}

// StartGuest runs one more node as a guest, waits until it is ready, and returns its
// number, which follows those of the members and earlier guests. It is named and
// configured as a member is, but of Config.Cluster only the Name counts. It is
// outside all partitions so far.
func (c *Cluster) StartGuest() int {
	c.t.Helper()
	i := len(c.processes)
	c.mu.Lock()
	c.processes = append(c.processes, nil)
	c.mu.Unlock()
	for _, inside := range c.partitions {
		c.cut(inside)
	}
	c.start(i)
	c.awaitReady(i)
	return i
}

// Node returns the latest run of node i, which is closed if it has crashed.
// Close it to stop it cleanly. Node panics if i is out of range.
func (c *Cluster) Node(i int) *raymond.Node {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.processes[i].node
}

// Crash stops node i without a word to its peers, so that they must wait for
// its lease. Its holds are lost and its calls return [raymond.ErrClosed]. A node
// that has already stopped stays so.
func (c *Cluster) Crash(i int) {
	c.t.Helper()
	c.check(i)
	p := c.processes[i]
	p.crashed.Store(true)
	if err := p.node.Close(); err != nil {
		c.t.Errorf("raymondtest: %s: %v", name(i), err)
	}
}

// Restart crashes node i if it is running, and a millisecond later starts and
// returns a new one, without waiting until that is ready. Mutexes of the old
// node do not carry over. A member starts with the latest generation that lists it.
func (c *Cluster) Restart(i int) *raymond.Node {
	c.t.Helper()
	c.Crash(i)
	time.Sleep(downtime)
	c.start(i)
	return c.Node(i)
}

// Partition cuts the given nodes off from all others, in both directions and
// across restarts, until [Cluster.Heal]. Earlier partitions stay.
func (c *Cluster) Partition(nodes ...int) {
	c.t.Helper()
	for _, inside := range nodes {
		c.check(inside)
	}
	c.partitions = append(c.partitions, slices.Clone(nodes))
	c.cut(nodes)
}

func (c *Cluster) cut(nodes []int) {
	for _, inside := range nodes {
		for outside := range c.processes {
			if !slices.Contains(nodes, outside) {
				c.network.Cut(name(inside), name(outside))
				c.network.Cut(name(outside), name(inside))
			}
		}
	}
}

// Heal ends all partitions.
func (c *Cluster) Heal() {
	c.partitions = nil
	c.network.Heal()
}

func (c *Cluster) config(i int) raymond.Config {
	config := raymond.Config{Name: name(i), Logger: slog.New(slog.NewTextHandler(c.t.Output(), nil))}
	var names []string
	for member := range c.members {
		names = append(names, name(member))
		config.Cluster.Members = append(config.Cluster.Members, raymond.Member{Name: name(member)})
	}
	for _, configure := range c.configure {
		configure(&config)
	}
	if i >= c.members {
		config.Join = names
		config.Cluster = raymond.Cluster{Name: config.Cluster.Name}
		config.ForceGeneration = 0
		return config
	}
	// As an operator would, replace a cluster file that a change has made stale.
	isSelf := func(m raymond.Member) bool { return m.Name == name(i) }
	for _, p := range c.processes {
		if p == nil {
			continue
		}
		known := p.node.Cluster()
		if known.Generation > config.Cluster.Generation && slices.ContainsFunc(known.Members, isSelf) {
			config.Cluster = known
			config.ForceGeneration = 0
		}
	}
	return config
}

func (c *Cluster) start(i int) {
	c.t.Helper()
	config := c.config(i)
	if config.Name != name(i) || config.Transport != nil {
		c.t.Fatalf("raymondtest: %s: Name and Transport cannot be configured", name(i))
	}
	p := new(process)
	p.endpoint, _ = c.network.Transport(name(i)).(endpoint) // every transport of package memory is a Joiner
	config.Transport = p
	var err error
	if p.node, err = raymond.Start(config); err != nil {
		c.t.Fatalf("raymondtest: %s: %v", name(i), err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.processes[i] = p
}

func (c *Cluster) awaitReady(i int) {
	c.t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), c.Node(0).Cluster().Lease+readyTimeout)
	defer cancel()
	if err := c.Node(i).Ready(ctx); err != nil {
		c.t.Fatalf("raymondtest: %s: %v", name(i), err)
	}
}

func (c *Cluster) check(i int) {
	c.t.Helper()
	if i < 0 || i >= len(c.processes) {
		c.t.Fatalf("raymondtest: there is no node %d in a cluster of %d", i, len(c.processes))
	}
}

func name(i int) string { return "n" + strconv.Itoa(i) }
