package api_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond"
	"github.com/raymond/raymond/transport/memory"
)

var faultSeeds = flag.Uint64("seeds", 10, "how many seeds TestRandomFaults runs")

// addImpatient starts a worker whose calls often give up.
func (w *workload) addImpatient(n *node) {
	w.workers.Go(func() {
		m := n.NewMutex("contended")
		for turn := 0; w.ctx.Err() == nil; turn++ {
			ctx, cancel := context.WithTimeout(w.ctx, time.Duration(turn%5)*20*time.Millisecond)
			held, err := m.TryLock(ctx)
			if !held {
				err = m.Lock(ctx)
			}
			cancel()
			if errors.Is(err, raymond.ErrClosed) {
				return
			}
			if err == nil {
				w.judge(n, m)
				_ = m.Unlock() // it may be lost
			}
			time.Sleep(100 * time.Millisecond)
		}
	})
}

// The simulator does this to the state machines. Here goroutines, timers and
// contexts take part.
func TestRandomFaults(t *testing.T) {
	for seed := range *faultSeeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			inBothModes(t, branching, func(t *testing.T, c *cluster) {
				random, w := rand.New(rand.NewPCG(seed, 0)), c.startAll().load()
				someone := func() string { return c.names()[random.IntN(len(c.nodes))] }
				for range 30 {
					switch name := someone(); random.IntN(8) {
					case 0:
						c.partition(name, someone())
					case 1:
						c.Cut(name, someone())
					case 2, 3:
						c.Heal()
					case 4:
						c.SetFaults(memory.Faults{Drop: random.Float64() / 4, Repeat: 0.1, Jitter: time.Duration(random.IntN(50e6)), Seed: seed})
					case 5:
						c.nodes[name].close()
						fallthrough
					default:
						c.restart(name)
						w.add(c.nodes[name])
						w.addImpatient(c.nodes[name])
					}
					time.Sleep(time.Duration(random.Int64N(int64(lease))))
				}
				c.Heal()
				c.SetFaults(memory.Faults{})
				time.Sleep(lease) // until every voter votes
				c.awaitProbations()
				wantAtMost(t, "a free lock", c.enterAtOnce(c.names()...), failoverTime)
				w.wantServed(c, lease, c.names()...)
				w.stop()
				time.Sleep(30 * time.Second)
				for _, gauge := range []string{"locks_active", "waiters", "locks_held", "stand_ins", "frames_refused_total"} {
					wantEqual(t, gauge, c.total(gauge), 0)
				}
				for _, n := range c.nodes {
					wantEqual(t, "the problems of "+n.name, n.problems(), "")
				}
			})
		})
	}
}

// awaitProbations waits for the members that have failed too often to be let
// back at once. Eight leases is the longest that they are kept out.
func (c *cluster) awaitProbations() {
	deadline := time.Now().Add(8 * lease)
	for _, name := range c.names() {
		for strings.Contains(c.nodes[name].problems(), "failed again and again") && time.Now().Before(deadline) {
			time.Sleep(lease / 10)
		}
	}
}
