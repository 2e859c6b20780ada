package raymond

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/raymond/raymond/internal/exporter"
	"github.com/raymond/raymond/internal/hostclock"
	"github.com/raymond/raymond/internal/inspect"
	"github.com/raymond/raymond/internal/logqueue"
	"github.com/raymond/raymond/internal/outbox"
	"github.com/raymond/raymond/internal/protocol/engine"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/stats"
	"github.com/raymond/raymond/internal/yield"
	"github.com/raymond/raymond/transport"
)

// A Node is this process's part in a cluster, as a member or a guest. [Start] makes
// one. Its methods are safe for concurrent use.
type Node struct {
	inspectHook

	name       string
	given      Cluster // the one that Start was given
	guest      bool
	alone      bool
	needsAddrs bool // the transport is the default one
	transport  transport.Transport
	unregister func() // the metrics; nil if there are none

	log      *logqueue.Queue // for the goroutine that logs
	storage  *storage        // nil without a StateDir
	closing  chan struct{}   // closed when Close begins
	released chan struct{}   // closed when the transport has logged its last
	finished chan struct{}   // closed when Close ends, with closeErr
	closeErr error
	workers  sync.WaitGroup

	mu      sync.Mutex // guards the rest, and every Mutex of this node
	clock   hostclock.Clock
	engine  *engine.Engine
	closed  bool
	timer   *time.Timer
	timerAt time.Duration
	outbox  outbox.Outbox
	calls   callSet
	feeds   map[feedKey]*feed
	ready   chan struct{} // closed when the engine is ready; nil if nobody waits

	// These are copies of what the engine said at its last revision.
	revision uint64
	tree     *tree.Tree
	self     int // tree.None if the node has no seat there
	peers    map[string]string
	refusal  error         // why calls fail rather than wait
	revised  chan struct{} // closed at the next revision; nil if nobody waits

	flushedAt time.Duration
	deferred  int // calls since the last flush that have left it to another
	yields    yield.Schedule
}

// Start checks config, listens, and returns without waiting for any peer:
// members may start in any order, and Lock may be called at once.
func Start(config Config) (*Node, error) {
	return start(config, hostclock.System())
}

func start(config Config, clocks hostclock.Host) (*Node, error) {
	n := &Node{transport: config.Transport}
	n.inspectHook = inspect.NewHook(n.inspect)
	if err := n.start(config, clocks); err != nil {
		return nil, fmt.Errorf("raymond: %w", errors.Join(err, n.release()))
	}
	return n, nil
}

func (n *Node) start(config Config, clocks hostclock.Host) error {
	setup, err := config.setUp()
	if err != nil {
		return err
	}
	n.name, n.given = cmp.Or(setup.Guest, config.Name), config.Cluster.clone()
	n.guest, n.alone = config.isGuest(), config.alone()
	n.needsAddrs = config.Transport == nil
	n.log = logqueue.New(cmp.Or(config.Logger, slog.Default()).Handler(), n.logAttrs(setup.Cluster))
	chosen, err := config.newTransport(setup.Tree, n.log.Logger())
	if err != nil {
		return err
	}
	n.transport = chosen
	if err := n.open(config, setup, clocks); err != nil {
		if n.guest {
			return fmt.Errorf("guest %q: %w", n.name, err)
		}
		return fmt.Errorf("member %q: %w", n.name, err)
	}
	n.workers.Go(n.runTimer)
	n.workers.Go(func() { n.log.Write(n.released) })
	if n.storage != nil {
		n.workers.Go(n.runStorage)
	}
	now := n.enter()
	n.outbox.Open()
	n.followRevision()
	n.leave(now)
	return nil
}

// logAttrs returns what every record of the node's log starts with.
func (n *Node) logAttrs(cluster string) []slog.Attr {
	return []slog.Attr{slog.String("cluster", cluster), slog.String("member", n.name)}
}

