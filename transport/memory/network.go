// Package memory connects raymond nodes inside one process, over a network
// that can be cut and made to drop, repeat, delay and reorder frames.
//
// It works under [testing/synctest]: create the Network inside the bubble. It
// gives no hints, so nodes on it recover by their own timers alone.
package memory

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/raymond/raymond/transport"
)

// Faults says how a [Network] mistreats frames. The zero value delivers each
// frame once, at once, and in order within its sender and lane.
type Faults struct {
	Drop   float64       // chance, from 0 to 1, that a frame is lost
	Repeat float64       // chance that a frame that is not lost arrives twice
	Delay  time.Duration // least time a frame takes
	Jitter time.Duration // random extra time, up to this much, which reorders frames
	Seed   uint64        // the same seed gives the same sequence of sends the same fate
}

// A Network joins the transports made from it. It is safe for concurrent use
// and needs no closing: nothing of it runs once its transports are closed.
type Network struct {
	mu     sync.Mutex
	open   map[string][]*endpoint
	cuts   map[path]bool
	faults Faults
	random *rand.Rand
}

type path struct{ from, to string }

// NewNetwork returns a network without cuts or faults.
func NewNetwork() *Network {
	n := &Network{open: map[string][]*endpoint{}, cuts: map[path]bool{}}
	n.SetFaults(Faults{})
	return n
}

// Transport returns a new endpoint for the named member. It receives the frames
// sent to that name between its Open and its Close, as does every other open
// endpoint of that name. Frames it has sent still arrive after its Close.
//
// The endpoint is a [transport.PeerSetter] that ignores addresses. Until it is
// given peers it reaches every name.
//
// It is also a [transport.Joiner], whose seeds are members' names. After Join it
// receives under the guest's name, and [Network.Cut] knows it by the one given here.
func (n *Network) Transport(member string) transport.Transport {
	return &endpoint{
		network: n, host: member, name: member,
		inboxes: map[source]*inbox{}, heard: map[string]time.Time{},
	}
}

// Cut loses every frame from one member to another, those under way included,
// until [Network.Heal]. The other direction is not affected.
func (n *Network) Cut(from, to string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.cuts[path{from, to}] = true
}

// Heal ends all cuts. It leaves the faults as they are.
func (n *Network) Heal() {
	n.mu.Lock()
	defer n.mu.Unlock()
	clear(n.cuts)
}

// SetFaults replaces the faults, for the frames sent from now on.
func (n *Network) SetFaults(f Faults) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.faults = f
	n.random = rand.New(rand.NewPCG(f.Seed, 0))
}

// carry decides the fate of a frame and queues its copies. The caller must hold n.mu.
func (n *Network) carry(from source, to string, frame []byte) {
	for _, e := range n.open[to] {
		if n.cuts[path{from.host, e.host}] {
			continue
		}
		for range n.copies() {
			e.inbox(from).add(bytes.Clone(frame), time.Now().Add(n.delay()))
		}
	}
}

func (n *Network) copies() int {
	switch {
	case n.random.Float64() < n.faults.Drop:
		return 0
	case n.random.Float64() < n.faults.Repeat:
		return 2
	}
	return 1
}

func (n *Network) delay() time.Duration {
	if n.faults.Jitter <= 0 {
		return n.faults.Delay
	}
	return n.faults.Delay + time.Duration(n.random.Int64N(int64(n.faults.Jitter)))
}

// remove stops frames from reaching e. The caller must hold n.mu.
func (n *Network) remove(e *endpoint) {
	n.open[e.name] = slices.DeleteFunc(n.open[e.name], func(other *endpoint) bool { return other == e })
	if len(n.open[e.name]) == 0 {
		delete(n.open, e.name)
	}
}
