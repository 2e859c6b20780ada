package compare

import (
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/raymond/raymond/internal/sim"
	"github.com/raymond/raymond/internal/testport"
	"github.com/raymond/raymond/transport/memberlist"
)

const loopbackWork = 200 * time.Microsecond

// loopback is a cluster in this process whose nodes talk over the default transport.
type loopback struct {
	epoch   time.Time
	nodes   []*node
	entries chan entry // has room for every member, so that no node waits on it
	release func()     // frees the reserved ports

	holders atomic.Int32
	clashed atomic.Bool
}

func openLoopback(cand candidate) (cluster, error) {
	reserved, release, err := testport.Reserve(cand.nodes.Len())
	if err != nil {
		return nil, err
	}
	l := &loopback{epoch: time.Now(), entries: make(chan entry, cand.members), release: release}
	if err := l.open(cand, reserved); err != nil {
		return nil, errors.Join(err, l.close())
	}
	return l, nil
}

func (l *loopback) open(cand candidate, reserved []string) error {
	addrs := make(map[string]string)
	for index, addr := range reserved {
		addrs[cand.nodes.Name(index)] = addr
	}
	name := fmt.Sprintf("compare-%x", rand.Uint64()) // keeps simultaneous comparisons apart
	for index := range cand.nodes.Len() {
		carrier, err := memberlist.New(memberlist.Config{
			Cluster: name, Name: cand.nodes.Name(index), Addrs: addrs, Logger: slog.New(slog.DiscardHandler),
		})
		if err != nil {
			return err
		}
		n := newNode(l, cand, index, carrier)
		l.nodes = append(l.nodes, n)
		if err := carrier.Open(n); err != nil {
			return err
		}
	}
	for _, n := range l.nodes {
		n.flush()
	}
	return nil
}

// enter is called by a node in the step in which it takes the lock.
func (l *loopback) enter(member int) {
	if l.holders.Add(1) > 1 {
		l.clashed.Store(true)
	}
	l.entries <- entry{member, l.now()}
}

func (l *loopback) nextEntry() (entry, error) {
	select {
	case next := <-l.entries:
		if l.clashed.Load() {
			return next, fmt.Errorf("%w: two members held the lock at once", sim.ErrExclusion)
		}
		return next, nil
	case <-time.After(stallTimeout):
		return entry{}, stalled("nobody entered")
	}
}

func (l *loopback) unlock(member int) {
	l.holders.Add(-1)
	l.nodes[member].unlock()
}

func (l *loopback) lock(member int)     { l.nodes[member].lock() }
func (l *loopback) work()               { time.Sleep(loopbackWork) }
func (l *loopback) now() time.Duration  { return time.Since(l.epoch) }
func (l *loopback) unit() time.Duration { return time.Microsecond }

func (l *loopback) sent() (counts []uint64) {
	for _, n := range l.nodes {
		counts = append(counts, n.sent())
	}
	return counts
}

func (l *loopback) close() (err error) {
	for _, n := range l.nodes {
		n.stop()
	}
	for _, n := range l.nodes {
		err = errors.Join(err, n.Close())
	}
	l.release()
	return err
}
