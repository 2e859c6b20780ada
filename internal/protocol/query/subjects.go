package query

import (
	"slices"

	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// A subject has the questions about one name.
type subject struct {
	name      string
	slot      int32
	general   []*question
	byPermit  [][]*question
	questions int         // also those that are closed, and have yet to be removed
	edges     map[int]int // for each edge, how many askers and questions are beyond it
}

// Entry implements env.Named.
func (s *subject) Entry() (string, *int32) { return s.name, &s.slot }

// listFor returns the list in which a question belongs.
func (s *subject) listFor(q *wire.Question) *[]*question {
	if q.Topic != wire.AboutPermit {
		return &s.general
	}
	for len(s.byPermit) <= q.Permit {
		s.byPermit = append(s.byPermit, nil)
	}
	return &s.byPermit[q.Permit]
}

// all returns a copy of the lists.
func (s *subject) all() []*question { return append(slices.Concat(s.byPermit...), s.general...) }

// underWay returns how many questions that are equal to q have been passed on.
func (s *subject) underWay(q *question) (count int) {
	for _, other := range *s.listFor(&q.Question) {
		if other.begun && other.Question == q.Question {
			count++
		}
	}
	return count
}

// close takes a question out of its list, so that nobody joins it or looks at it.
func (s *subject) close(q *question) {
	peers := s.listFor(&q.Question)
	*peers = slices.DeleteFunc(*peers, func(other *question) bool { return other == q })
}

// Subjects has the questions of a Table by name, and must be told what happens at its seat. It
// is that seat's env.Listener while there are any questions. Advance must follow each method.
type Subjects struct {
	table *Table
	index env.Index[*subject]
}

// Subjects returns the Table's Subjects.
func (t *Table) Subjects() *Subjects { return &t.subjects }

func (x *Subjects) get(name string) *subject {
	s := x.index.ByName[name]
	if s == nil {
		s = &subject{name: name}
		s.slot = x.index.Add(name, s)
		x.table.seat.Listener = x
	}
	return s
}

// remove forgets a question that has no askers, and lets an equal one take its place.
func (x *Subjects) remove(q *question) {
	s := q.subject
	s.close(q)
	q.removed = true
	for _, other := range *s.listFor(&q.Question) {
		if !other.begun && other.Question == q.Question {
			x.table.markDue(other)
		}
	}
	s.questions--
	if s.questions == 0 {
		x.index.Remove(s.name, s.slot)
	}
	if len(x.index.ByName) == 0 {
		x.table.seat.Listener = nil
	}
}

// count notes that there is one more, or one less, asker or question beyond an edge.
func (x *Subjects) count(s *subject, edge, change int) {
	if s.edges == nil {
		s.edges = make(map[int]int)
	}
	before := s.edges[edge]
	s.edges[edge] += change
	if s.edges[edge] == 0 {
		delete(s.edges, edge)
	}
	if before == 0 || before+change == 0 {
		x.table.finder.host.Track(edge, s.name)
	}
}

func (x *Subjects) general(name string) []*question {
	if s := x.index.ByName[name]; s != nil {
		return s.general
	}
	return nil
}

func (x *Subjects) aboutPermit(name string, permit int) []*question {
	if s := x.index.ByName[name]; s != nil && permit < len(s.byPermit) {
		return s.byPermit[permit]
	}
	return nil
}

func (x *Subjects) all(name string) []*question {
	if s := x.index.ByName[name]; s != nil {
		return s.all()
	}
	return nil
}

func (x *Subjects) markDue(questions []*question) {
	for _, q := range questions {
		x.table.markDue(q)
	}
}

// Changed implements env.Listener.
func (x *Subjects) Changed(name string) { x.markDue(x.general(name)) }

// PermitChanged implements env.Listener.
func (x *Subjects) PermitChanged(name string, permit int) { x.markDue(x.aboutPermit(name, permit)) }

// Arrived takes note of a message that may have brought a token or a permit by an edge. The
// neighbour has then dropped the questions that went there after it.
func (x *Subjects) Arrived(edge int, m *wire.Message) {
	var questions []*question
	switch m.Type {
	case wire.Privilege, wire.Visit, wire.Home, wire.Cede:
		questions = x.general(m.Lock)
	case wire.Grant, wire.Free:
		questions = x.aboutPermit(m.Lock, int(m.Permit))
	}
	for _, q := range questions {
		if q.source == edge && !q.outward && follows(q.Topic) {
			x.table.recall(q)
			x.table.markDue(q)
		}
	}
}

// Names returns those that there are questions about.
func (x *Subjects) Names() env.Names { return &x.index }

// Shrink frees the memory of questions that have ended. No walk may be under way.
func (x *Subjects) Shrink() { x.index.Shrink() }

// Advise advises nothing. It forgets what was asked of an edge's last occupant, and by it.
func (x *Subjects) Advise(edge int, name string, _ func(wire.Message)) { x.Reclaim(edge, name) }

// Involves reports whether a neighbour has asked about a name, or been asked.
func (x *Subjects) Involves(edge int, name string) (has, wants bool) {
	s := x.index.ByName[name]
	return false, s != nil && s.edges[edge] > 0
}

// Reclaim forgets the askers beyond an edge. It asks anew what was asked there, but a standing
// question cannot wait for a neighbour that may never recover.
func (x *Subjects) Reclaim(edge int, name string) {
	if _, involved := x.Involves(edge, name); !involved {
		return
	}
	for _, q := range x.all(name) {
		q.dropAskers(edge)
		if q.source != edge {
			continue
		}
		x.table.recall(q)
		x.table.markDue(q)
		if q.Standing {
			x.table.answer(q, &wire.Reply{Unsure: true})
		}
	}
}

// Start looks at the questions about a name, once the seat serves.
func (x *Subjects) Start(name string) { x.markDue(x.all(name)) }

// Forget drops all but the local askers, once the seat has stopped serving.
func (x *Subjects) Forget(name string) {
	for _, q := range x.all(name) {
		for a := range q.askers.All() {
			if a.origin.edge != env.Self {
				a.Cancel()
			}
		}
		x.table.recall(q)
		x.table.markDue(q)
		q.crossed, q.tour = noEdge, newTour(&q.Question)
	}
}
