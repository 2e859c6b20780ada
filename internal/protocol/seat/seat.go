package seat

import (
	"errors"
	"log/slog"
	"time"

	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
)

// A seat is one occupancy: it recovers, then serves, until it is vacated.
type seat struct {
	set       *Set
	authority Authority
	index     int
	id        uint64
	table     *token.Table

	edges  []*edge // those of the tree, and then those to guests; nil where a number is free
	guests *guests // nil unless guests can hang from the seat

	recovery *token.Recovery // nil once it serves
	floor    floorRequest
	cause    stats.Cause
	since    time.Duration

	carriesHolds bool // to the next definition
}

// A floorRequest is a question to the voters for the fence floor. The zero one is none.
type floorRequest struct {
	attempt uint64
	askedAt time.Duration
}

func (s *seat) treeEdges() []*edge  { return s.edges[:len(s.set.tree.Neighbours(s.index))] }
func (s *seat) guestEdges() []*edge { return s.edges[len(s.treeEdges()):] }

// Send implements token.Edges.
func (s *seat) Send(edge int, m wire.Message) {
	if class, counted := token.Class(m.Type); counted {
		s.set.process.Counters.Sent[class]++
	}
	if e := s.edges[edge]; !e.gone {
		e.Send(m)
		e.markDirty()
	}
}

// Congested implements token.Edges.
func (s *seat) Congested(edge int) bool { return s.edges[edge].Congested() }

// beginSession sends the first message of a session. Advice is given in the very step
// that retired the old session, so nothing can come between the two.
func (s *seat) beginSession(edge int) {
	if s.recovery == nil {
		s.table.Advise(edge)
	} else if restarted := s.recovery.Open(edge); restarted {
		s.cost().Messages++
	}
}

// ErrContradiction is the error for a message that shows one end of a session to be stale.
var ErrContradiction = errors.New("a message contradicts what this seat knows; does a member run twice?")

// receive handles the next message of an edge's session.
func (s *seat) receive(edge int, m *wire.Message) error {
	switch {
	case s.recovery != nil:
		if !s.recovery.Record(edge, m) {
			return ErrContradiction
		}
		if m.Type == wire.Advised {
			s.cost().Messages++
		}
	case m.Type == wire.Restart: // beginSession has answered it
	case m.Origin == wire.GuestOrigin && edge-len(s.treeEdges()) >= wire.MaxGuestEdges: // no answer could find the way
	case !s.table.Receive(edge, m):
		return ErrContradiction
	}
	return nil
}

// recover takes recovery as far as what is known allows.
func (s *seat) recover() {
	if s.recovery == nil || !s.set.open {
		return
	}
	s.recovery.Settle()
	knowsEveryEdge := s.recovery.Complete() && (s.guests == nil || s.guests.counted)
	if knowsEveryEdge && s.set.config.Admission.Admitted() && s.passFloor() {
		s.serve()
	}
}

// passFloor moves the fence counter above all that a dead holder can have granted, and
// reports whether it could. Every edge must be known: until then a neighbour may still
// grant, and die.
func (s *seat) passFloor() bool {
	if s.floor.attempt == 0 {
		s.floor = floorRequest{s.authority.AskForFloor(), s.set.process.Now}
	}
	return s.authority.PassFloor(s.floor.attempt, s.floor.askedAt)
}

func (s *seat) serve() {
	set, recovered := s.set, s.recovery
	took := set.process.Now - s.since
	s.recovery = nil
	set.config.Admission.Started()
	s.cost().Completed++
	s.cost().Duration.Observe(took)
	set.process.Log(slog.LevelDebug, "recovery completed", s.attr(), slog.Duration("took", took))
	s.table.Serve(recovered)
	if s.index == set.config.Self {
		set.config.Tables.recoveries++
	}
}

func (s *seat) cost() *stats.Recovery { return &s.set.process.Counters.Recoveries[s.cause] }

func (s *seat) attr() slog.Attr { return slog.String("seat", s.set.tree.Name(s.index)) }
