package sim_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/sim"
	"github.com/raymond/raymond/internal/stats"
)

const (
	megabit  = 1_000_000
	nameSize = 100
)

func longName(member, n int) string { return fmt.Sprintf("%d-%0*d", member, nameSize-2, n) }

// startWired runs n members with the default idle time, and one Wire between all.
func startWired(t *testing.T, n int, oneWay time.Duration, w sim.Wire) *cluster {
	t.Helper()
	shape, err := tree.New(balanced(n))
	must(t, err)
	c := &cluster{t: t, tree: shape, World: sim.New(sim.Config{
		Tree: shape, Network: sim.Network{Latency: oneWay}, Unsurveyed: true,
	})}
	t.Cleanup(func() { must(t, c.Err()) })
	c.wireAll(w)
	for member := range n {
		c.Start(member)
	}
	c.RunFor(2 * shape.Lease)
	c.awaitReady()
	return c
}

func (c *cluster) wireAll(w sim.Wire) {
	for from := range c.tree.Len() {
		for to := range c.tree.Len() {
			c.SetWire(from, to, w)
		}
	}
}

// lockNewNames has goroutines of a member lock and unlock one new name after
// another. It returns their count of entries.
func (c *cluster) lockNewNames(member, goroutines int) *int {
	var names, entries int
	var next func()
	next = func() {
		names++
		c.Process(member).Begin(longName(member, names), calls.Lock, func(call *sim.Call) {
			entries++
			call.End()
			next()
		})
	}
	for range goroutines {
		next()
	}
	return &entries
}

// rate returns by how much a count grows in a second.
func (c *cluster) rate(count *int, span time.Duration) float64 {
	before := *count
	c.RunFor(span)
	return float64(*count-before) / span.Seconds()
}

func (c *cluster) sent(class stats.Message) uint64 {
	return c.sum(func(s stats.Snapshot) uint64 { return s.Sent[class] })
}

func TestANarrowLinkStaysFullAtAnyLoad(t *testing.T) {
	const oneWay = 100 * time.Millisecond
	for name, test := range map[string]struct {
		goroutines int
		wire       sim.Wire
	}{
		"300 goroutines":         {300, sim.Wire{Bandwidth: megabit}},
		"5,000 goroutines":       {5000, sim.Wire{Bandwidth: megabit}},
		"a shared buffer":        {5000, sim.Wire{Bandwidth: megabit, Buffer: time.Minute}},
		"a queue that drops":     {1000, sim.Wire{Bandwidth: megabit, Queue: 16 << 10}},
		"an eighth of a megabit": {300, sim.Wire{Bandwidth: megabit / 8}},
	} {
		t.Run(name, func(t *testing.T) {
			c := startWired(t, 3, oneWay, test.wire)
			relayed := c.sent(stats.Relay)
			entries := c.lockNewNames(2, test.goroutines)
			c.RunFor(2 * token.DefaultIdleTime)

			// Each name goes up twice: in a REQUEST, and with the token going home.
			carries := float64(test.wire.Bandwidth) / 8 / (2 * nameSize)
			got := c.rate(entries, 3*token.DefaultIdleTime)
			t.Logf("%.0f locks a second of %.0f; %d repeats, %d relayed frames", got, carries, c.sent(stats.Resend), c.sent(stats.Relay)-relayed)
			if got < 0.7*carries {
				t.Errorf("%.0f locks a second, and the link carries %.0f", got, carries)
			}
			equal(t, "the voter that relays for n2", c.via(2, 0), tree.None)
		})
	}
}

func TestALinkThatNarrowsUnderLoadStaysFull(t *testing.T) {
	c := startWired(t, 2, 10*time.Millisecond, sim.Wire{Bandwidth: 20 * megabit})
	entries := c.lockNewNames(1, 3000)
	c.RunFor(time.Second / 2)
	c.wireAll(sim.Wire{Bandwidth: megabit})
	c.RunFor(5 * time.Second)
	if got, carries := c.rate(entries, 4*time.Second), float64(megabit/8/nameSize); got < 0.7*carries {
		t.Errorf("%.0f locks a second, and the link carries %.0f", got, carries)
	}
}

func TestAWideLinkIsNotThrottled(t *testing.T) {
	const goroutines = 2000
	for _, oneWay := range []time.Duration{10 * time.Millisecond, 100 * time.Millisecond, 300 * time.Millisecond} {
		t.Run(oneWay.String(), func(t *testing.T) {
			c := startWired(t, 2, oneWay, sim.Wire{})
			entries, roundTrip := c.lockNewNames(1, goroutines), 2*oneWay
			c.RunFor(8 * roundTrip)
			if got := c.rate(entries, 5*roundTrip) * roundTrip.Seconds(); got < 0.95*goroutines {
				t.Errorf("%d goroutines lock %.0f names in a round trip", goroutines, got)
			}
		})
	}
}

func TestLongAdviceTakesTheTimeThatItsBytesNeed(t *testing.T) {
	const held, bandwidth = 20_000, 2 * megabit
	for name, w := range map[string]sim.Wire{
		"a deep queue":       {Bandwidth: bandwidth},
		"a queue that drops": {Bandwidth: bandwidth, Queue: 32 << 10},
	} {
		t.Run(name, func(t *testing.T) {
			c := startWired(t, 3, 10*time.Millisecond, sim.Wire{})
			var last *sim.Call
			for n := range held {
				last = c.Process(2).Begin(longName(2, n), calls.Lock, nil)
			}
			c.await("n2 holds all", time.Minute, last.Holds)
			c.wireAll(w)
			c.RunFor(time.Second)

			c.Process(0).Close()
			c.RunFor(quiet)
			call := c.Process(1).Begin("unrelated", calls.Lock, nil)
			c.await("n1 locks", 5*time.Minute, call.Holds)
			took, needs := c.Now()-call.Began, held*(nameSize+6)*8*time.Second/bandwidth
			t.Logf("%v for advice of %v", took, needs)
			if took > needs*3/2 {
				t.Errorf("an unrelated lock waited %v for advice that takes %v", took, needs)
			}
		})
	}
}

func TestRandomLossDoesNotThrottleAWideLink(t *testing.T) {
	for loss, limit := range map[float64]time.Duration{0.02: 2 * time.Second, 0.2: 10 * time.Second} {
		c := startWired(t, 2, latency, sim.Wire{})
		c.wireAll(sim.Wire{Data: sim.Flaw{Loss: loss}})
		var last *sim.Call
		for n := range 2 * wire.MaxMessages {
			last = c.Process(1).Begin(longName(1, n), calls.Lock, nil)
		}
		c.await("n1 holds all", 10*limit, last.Holds)
		if took := c.Now() - last.Began; took > limit {
			t.Errorf("with a loss of %v, the locks took %v", loss, took)
		}
		t.Logf("loss %v: %v", loss, c.Now()-last.Began)
	}
}
