package engine

import (
	"errors"
	"iter"
	"log/slog"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/link"
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
	"github.com/raymond/raymond/recovery"
)

// A seat is one occupancy: it recovers, then serves, until it is vacated.
type seat struct {
	engine *Engine
	index  int
	id     uint64
	edges  []edge
	table  *token.Table

	rebuild      *recovery.Seat // nil once serving
	floorAttempt uint64         // the renewal that asks for the fence floor
	floorAskedAt time.Duration
	cause        stats.Cause
	since        time.Duration
}

func (e *Engine) occupy(index int, id uint64) {
	neighbours := e.tree.Neighbours(index)
	s := &seat{
		engine: e, index: index, id: id, edges: make([]edge, len(neighbours)), table: e.own, since: e.now,
		rebuild: recovery.New(len(neighbours), e.tree.Parent(index) == tree.None),
	}
	switch {
	case index != e.self:
		s.cause, s.table = stats.StandIn, token.NewTable(e.tables, index)
	case e.hasSat:
		s.cause = stats.LeaseLost
	default:
		s.cause, e.hasSat = stats.Start, true
	}
	for i, neighbour := range neighbours {
		s.edges[i] = edge{Link: link.New(e.tree, index, neighbour, id, e.random), seat: s, index: i}
	}
	e.seats, e.bySeat[index], e.linksAt = append(e.seats, s), s, e.now
	if e.tenant == nil { // its neighbours' advice must not carry a lower number on
		e.fences.Observe(max(e.wall(), e.record.Highest()))
	}
	e.host.Log(slog.LevelDebug, "recovery started", s.attr(), slog.String("cause", s.cause.String()))
}

// vacate ends an occupancy, and reports whether a hold on the seat is open.
func (e *Engine) vacate(index int) bool {
	s := e.bySeat[index]
	delete(e.bySeat, index)
	e.seats = slices.DeleteFunc(e.seats, func(other *seat) bool { return other == s })
	e.post.dirty = slices.DeleteFunc(e.post.dirty, func(d *edge) bool { return d.seat == s })
	if lost := s.table.Suspend(); lost > 0 || index == e.self && !e.closed {
		e.host.Log(slog.LevelWarn, "this member lost its seat", slog.Int("holds_lost", lost), slog.Bool("closing", e.closed))
	} else {
		e.host.Log(slog.LevelDebug, "seat given up", s.attr())
	}
	return s.table.HoldOpen()
}

// proceed takes the steps that wait for admission or for the voters.
func (e *Engine) proceed() {
	if e.tenant == nil && !e.hasSat && e.admitted() {
		e.occupy(e.self, e.random())
	}
	for _, s := range e.seats {
		s.recover()
	}
}

// Send implements token.Edges.
func (s *seat) Send(edge int, m wire.Message) {
	if class, counted := classOf(m.Type); counted {
		s.engine.counters.Sent[class]++
	}
	s.edges[edge].Send(m)
	s.engine.markDirty(&s.edges[edge])
}

// Congested implements token.Edges.
func (s *seat) Congested(edge int) bool { return s.edges[edge].Congested() }

// classOf counts an ADVISE once, by its last part.
func classOf(t wire.Type) (class stats.Message, counted bool) {
	return [...]stats.Message{
		wire.Request: stats.Request, wire.Privilege: stats.Privilege, wire.Home: stats.Home,
		wire.Restart: stats.Restart, wire.Advice: stats.Advise, wire.Advised: stats.Advise,
		wire.Try: stats.Probe, wire.Inquiry: stats.Probe, wire.Answer: stats.Probe,
	}[t], t != wire.Advice
}

// begin sends the first message of a session. Advice is given in the very step
// that retired the old session, so nothing can come between the two.
func (s *seat) begin(edge int) {
	switch {
	case s.rebuild == nil:
		s.advise(edge, s.table.Facts(edge))
	case s.rebuild.Knows(edge):
		s.advise(edge, s.rebuild.Facts(edge))
	default:
		s.rebuild.Reopen(edge)
		s.Send(edge, wire.Message{Type: wire.Restart})
		s.cost().Messages++
	}
}

func (s *seat) advise(edge int, facts iter.Seq[recovery.Fact]) {
	for f := range facts {
		s.Send(edge, wire.Message{Type: wire.Advice, Lock: f.Lock, Below: f.Below, Asked: f.Asked})
	}
	s.Send(edge, wire.Message{Type: wire.Advised, Fence: s.engine.fences.Value()})
}

var errOutOfTurn = errors.New("a message contradicts what this seat knows; does a member run twice?")

// receive handles the next message of an edge's session.
func (s *seat) receive(edge int, m *wire.Message) error {
	switch {
	case s.rebuild != nil:
		return s.record(edge, m)
	case m.Type == wire.Restart: // begin has answered it
	case !s.table.Receive(edge, m):
		return errOutOfTurn
	}
	return nil
}

// record notes what arrives during recovery. Probes are dropped: they come again.
func (s *seat) record(edge int, m *wire.Message) error {
	isAdvice := m.Type == wire.Advice || m.Type == wire.Advised
	if m.Type != wire.Restart && isAdvice == s.rebuild.Knows(edge) {
		return errOutOfTurn
	}
	s.engine.fences.Observe(m.Fence)
	switch m.Type {
	case wire.Restart:
		s.rebuild.Restart(edge)
	case wire.Advice:
		s.rebuild.Advice(edge, recovery.Fact{Lock: m.Lock, Below: m.Below, Asked: m.Asked})
		s.table.Expect(m.Lock)
	case wire.Advised:
		s.rebuild.Advised(edge)
		s.cost().Messages++
	case wire.Request:
		s.rebuild.Request(edge, m.Lock)
	case wire.Privilege, wire.Home:
		s.rebuild.Privilege(edge, m.Lock)
	}
	return nil
}

// recover takes recovery as far as what is known allows.
func (s *seat) recover() {
	e := s.engine
	if s.rebuild == nil {
		return
	}
	if s.rebuild.Settle() {
		s.advise(0, s.rebuild.Facts(0))
	}
	if !s.rebuild.Complete() || !e.admitted() || !s.passFloor() {
		return
	}
	recovered := s.rebuild
	s.rebuild, e.roster.settled = nil, true
	s.cost().Completed++
	s.cost().Duration.Observe(e.now - s.since)
	e.host.Log(slog.LevelDebug, "recovery completed", s.attr(), slog.Duration("took", e.now-s.since))
	s.table.Serve(recovered, s)
}

// passFloor moves the fence counter above all that a dead holder can have
// granted, and reports whether it could. The voters are asked only once every
// edge is known: until then a neighbour may still grant, and die.
func (s *seat) passFloor() bool {
	e := s.engine
	if e.tenant == nil {
		e.fences.Observe(e.wall())
		return true
	}
	if s.floorAttempt == 0 {
		s.floorAttempt, s.floorAskedAt = e.tenant.RenewSoon(), e.now
	}
	floor, ok := e.tenant.Floor(s.floorAttempt, e.now-s.floorAskedAt < e.tree.Beat())
	if ok {
		e.fences.Observe(floor)
	}
	return ok
}

func (s *seat) cost() *stats.Recovery { return &s.engine.counters.Recoveries[s.cause] }

func (s *seat) attr() slog.Attr { return slog.String("seat", s.engine.tree.Name(s.index)) }
