package sim

import (
	"io"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/tree"
)

// An impatience is one random run without faults, in which most callers of one lock
// time out and retry, or poll.
type impatience struct {
	*World
	callers int
	writers []*Call       // that have not ended
	trip    time.Duration // no message takes longer across the tree
	endless bool          // writers no longer time out
}

// Impatience runs impatient callers on a random tree, all drawn from seed. It returns
// the first broken promise. A reader or a writer that waits must enter within a bound.
func Impatience(seed uint64, trace io.Writer) error {
	r := rand.New(rand.NewPCG(seed, 4))
	spec := randomSpec(r)
	spec.Lease, spec.NoFailover = 0, false
	t, err := tree.New(spec)
	if err != nil {
		return err
	}
	s := &impatience{World: New(Config{Tree: t, Seed: seed, Trace: trace, Guests: r.IntN(3), Unsurveyed: true})}
	latency := s.Between(time.Millisecond, 5*time.Millisecond)
	s.Network = Network{Latency: latency, Jitter: latency / 4, Ordered: true}
	s.trip = time.Duration(t.Diameter()+2) * (latency + s.Network.Jitter)
	for host := range s.hosts {
		s.Start(host)
	}
	s.RunFor(2 * t.Lease)
	if seed%2 == 0 {
		s.readersBehindWriters()
	} else {
		s.writersBehindReaders()
	}
	return s.Err()
}

// readersBehindWriters has one reader stay, so that every writer fails. Other readers
// must enter once the writers before them have gone, even if later ones wait for ever.
func (s *impatience) readersBehindWriters() {
	s.await(s.anyProcess().Begin("x", calls.Read, nil), time.Second)
	s.loop(calls.Lock, calls.Try)
	for range 4 {
		s.RunFor(s.Between(0, time.Second))
		s.readInTurn(false)
	}
	s.readInTurn(true)
}

// readInTurn judges one reader. With last, no writer that comes after it gives up.
func (s *impatience) readInTurn(last bool) {
	reader := s.anyProcess().Begin("x", calls.Read, nil)
	s.RunFor(s.trip) // until its READ has arrived, a writer counts as earlier
	s.endless = last
	earlier := slices.Clone(s.writers)
	gone := func() bool { return !slices.ContainsFunc(earlier, func(c *Call) bool { return !c.ended }) }
	if !s.RunUntil(2*time.Second, gone) {
		s.Failf("%w: a try is not answered", ErrProgress)
	}
	// The next beat doubts the requests, and that takes a round trip for each node.
	s.await(reader, s.tree.Beat()+time.Duration(2*len(s.hosts)+2)*s.trip)
	reader.End()
}

// longestStay is how long the callers of a loop hold the lock at most.
const longestStay = 50 * time.Millisecond

// writersBehindReaders has readers overlap. A writer may wait for each other caller
// once, and for a group of readers before each.
func (s *impatience) writersBehindReaders() {
	s.loop(calls.Read, calls.TryRead)
	s.loop(calls.Read, calls.TryRead)
	if s.chance(0.5) {
		s.loop(calls.Lock, calls.Try)
	}
	for range 4 {
		s.RunFor(s.Between(0, time.Second/2))
		writer := s.anyProcess().Begin("x", calls.Lock, nil)
		s.await(writer, 2*time.Duration(s.callers)*(longestStay+2*s.trip))
		writer.End()
	}
}

func (s *impatience) await(c *Call, bound time.Duration) {
	if !s.RunUntil(bound, c.Holds) {
		s.Failf("%w: verb %d on %v has waited %v, of which %v for no earlier call", ErrProgress, c.Verb, c.Process, s.now-c.Began, bound)
	}
}

func (s *impatience) anyProcess() *Process { return s.Process(s.Rand.IntN(len(s.hosts))) }

// loop starts some goroutines, often on one node. Each either waits with a timeout or
// tries, again and again.
func (s *impatience) loop(wait, try calls.Verb) {
	p := s.anyProcess()
	for range 1 + s.Rand.IntN(6) {
		if s.chance(0.5) {
			p = s.anyProcess()
		}
		verb := []calls.Verb{wait, try}[s.Rand.IntN(2)]
		limit, pause := s.Between(s.trip, time.Second), s.Between(0, 20*time.Millisecond)
		switch {
		case verb == try:
			pause += 5 * time.Millisecond // it may be answered in no time
		case s.chance(0.5):
			pause = 0
		}
		s.callers++
		s.repeat(p, verb, limit, pause)
	}
}

func (s *impatience) repeat(p *Process, verb calls.Verb, limit, pause time.Duration) {
	end := func(c *Call) {
		if !c.ended {
			c.End()
			s.writers = c.removeFrom(s.writers)
			s.repeat(p, verb, limit, pause)
		}
	}
	p.After(pause, func() {
		c := p.Begin("x", verb, func(c *Call) {
			var stay time.Duration
			if c.Holds() {
				stay = s.Between(longestStay/2, longestStay)
			}
			p.After(stay, func() { end(c) })
		})
		if !c.reads() {
			s.writers = append(s.writers, c)
		}
		if !c.Verb.Asks() && !s.endless {
			p.After(limit, func() {
				if c.Outcome == calls.Waiting {
					end(c)
				}
			})
		}
	})
}
