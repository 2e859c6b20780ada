package seat

import (
	"errors"
	"iter"
	"log/slog"
	"maps"
	"time"

	"github.com/raymond/raymond/internal/protocol/peer"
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
	restored bool            // the table has been told to serve by that recovery
	floor    floorRequest
	cause    stats.Cause
	since    time.Duration

	// While its table is rebuilding, the seat stands still: it opens no session, and takes
	// no message. Its neighbours repeat both.
	rebuilding bool

	carriesHolds bool         // to the next definition
	earlyAnswer  peer.Arrival // to a guest's approach; its Frame is nil if none waits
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

// Neighbour implements token.Edges.
func (s *seat) Neighbour(edge int) token.Neighbour {
	e := s.edges[edge]
	n := token.Neighbour{Name: e.guest, Up: e.Up(s.set.process.Now) && !e.contradicted && !e.stuck(), Features: wire.Supported &^ e.lacks}
	if member, _ := e.Peer(); e.guest == "" {
		n.Name = s.set.tree.Name(member)
	}
	return n
}

// GuestEdge implements token.Edges.
func (s *seat) GuestEdge(id uint64) (edge int, found bool) {
	if s.guests == nil || s.guests.edges[id] == nil {
		return 0, false
	}
	return s.guests.edges[id].index, true
}

// GuestIDs implements token.Edges.
func (s *seat) GuestIDs() iter.Seq[uint64] {
	var edges map[uint64]*edge
	if s.guests != nil {
		edges = s.guests.edges
	}
	return maps.Keys(edges)
}

// beginSession sends the first message of a session. Advice is given in the very step
// that retired the old session, so nothing can come between the two.
func (s *seat) beginSession(edge int) {
	if s.recovery == nil {
		s.table.Advise(edge)
	} else if restarted := s.recovery.Open(edge); restarted {
		s.cost().Messages++
	} else {
		s.rebuilding = true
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

// proceed takes the steps that have waited for the opening, for admission or for the voters.
func (s *seat) proceed() {
	if s.guests != nil && !s.rebuilding {
		s.guests.proceed()
	}
	s.recover()
}

// recover takes recovery as far as what is known allows.
func (s *seat) recover() {
	if s.recovery == nil || s.rebuilding || !s.set.open {
		return
	}
	s.recovery.Settle()
	knowsEveryEdge := s.recovery.Complete() && (s.guests == nil || s.guests.counted)
	if knowsEveryEdge && s.set.config.Admission.Admitted() && s.passFloor() {
		s.set.config.Admission.Started()
		s.table.Serve(s.recovery)
		s.restored = true
	}
	s.rebuilding = s.table.Rebuilding()
}

// resume follows the end of the table's rebuilding.
func (s *seat) resume() {
	s.rebuilding = false
	if s.restored {
		s.finishRecovery()
	}
	for _, e := range s.edges {
		if e != nil && e.missedHello {
			e.missedHello = false
			e.hurry()
		}
	}
	s.readEarlyAnswer()
	s.proceed()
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

func (s *seat) finishRecovery() {
	set := s.set
	took := set.process.Now - s.since
	s.recovery = nil
	s.cost().Completed++
	s.cost().Duration.Observe(took)
	set.process.Log(slog.LevelDebug, "recovery completed", s.attr(), slog.Duration("took", took))
	if s.index == set.config.Self {
		set.config.Tables.recoveries++
	}
}

func (s *seat) cost() *stats.Recovery { return &s.set.process.Counters.Recoveries[s.cause] }

func (s *seat) attr() slog.Attr { return slog.String("seat", s.set.tree.Name(s.index)) }
