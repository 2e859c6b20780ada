package compare

import (
	"log/slog"
	"math"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/raymond/raymond/cmd/raymond/internal/classic"
	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/engine"
	"github.com/raymond/raymond/internal/sim"
	"github.com/raymond/raymond/transport"
)

const never = time.Duration(math.MaxInt64)

// A node drives one state machine on real time and a real transport. It is the
// machine's host and caller, and the transport's receiver.
type node struct {
	transport.Transport
	cluster *loopback
	index   int

	mu      sync.Mutex
	machine sim.Machine
	call    calls.Call
	timer   *time.Timer
	timerAt time.Duration
	stopped bool
}

func newNode(cluster *loopback, cand candidate, index int, carrier transport.Transport) *node {
	n := &node{Transport: carrier, cluster: cluster, index: index, timerAt: never}
	n.call = calls.Call{Name: lockName, Verb: calls.Lock, Caller: n}
	n.timer = time.AfterFunc(never, n.flush)
	if cand.build != nil {
		n.machine = classic.NewReliable(cand.nodes, index, n, cand.build)
	} else {
		n.machine = engine.New(engine.Config{Tree: cand.nodes, Self: index, IdleTime: idleTime}, n)
	}
	return n
}

// step gives the machine an event, sends what came of it and sets the timer.
func (n *node) step(event func(now time.Duration)) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.stopped {
		return
	}
	now := n.cluster.now()
	event(now)
	n.machine.Flush(now)
	if wake := n.machine.Wake(); wake < n.timerAt {
		n.timerAt = wake
		n.timer.Reset(wake - now)
	}
}

func (n *node) flush()  { n.step(func(time.Duration) { n.timerAt = never }) }
func (n *node) lock()   { n.step(func(now time.Duration) { n.machine.Begin(now, &n.call) }) }
func (n *node) unlock() { n.step(func(now time.Duration) { n.machine.End(now, &n.call) }) }

func (n *node) sent() uint64 {
	n.mu.Lock()
	defer n.mu.Unlock()
	return messagesSent(n.machine)
}

func (n *node) stop() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.stopped = true
	n.timer.Stop()
}

func (n *node) Receive(from string, frame []byte) {
	n.step(func(now time.Duration) { n.machine.Receive(now, from, frame) })
}

// Notify only ever reports an entry: without failover no hold is lost.
func (n *node) Notify() { n.cluster.enter(n.index) }

func (*node) Hint(string, error)                   {}
func (*node) Log(slog.Level, string, ...slog.Attr) {}
func (*node) Wall() time.Time                      { return time.Now() }
func (*node) Random() uint64                       { return rand.Uint64() }
