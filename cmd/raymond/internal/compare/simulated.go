package compare

import (
	"cmp"
	"fmt"
	"time"

	"github.com/raymond/raymond/cmd/raymond/internal/classic"
	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/engine"
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/sim"
	"github.com/raymond/raymond/internal/stats"
)

const (
	// hop is the time of every frame and critical section. It is short so that
	// few of the engine's heartbeats have to be simulated.
	hop = 10 * time.Microsecond

	stallTimeout = 30 * time.Second // for a start or an entry
	idleTime     = token.Forever    // the token stays where it was used, as in the paper
	lockName     = "compare"
)

// simulated is a cluster in the simulator, whose judge checks exclusion.
type simulated struct {
	world   *sim.World
	calls   []*sim.Call
	entries []entry // not yet returned by nextEntry
}

func openSimulated(cand candidate) (cluster, error) {
	// Without jitter, frames keep their order.
	config := sim.Config{Tree: cand.nodes, Network: sim.Network{Latency: hop}, IdleTime: idleTime}
	if cand.build != nil {
		config.New = func(node int, host engine.Host) sim.Machine {
			return classic.NewMachine(cand.nodes, node, host, cand.build)
		}
	}
	s := &simulated{world: sim.New(config), calls: make([]*sim.Call, cand.members)}
	for node := range cand.nodes.Len() {
		// Each engine greets all others. One at a time, few frames are in flight.
		if s.world.Start(node).Engine != nil {
			s.world.RunFor(hop)
		}
	}
	for _, p := range s.world.Processes() {
		if p.Engine != nil && !s.world.RunUntil(stallTimeout, p.Engine.View().Ready) {
			return nil, s.failure("the cluster did not form")
		}
	}
	return s, nil
}

func (s *simulated) lock(member int) {
	s.calls[member] = s.world.Process(member).Begin(lockName, calls.Lock, func(*sim.Call) {
		s.entries = append(s.entries, entry{member, s.now()})
	})
}

func (s *simulated) nextEntry() (entry, error) {
	if !s.world.RunUntil(stallTimeout, func() bool { return len(s.entries) > 0 }) {
		return entry{}, s.failure("nobody entered")
	}
	next := s.entries[0]
	s.entries = s.entries[1:]
	return next, nil
}

func (s *simulated) failure(symptom string) error { return cmp.Or(s.world.Err(), stalled(symptom)) }

func (s *simulated) unlock(member int)   { s.calls[member].End() }
func (s *simulated) work()               { s.world.RunFor(hop) }
func (s *simulated) now() time.Duration  { return s.world.Now() }
func (s *simulated) unit() time.Duration { return hop }
func (s *simulated) close() error        { return nil }

func (s *simulated) sent() (counts []uint64) {
	for _, p := range s.world.Processes() {
		counts = append(counts, messagesSent(p.Machine))
	}
	return counts
}

func stalled(symptom string) error {
	return fmt.Errorf("%w: %s within %v", sim.ErrProgress, symptom, stallTimeout)
}

// messagesSent counts an algorithm's own messages, and none that keep its
// channels in order.
func messagesSent(m sim.Machine) uint64 {
	switch m := m.(type) {
	case *engine.Engine:
		sent := m.View().Snapshot().Sent
		return sent[stats.Request] + sent[stats.Privilege]
	case interface{ Sent() uint64 }:
		return m.Sent()
	}
	return 0
}
