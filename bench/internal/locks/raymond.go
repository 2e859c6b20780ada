package locks

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	dto "github.com/prometheus/client_model/go"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/bench/internal/proc"
)

// A Node is a raymond member or guest, with default settings and metrics on.
type Node struct {
	node     *raymond.Node
	registry *prometheus.Registry
}

func openNode(c Config) (Client, error) {
	config := guestConfig(c)
	if c.Self < len(c.Addrs) {
		config.Join, config.Listen, config.Cluster.Fanout = nil, c.Listen, c.Fanout
		for i, addr := range c.Addrs {
			member := raymond.Member{Name: fmt.Sprint("n", i), Addr: addr, Voter: slices.Contains(c.Voters, i)}
			config.Cluster.Members = append(config.Cluster.Members, member)
		}
	}
	registry := prometheus.NewRegistry()
	config.Metrics = registry
	node, err := raymond.Start(config)
	return &Node{node: node, registry: registry}, err
}

func guestConfig(c Config) raymond.Config {
	config := raymond.Config{Name: fmt.Sprint("n", c.Self), Join: c.Addrs}
	if len(c.Secret) > 0 {
		config.Secrets = [][]byte{c.Secret}
	}
	return config
}

// StartGuest starts one more guest in this process, without metrics.
func StartGuest(c Config) (*raymond.Node, error) { return raymond.Start(guestConfig(c)) }

func dropInGuest(ctx context.Context, c Config, name string) (v Visit, err error) {
	start := time.Now()
	node, err := StartGuest(c)
	if err != nil {
		return v, err
	}
	err = node.NewMutex(name).Do(ctx, func(context.Context, uint64) error {
		v.Entered = time.Since(start)
		return nil
	})
	err = errors.Join(err, node.Close())
	v.Left = time.Since(start) - v.Entered
	return v, err
}

// Ready returns once the node serves, in its own seat only and with all its
// links up. Polling the metrics is cheap however many locks there are.
func (n *Node) Ready(ctx context.Context) error {
	if err := n.node.Ready(ctx); err != nil {
		return err
	}
	return proc.Poll(ctx, 10*time.Millisecond, func(context.Context) error {
		m, err := n.Metrics()
		if err == nil && (!m.Ready || m.StandIns > 0 || m.LinksDown > 0) {
			return fmt.Errorf("not settled: %+v", m)
		}
		return err
	})
}

// NewSession returns a session with handles of its own.
func (n *Node) NewSession(context.Context) (Session, error) { return &nodeSession{node: n.node}, nil }

// NewMutex returns a handle for callers that hold many locks at once.
func (n *Node) NewMutex(name string) *raymond.Mutex { return n.node.NewMutex(name) }

// NewMutexWith returns a handle whose holds have options.
func (n *Node) NewMutexWith(name string, o raymond.HoldOptions) *raymond.Mutex {
	return n.node.NewMutexWith(name, o)
}

// Holds lists the cluster's holds and waiters.
func (n *Node) Holds(ctx context.Context, prefix string) iter.Seq2[raymond.HoldInfo, error] {
	return n.node.Holds(ctx, prefix)
}

// Evict ends a hold of any process.
func (n *Node) Evict(ctx context.Context, hold raymond.HoldInfo) error {
	return n.node.Evict(ctx, hold)
}

// Reshape moves the cluster to its next generation: a tree with the given fanout.
func (n *Node) Reshape(ctx context.Context, fanout int) error {
	next := n.node.Cluster()
	next.Generation++
	next.Fanout, next.Members = fanout, slices.Clone(next.Members)
	for i := range next.Members {
		next.Members[i].Parent = ""
	}
	return n.node.Reconfigure(ctx, next)
}

// Status lists every lock that the node keeps any state for.
func (n *Node) Status() raymond.Status { return n.node.Status() }

// Close leaves the cluster cleanly.
func (n *Node) Close() error { return n.node.Close() }

// Metrics is what the benchmarks read from a node's Prometheus series.
type Metrics struct {
	Ready        bool
	StandIns     int
	LinksDown    int
	ActiveLocks  int // names that the node keeps any state for
	Messages     int // sent, of all types
	LockMessages int // those of them that calls cause: not leases, greetings or acknowledgements
}

const messagesSeries = "raymond_messages_sent_total"

func isUpkeep(label *dto.LabelPair) bool {
	return label.GetName() == "type" && slices.Contains([]string{"lease", "handshake", "ack"}, label.GetValue())
}

// Metrics scrapes the node.
func (n *Node) Metrics() (Metrics, error) {
	families, err := n.registry.Gather()
	if err != nil {
		return Metrics{}, err
	}
	totals, lockMessages := map[string]float64{}, 0.0
	for _, family := range families {
		for _, series := range family.GetMetric() {
			totals[family.GetName()] += series.GetCounter().GetValue() + series.GetGauge().GetValue()
			if family.GetName() == messagesSeries && !slices.ContainsFunc(series.GetLabel(), isUpkeep) {
				lockMessages += series.GetCounter().GetValue()
			}
		}
	}
	total := func(name string) int {
		value, found := totals[name]
		if !found {
			err = fmt.Errorf("the node has no series %s", name)
		}
		return int(value)
	}
	m := Metrics{
		Ready:        total("raymond_ready") == 1,
		StandIns:     total("raymond_stand_ins"),
		LinksDown:    total("raymond_links") - total("raymond_links_up"),
		ActiveLocks:  total("raymond_locks_active"),
		Messages:     total(messagesSeries),
		LockMessages: int(lockMessages),
	}
	return m, err
}

type nodeSession struct {
	node  *raymond.Node
	name  string
	mutex *raymond.Mutex
	hold  *raymond.Hold // nil unless the present hold is of another kind than Lock's
}

func (s *nodeSession) mutexOf(key Key) *raymond.Mutex {
	if key.Name != s.name {
		s.name, s.mutex = key.Name, s.node.NewMutex(key.Name)
	}
	return s.mutex
}

func (s *nodeSession) Lock(ctx context.Context, key Key) error {
	s.hold = nil
	return s.mutexOf(key).Lock(ctx)
}

func (s *nodeSession) RLock(ctx context.Context, key Key) (err error) {
	s.hold, err = s.mutexOf(key).RLock(ctx)
	return err
}

// Acquire has a semaphore for each size, since the callers of one must agree on it.
func (s *nodeSession) Acquire(ctx context.Context, key Key, permits int) (permit int, err error) {
	if s.hold, err = s.node.NewSemaphore(fmt.Sprint(key.Name, "/", permits), permits).Acquire(ctx); err != nil {
		return 0, err
	}
	return s.hold.Permit(), nil
}

func (s *nodeSession) LockAll(ctx context.Context, names []string) (err error) {
	s.hold, err = s.node.LockAll(ctx, names...)
	return err
}

func (s *nodeSession) Unlock(context.Context) error {
	if s.hold != nil {
		return s.hold.Unlock()
	}
	return s.mutex.Unlock()
}
