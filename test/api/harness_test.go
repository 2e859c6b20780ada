package api_test

import (
	"context"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"go.uber.org/goleak"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/transport"
	"github.com/raymond/raymond/transport/memory"
)

// The contract's figures, at the default lease.
const (
	lease        = 3 * time.Second
	failoverTime = lease + 500*time.Millisecond
)

// forever bounds the waits that must end.
const forever = time.Minute

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// define reads a cluster such as "a* b:a c:b", where a colon precedes the parent
// and a star marks a voter.
func define(members string) raymond.Cluster {
	def := raymond.Cluster{Name: "test"}
	for word := range strings.FieldsSeq(members) {
		word, voter := strings.CutSuffix(word, "*")
		name, parent, _ := strings.Cut(word, ":")
		def.Members = append(def.Members, raymond.Member{Name: name, Parent: parent, Voter: voter})
	}
	return def
}

func withoutFailover(def raymond.Cluster) raymond.Cluster {
	def.NoFailover = true
	return def
}

// bubble runs a subtest in fake time.
func bubble(t *testing.T, name string, f func(*testing.T)) {
	t.Helper()
	t.Run(name, func(t *testing.T) { synctest.Test(t, f) })
}

// inBothModes runs f in fake time, with and without failover, on a cluster of
// which nothing runs yet.
func inBothModes(t *testing.T, members string, f func(*testing.T, *cluster)) {
	t.Helper()
	bubble(t, "failover", func(t *testing.T) { f(t, newCluster(t, define(members))) })
	bubble(t, "NoFailover", func(t *testing.T) { f(t, newCluster(t, withoutFailover(define(members)))) })
}

// withCluster runs f in fake time on a cluster that is ready.
func withCluster(t *testing.T, def raymond.Cluster, f func(*testing.T, *cluster)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { f(t, newCluster(t, def).startAll()) })
}

// A cluster is like that of package raymondtest, but lays its network open and
// lets members start late, twice or with another definition.
type cluster struct {
	*memory.Network
	t         *testing.T
	def       raymond.Cluster
	configure func(*raymond.Config)
	nodes     map[string]*node // the latest run of each member
}

func newCluster(t *testing.T, def raymond.Cluster) *cluster {
	return &cluster{Network: memory.NewNetwork(), t: t, def: def, configure: func(*raymond.Config) {}, nodes: map[string]*node{}}
}

func (c *cluster) names() (names []string) {
	for _, m := range c.def.Members {
		names = append(names, m.Name)
	}
	return names
}

func (c *cluster) startAll() *cluster {
	c.t.Helper()
	for _, name := range c.names() {
		c.start(name)
	}
	for _, name := range c.names() {
		c.nodes[name].awaitReady()
	}
	synctest.Wait()
	return c
}

func (c *cluster) start(name string) *node {
	c.t.Helper()
	return c.startWith(name, c.def)
}

func (c *cluster) startWith(name string, def raymond.Cluster) *node {
	c.t.Helper()
	plug := &plug{Transport: c.Transport(name)}
	config := raymond.Config{Name: name, Cluster: def, Transport: plug}
	c.configure(&config)
	n := startNode(c.t, config)
	n.plug, c.nodes[name] = plug, n
	return n
}

// join starts a guest that knows the given members. Its label also names its host
// on the network.
func (c *cluster) join(label string, seeds ...string) *node {
	c.t.Helper()
	plug := &plug{Transport: c.Transport(label)}
	n := startNode(c.t, raymond.Config{Name: label, Join: seeds, Transport: plug})
	n.plug, c.nodes[label] = plug, n
	return n
}

// restart crashes members together, and starts them once the wall clock has
// passed their fences.
func (c *cluster) restart(names ...string) {
	c.t.Helper()
	c.crash(names...)
	time.Sleep(time.Millisecond)
	for _, name := range names {
		c.start(name)
	}
}

func (c *cluster) crash(names ...string) {
	for _, name := range names {
		c.nodes[name].plug.pulled.Store(true)
	}
	for _, name := range names {
		c.nodes[name].close()
	}
}

func (c *cluster) sever(a, b string) {
	c.Cut(a, b)
	c.Cut(b, a)
}

// partition cuts the named members off from the rest.
func (c *cluster) partition(side ...string) {
	inside := map[string]bool{}
	for _, name := range side {
		inside[name] = true
	}
	for _, a := range side {
		for _, b := range c.names() {
			if !inside[b] {
				c.sever(a, b)
			}
		}
	}
}

// total sums a series over the latest runs.
func (c *cluster) total(series string, labels ...string) (sum float64) {
	for _, n := range c.nodes {
		sum += n.metric(series, labels...)
	}
	return sum
}

