package engine

import (
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/link"
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
)

// A seat is one occupancy: it recovers, then serves, until it is vacated.
type seat struct {
	epoch *epoch
	index int
	id    uint64
	edges []edge
	lobby *lobby // nil unless guests can hang from the seat
	table *token.Table

	carried bool // its holds go on to the next definition

	rebuild      *token.Recovery // nil once serving
	floorAttempt uint64          // the renewal that asks for the fence floor
	floorAskedAt time.Duration
	cause        stats.Cause
	since        time.Duration
}

func (e *epoch) occupy(index int, id uint64) {
	neighbours := e.tree.Neighbours(index)
	s := &seat{
		epoch: e, index: index, id: id, edges: make([]edge, len(neighbours)), table: e.own, since: e.now,
	}
	switch {
	case index != e.self:
		s.cause, s.table = stats.StandIn, token.NewTable(e.tables, index)
	case e.hasSat && !e.hasSatHere:
		s.cause = stats.Change
	case e.hasSat:
		s.cause = stats.LeaseLost
	default:
		s.cause, e.hasSat = stats.Start, true
	}
	e.hasSatHere = e.hasSatHere || index == e.self
	s.rebuild = s.table.Recover(s)
	for i, neighbour := range neighbours {
		s.edges[i] = edge{Link: link.New(e.tree, index, neighbour, id, e.random), seat: s, index: i}
	}
	if index == e.tree.Root() && e.tenant != nil {
		s.lobby = &lobby{seat: s}
	}
	e.seats, e.bySeat[index], e.linksAt = append(e.seats, s), s, e.now
	if e.tenant == nil { // its neighbours' advice must not carry a lower number on
		e.fences.Observe(max(e.wall(), e.record.Highest()))
	}
	e.host.Log(slog.LevelDebug, "recovery started", s.attr(), slog.String("cause", s.cause.String()))
}

// vacate ends an occupancy, and reports whether a hold on the seat is open.
func (e *epoch) vacate(index int) bool {
	s := e.bySeat[index]
	delete(e.bySeat, index)
	e.seats = slices.DeleteFunc(e.seats, func(other *seat) bool { return other == s })
	e.post.dirty = slices.DeleteFunc(e.post.dirty, func(d *edge) bool { return d.seat == s })
	if s.carried {
		return false
	}
	if lost := s.table.Suspend(); lost > 0 || index == e.self && !e.closed && !e.keeper.Record().Sealed {
		e.host.Log(slog.LevelWarn, "this member lost its seat", slog.Int("holds_lost", lost), slog.Bool("closing", e.closed))
	} else {
		e.host.Log(slog.LevelDebug, "seat given up", s.attr())
	}
	return s.table.HoldOpen()
}

// proceed takes the steps that wait for admission or for the voters.
func (e *epoch) proceed() {
	if e.tree.NoFailover && !e.hasSat && e.admitted() {
		e.occupy(e.self, e.random())
	}
	for _, s := range e.seats {
		if s.lobby != nil {
			s.lobby.proceed()
		}
		s.recover()
	}
}

// Send implements token.Edges.
func (s *seat) Send(edge int, m wire.Message) {
	if class, counted := token.Class(m.Type); counted {
		s.epoch.counters.Sent[class]++
	}
	if d := s.edge(edge); !d.gone {
		d.Send(m)
		s.epoch.markDirty(d)
	}
}

func (s *seat) edge(index int) *edge {
	if index < len(s.edges) {
		return &s.edges[index]
	}
	return s.lobby.edges[index-len(s.edges)]
}

// Congested implements token.Edges.
func (s *seat) Congested(edge int) bool { return s.edge(edge).Congested() }

// begin sends the first message of a session. Advice is given in the very step
// that retired the old session, so nothing can come between the two.
func (s *seat) begin(edge int) {
	if s.rebuild == nil {
		s.table.Advise(edge)
	} else if restarted := s.rebuild.Open(edge); restarted {
		s.cost().Messages++
	}
}

var errOutOfTurn = errors.New("a message contradicts what this seat knows; does a member run twice?")

// receive handles the next message of an edge's session.
func (s *seat) receive(edge int, m *wire.Message) error {
	switch {
	case s.rebuild != nil:
		return s.record(edge, m)
	case m.Type == wire.Restart: // begin has answered it
	case m.Origin == wire.GuestOrigin && edge-len(s.edges) >= wire.MaxGuestEdges: // no answer could find the way
	case !s.table.Receive(edge, m):
		return errOutOfTurn
	}
	return nil
}

// record notes what arrives during recovery.
func (s *seat) record(edge int, m *wire.Message) error {
	if !s.rebuild.Record(edge, m) {
		return errOutOfTurn
	}
	if m.Type == wire.Advised {
		s.cost().Messages++
	}
	return nil
}

// recover takes recovery as far as what is known allows.
func (s *seat) recover() {
	e := s.epoch
	// Until the definition opens, a member with holds may yet come to any seat.
	if s.rebuild == nil || !e.open {
		return
	}
	s.rebuild.Settle()
	if !s.rebuild.Complete() || s.lobby != nil && !s.lobby.counted || !e.admitted() || !s.passFloor() {
		return
	}
	recovered := s.rebuild
	s.rebuild, e.roster.settled = nil, true
	s.cost().Completed++
	s.cost().Duration.Observe(e.now - s.since)
	e.host.Log(slog.LevelDebug, "recovery completed", s.attr(), slog.Duration("took", e.now-s.since))
	s.table.Serve(recovered)
	if s.table == e.own {
		e.recoveries++
	}
}

// passFloor moves the fence counter above all that a dead holder can have
// granted, and reports whether it could. The voters are asked only once every
// edge is known: until then a neighbour may still grant, and die.
func (s *seat) passFloor() bool {
	e := s.epoch
	if e.tenant == nil {
		e.fences.Observe(e.wall())
		return true
	}
	if e.isGuest() { // nobody else has had its seat
		return true
	}
	if s.floorAttempt == 0 {
		s.floorAttempt, s.floorAskedAt = e.tenant.RenewSoon(), e.now
	}
	return e.passFloor(s.floorAttempt, s.floorAskedAt)
}

func (e *epoch) passFloor(attempt uint64, askedAt time.Duration) bool {
	floor, ok := e.tenant.Voters().Floor(attempt, e.wall(), e.now-askedAt < e.tree.Beat())
	if ok {
		e.fences.Observe(floor)
	}
	return ok
}

func (s *seat) cost() *stats.Recovery { return &s.epoch.counters.Recoveries[s.cause] }

func (s *seat) attr() slog.Attr { return slog.String("seat", s.epoch.tree.Name(s.index)) }
