// Package env is what locks, shares, permits and questions all use of the seat that
// they run at: its edges, its fences, its calls and the time.
package env

import (
	"iter"
	"log/slog"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/fence"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/protocol/work"
	"github.com/raymond/raymond/internal/stats"
)

const (
	// Self stands for the seat itself where an edge would stand for a neighbour.
	Self = -1

	// MaxBatch is the most local holds that a token or a permit serves in a row
	// before a waiting neighbour gets it.
	MaxBatch = 16

	// Forever is the IdleTime from which every token stays where it was last used,
	// as in the paper.
	Forever = 24 * time.Hour
)

// Edges is a seat's way to its neighbours.
type Edges interface {
	// Send delivers m in order and once, unless an occupant changes.
	Send(edge int, m wire.Message)

	// Congested reports whether messages that can wait should.
	Congested(edge int) bool

	// Neighbour describes the process at the far end of an edge.
	Neighbour(edge int) Neighbour

	// GuestEdge returns the edge to the guest with an ID, and GuestIDs those of all guests.
	GuestEdge(id uint64) (edge int, found bool)
	GuestIDs() iter.Seq[uint64]
}

// A Neighbour is the other end of an edge's session.
type Neighbour struct {
	Name     string // on the transport
	Up       bool   // messages get through
	Features wire.Features
}

// A Listener is told of what may change the answer to a question. It must only take note.
type Listener interface {
	Changed(name string)
	PartChanged(name string, part int)
}

// Config is what a seat needs of its process.
type Config struct {
	Tree     *tree.Tree
	Fences   *fence.Counter
	Counters *stats.Counters
	Now      *time.Duration // the time of the current event
	IdleTime time.Duration  // how long an unused token or share stays
	Random   func() uint64
	Work     *work.Queue
	Log      func(level slog.Level, message string, attrs ...slog.Attr)

	// Deadline returns the time up to which the process's holds are certain, or 0 if that
	// does not depend on time.
	Deadline func() time.Duration

	Process wire.Process
	Address string // the process's name on the transport

	// Guest is the label of a guest, and empty for a member. A guest is a leaf below
	// the root, and has the root's seat number. Its Tree may be nil until it moves.
	Guest string
}

// A Seat outlives its occupancies. It may send only while it is Serving.
type Seat struct {
	Config
	Calls    *calls.Registry
	Guests   Guests
	Listener Listener // nil while there is no question

	index     int
	parent    int
	treeEdges int
	edges     Edges // nil unless serving

	needsFences bool  // HasFence has refused somebody
	needsRoom   []int // the edges on which HasRoom has refused somebody
}

// NewSeat returns a Seat that is not serving.
func NewSeat(config Config, index int) *Seat {
	s := &Seat{Config: config, Calls: calls.NewRegistry(config.Counters, config.Now)}
	s.Reset(config.Tree, index)
	return s
}

// Reset ends Serving, forgets all edges, and makes this a seat of the given tree.
func (s *Seat) Reset(to *tree.Tree, index int) {
	s.edges, s.needsRoom = nil, nil
	s.Guests = Guests{byEdge: make(map[int]*Index[*guestName])}
	s.Tree, s.index = to, index
	s.parent, s.treeEdges = 0, 1
	if s.Guest == "" {
		s.treeEdges = len(to.Neighbours(index))
		if to.Parent(index) == tree.None {
			s.parent = Self
		}
	}
}

func (s *Seat) Index() int         { return s.index }
func (s *Seat) IsRoot() bool       { return s.parent == Self }
func (s *Seat) Now() time.Duration { return *s.Config.Now }
func (s *Seat) Serving() bool      { return s.edges != nil }

// Serve lets the seat send, until the next Reset.
func (s *Seat) Serve(edges Edges) { s.edges = edges }

// Parent returns the edge toward the root. At the root it returns Self.
func (s *Seat) Parent() int { return s.parent }

// TreeEdges returns how many edges the tree gives the seat. Guests' edges follow them.
func (s *Seat) TreeEdges() int { return s.treeEdges }

// Name returns the name of the member, or the label of the guest.
func (s *Seat) Name() string {
	if s.Guest != "" {
		return s.Guest
	}
	return s.Tree.Name(s.index)
}

// Send delivers m in order and once, unless an occupant changes.
func (s *Seat) Send(edge int, m wire.Message) { s.edges.Send(edge, m) }

// Edges returns the way to the neighbours of a seat that is serving.
func (s *Seat) Edges() Edges { return s.edges }

// Changed must follow whatever changes the state of a lock or a semaphore.
func (s *Seat) Changed(name string) {
	if s.Listener != nil {
		s.Listener.Changed(name)
	}
}

// PartChanged must follow whatever moves a semaphore's permit, or gives it another holder. With
// the process's Address and a slot, it must follow the end of an evicted hold.
func (s *Seat) PartChanged(name string, part int) {
	if s.Listener != nil {
		s.Listener.PartChanged(name, part)
	}
}

// Offer sends a message whose loss is harmless, unless the edge is congested.
func (s *Seat) Offer(edge int, m wire.Message) {
	if !s.edges.Congested(edge) {
		s.edges.Send(edge, m)
	}
}

// HasRoom reports whether a message that can wait may go on an edge now. Once it
// has refused one, it refuses all until Drained, so that none overtakes another.
func (s *Seat) HasRoom(edge int) bool {
	if s.LacksRoom(edge) {
		return false
	}
	congested := s.edges.Congested(edge)
	if congested {
		s.needsRoom = append(s.needsRoom, edge)
	}
	return !congested
}

// LacksRoom reports whether HasRoom has refused an edge since it was last Drained.
func (s *Seat) LacksRoom(edge int) bool { return slices.Contains(s.needsRoom, edge) }

// Drained opens an edge again, and reports whether HasRoom had refused it to anybody.
func (s *Seat) Drained(edge int) bool {
	waited := s.LacksRoom(edge)
	s.needsRoom = Without(s.needsRoom, edge)
	return waited
}

// HasFence reports whether a fence may be drawn now.
func (s *Seat) HasFence() bool {
	if s.Fences.Exhausted() {
		s.needsFences = true
		return false
	}
	return true
}

// FencesRaised reports, once, that those whom HasFence refused should try again.
func (s *Seat) FencesRaised() bool {
	raised := s.needsFences && !s.Fences.Exhausted()
	if raised {
		s.needsFences = false
	}
	return raised
}

// Without removes the last occurrence of an edge, if there is one.
func Without(edges []int, edge int) []int {
	for i, e := range slices.Backward(edges) {
		if e == edge {
			return slices.Delete(edges, i, i+1)
		}
	}
	return edges
}