// open takes what the node needs of its process: files, a port and series.
func (n *Node) open(config Config, setup engine.Config, clocks hostclock.Host) (err error) {
	if config.StateDir != "" && !n.guest {
		n.storage, setup.Stored, err = openStorage(config.StateDir, setup.Tree, n.name)
		if err != nil {
			return fmt.Errorf("StateDir: %w", err)
		}
		setup.Storage = n.storage
	}
	n.closing, n.released, n.finished = make(chan struct{}), make(chan struct{}), make(chan struct{})
	n.outbox.Init(&n.mu)
	n.clock, n.timer = hostclock.New(clocks), time.NewTimer(0)
	n.feeds = make(map[feedKey]*feed)
	setup.Host, setup.PID = hostName(), os.Getpid()
	n.engine = engine.New(setup, host{n})
	n.tree, n.self = n.engine.View().Tree()
	if n.guest {
		joiner, ok := n.transport.(transport.Joiner)
		if !ok {
			return errors.New("the Transport cannot serve a guest: it is no transport.Joiner")
		}
		seeds, err := config.seeds()
		if err != nil {
			return err
		}
		if err := joiner.Join(n.engine.Name(), seeds); err != nil {
			return err
		}
	} else {
		n.peers = setup.Tree.Addrs()
	}
	if err := n.transport.Open(host{n}); err != nil {
		return err
	}
	if config.Metrics != nil {
		if n.unregister, err = exporter.Register(config.Metrics, setup.Cluster, n.name, n.snapshot); err != nil {
			return fmt.Errorf("cannot register with Metrics: %w", err)
		}
	}
	return nil
}

// NewMutex returns a new handle on the named lock; it is cheap and sends
// nothing. A name is any 1 to 512 bytes, and locks with different names have
// nothing to do with each other. For a bad name, calls return ErrBadName.
func (n *Node) NewMutex(name string) *Mutex { return &Mutex{node: n, name: name} }

// Ready waits until the node can serve locks and, if it is a voter, votes. A
// cold start takes one lease, or no time with NoFailover. Given three voters or
// more, a rolling restart that waits for Ready loses no hold on other nodes.
func (n *Node) Ready(ctx context.Context) error {
	if ctx == nil {
		return errNilContext
	}
	for expired := false; ; {
		now := n.enter()
		n.engine.Advance(now)
		closed, ready, refusal := n.closed, n.engine.View().Ready(), n.refusal
		var obstacle string
		var turnedAway bool
		if expired {
			obstacle = cmp.Or(strings.Join(n.problems(), "; "), "the node is starting")
			turnedAway = n.engine.View().TurnedAway()
		}
		if n.ready == nil {
			n.ready = make(chan struct{})
		}
		changed := n.ready
		n.leave(now)
		switch {
		case closed:
			return ErrClosed
		case refusal != nil:
			return refusal
		case ready:
			return nil
		case expired:
			err := markedError{waitError(ctx, "the node to be ready", obstacle), ErrUnavailable}
			if turnedAway {
				return markedError{err, ErrRefused}
			}
			return err
		}
		select {
		case <-changed:
		case <-n.closing:
		case <-ctx.Done():
			expired = true
		}
	}
}

// Close stops the node and frees its goroutines, port and metrics. Waiting
// calls return ErrClosed. Holds that are still open are lost, and nobody else
// enters them before the lease runs out; if there are none, another member
// stands in at once. Close may be called again.
//
// Whatever peers do, it takes a fraction of a second. It gives up with an error
// on a log handler or StateDir that blocks for five seconds.
func (n *Node) Close() error {
	now := n.enter()
	if n.closed {
		n.mu.Unlock()
		<-n.finished
		return n.closeErr
	}
	n.closed = true
	n.calls.endAll(n.engine, now)
	n.engine.Close(now)
	n.followRevision()
	n.outbox.Drain(n.transport)
	n.outbox.Await() // the last frames release leases
	n.mu.Unlock()

	close(n.closing)
	err := n.release()
	close(n.released)
	if err := errors.Join(err, n.awaitWorkers()); err != nil {
		n.closeErr = fmt.Errorf("raymond: %w", err)
	}
	close(n.finished)
	return n.closeErr
}

// awaitWorkers gives up on a goroutine that is stuck outside this package. That
// one ends as soon as its call returns.
func (n *Node) awaitWorkers() error {
	const limit = 5 * time.Second
	done := make(chan struct{})
	go func() {
		n.workers.Wait()
		close(done)
	}()
	select {
	case <-done:
		return nil
	case <-time.After(limit):
		n.log.Abandon()
		return fmt.Errorf("the node is closed, but its log handler or StateDir has been blocked for %v", limit)
	}
}

// release frees what the node has taken from its process.
func (n *Node) release() error {
	if n.unregister != nil {
		n.unregister()
	}
	if n.transport == nil {
		return nil
	}
	return n.transport.Close()
}

func (n *Node) snapshot() stats.Snapshot {
	now := n.enter()
	defer n.leave(now)
	n.engine.Advance(now)
	return n.engine.Snapshot()
}