// A plug is a transport that sends nothing once it is pulled.
type plug struct {
	transport.Transport
	pulled atomic.Bool
}

func (p *plug) Send(to string, lane transport.Lane, frame []byte) {
	if !p.pulled.Load() {
		p.Transport.Send(to, lane, frame)
	}
}

func (p *plug) SetPeers(addrs map[string]string) { p.Transport.(transport.Joiner).SetPeers(addrs) }

func (p *plug) Join(name string, seeds []string) error {
	return p.Transport.(transport.Joiner).Join(name, seeds)
}

// A node is one run of a member, with what it logs and measures.
type node struct {
	*raymond.Node
	t        *testing.T
	name     string
	plug     *plug
	log      *logBook
	registry *prometheus.Registry
}

func startNode(t *testing.T, config raymond.Config) *node {
	t.Helper()
	n := &node{t: t, name: config.Name, log: &logBook{}, registry: prometheus.NewPedanticRegistry()}
	if config.Logger == nil {
		config.Logger = n.log.logger(slog.LevelInfo)
	}
	if config.Metrics == nil {
		config.Metrics = n.registry
	}
	var err error
	n.Node, err = raymond.Start(config)
	must(t, err)
	t.Cleanup(n.close)
	return n
}

func (n *node) close() {
	if err := n.Close(); err != nil {
		n.t.Errorf("%s: Close: %v", n.name, err)
	}
}

func (n *node) awaitReady() {
	n.t.Helper()
	must(n.t, n.Ready(within(n.t, forever)))
}

// hold returns a handle that has locked.
func (n *node) hold(lock string) *raymond.Mutex {
	n.t.Helper()
	m := n.NewMutex(lock)
	if err := m.Lock(within(n.t, forever)); err != nil {
		n.t.Fatalf("%s: %v", n.name, err)
	}
	return m
}

// enter locks and unlocks, and returns the fence.
func (n *node) enter(lock string) uint64 {
	n.t.Helper()
	m := n.hold(lock)
	fence := m.Fence()
	must(n.t, m.Unlock())
	return fence
}

// refused returns the error of a Lock that must time out.
func (n *node) refused(lock string, patience time.Duration) error {
	n.t.Helper()
	err := n.NewMutex(lock).Lock(within(n.t, patience))
	wantError(n.t, err, context.DeadlineExceeded)
	return err
}

// A waiter is a Lock call in a goroutine of its own.
type waiter struct {
	*raymond.Mutex
	t    *testing.T
	done chan struct{}
	err  error
	at   time.Time // when the call returned
}

// ask starts a Lock call, and returns when it has got as far as it can for now.
func (n *node) ask(lock string) *waiter {
	w, ctx := &waiter{Mutex: n.NewMutex(lock), t: n.t, done: make(chan struct{})}, within(n.t, time.Hour)
	go func() {
		defer close(w.done)
		w.err = w.Lock(ctx)
		w.at = time.Now()
	}()
	synctest.Wait()
	return w
}

func (w *waiter) wait() error {
	<-w.done
	return w.err
}

func (w *waiter) waiting() bool {
	synctest.Wait()
	select {
	case <-w.done:
		return false
	default:
		return true
	}
}

// metric sums the node's series of one name that have the given label values.
// A histogram counts as its number of observations.
func (n *node) metric(series string, values ...string) float64 {
	n.t.Helper()
	return sumSeries(n.t, n.registry, series, values...)
}

func sumSeries(t *testing.T, registry *prometheus.Registry, series string, values ...string) (sum float64) {
	t.Helper()
	families, err := registry.Gather()
	must(t, err)
	found := false
	for _, family := range families {
		for _, m := range family.GetMetric() {
			has := map[string]bool{}
			for _, label := range m.GetLabel() {
				has[label.GetValue()] = true
			}
			matches := family.GetName() == "raymond_"+series
			for _, value := range values {
				matches = matches && has[value]
			}
			if matches {
				found = true
				sum += m.GetCounter().GetValue() + m.GetGauge().GetValue() + float64(m.GetHistogram().GetSampleCount())
			}
		}
	}
	if !found {
		t.Fatalf("there is no series raymond_%s with the label values %q", series, values)
	}
	return sum
}

func (n *node) problems() string { return strings.Join(n.Status().Problems, "\n") }

// A logBook collects log lines.
type logBook struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *logBook) logger(level slog.Level) *slog.Logger {
	return slog.New(slog.NewTextHandler(b, &slog.HandlerOptions{Level: level}))
}

func (b *logBook) Write(line []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(line)
}

func (b *logBook) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}
