// Package envtest gives tests a serving seat whose messages go nowhere.
package envtest

import (
	"iter"
	"log/slog"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/fence"
	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/protocol/work"
	"github.com/raymond/raymond/internal/stats"
)

// The seats that a test can have. The root has children on edges 0 and 1. The
// middle has its parent on edge 0, and children on edges 1 and 2.
const (
	Root   = 0
	Middle = 1
)

// T is the part of testing.T that a Seat needs.
type T interface {
	Helper()
	Fatalf(format string, args ...any)
}

// A Seat is an env.Seat, and the Edges and the Caller that it talks to.
type Seat struct {
	*env.Seat
	Time     time.Duration
	Until    time.Duration // the deadline of its lease
	Full     bool          // every edge is congested
	Down     bool          // no edge is up
	Outdated bool          // every neighbour runs release 50b2b83
	Last     wire.Message  // the last that was sent
	Notified int
	Logged   []string

	t    T
	sent []Sent
}

// Sent is the edge and the type of a message.
type Sent struct {
	edge int
	kind wire.Type
}

func To(edge int, kind wire.Type) Sent { return Sent{edge, kind} }

// New returns a serving seat with fences to spare.
func New(t T, index int) *Seat {
	shape, err := tree.New(tree.Spec{Members: []tree.Member{
		{Name: "a"}, {Name: "b", Parent: "a"}, {Name: "c", Parent: "a"}, {Name: "d", Parent: "b"}, {Name: "e", Parent: "b"},
	}})
	if err != nil {
		t.Fatalf("%v", err)
	}
	s, random := &Seat{t: t}, uint64(100)
	s.Seat = env.NewSeat(env.Config{
		Tree: shape, Fences: new(fence.Counter), Counters: new(stats.Counters), Now: &s.Time, IdleTime: 10 * time.Second,
		Work:    work.NewQueue(work.Pace{}),
		Process: wire.Process{Name: shape.Name(index), ID: 7}, Address: shape.Name(index),
		Deadline: func() time.Duration { return s.Until },
		Log:      func(_ slog.Level, message string, _ ...slog.Attr) { s.Logged = append(s.Logged, message) },
		Random:   func() uint64 { random++; return random },
	}, index)
	s.Fences.Allow(wire.MaxFence)
	s.Serve(s)
	return s
}

func (s *Seat) Send(edge int, m wire.Message) { s.sent, s.Last = append(s.sent, Sent{edge, m.Type}), m }
func (s *Seat) Congested(int) bool            { return s.Full }
func (s *Seat) Notify()                       { s.Notified++ }

func (s *Seat) GuestEdge(uint64) (int, bool) { return 0, false }
func (s *Seat) GuestIDs() iter.Seq[uint64]   { return slices.Values([]uint64(nil)) }

func (s *Seat) Neighbour(edge int) env.Neighbour {
	n := env.Neighbour{Name: s.Tree.Name(s.Tree.Neighbours(s.Index())[edge]), Up: !s.Down, Features: wire.Supported}
	if s.Outdated {
		n.Features = wire.Required
	}
	return n
}

// Begin returns a waiting call that no lock or semaphore knows yet.
func (s *Seat) Begin(verb calls.Verb, name string) *calls.Call {
	c := &calls.Call{Name: name, Verb: verb, Caller: s}
	s.Calls.Begin(c)
	return c
}

// WantSent fails unless exactly these messages were sent since it was last called.
func (s *Seat) WantSent(want ...Sent) {
	s.t.Helper()
	if !slices.Equal(s.sent, want) {
		s.t.Fatalf("the edges and types of the messages are %v, want %v", s.sent, want)
	}
	s.sent = nil
}

// Want fails unless all the calls have an outcome.
func (s *Seat) Want(outcome calls.Outcome, all ...*calls.Call) {
	s.t.Helper()
	for i, c := range all {
		if c.Outcome != outcome {
			s.t.Fatalf("call %d has outcome %d, want %d", i, c.Outcome, outcome)
		}
	}
}

// Collect returns the names that a walk visits, in its order.
func Collect(names env.Names) (all []string) {
	work.Finish(names.Walk().Task(func(name string) { all = append(all, name) }))
	return all
}
