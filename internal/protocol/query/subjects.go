package query

import (
	"iter"
	"maps"
	"slices"

	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/token/list"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// A subject has the questions about one name.
type subject struct {
	name      string
	slot      int32
	lists     map[int][]*question // by the part that they are about
	questions int                 // also those that have been answered, and have yet to be removed
	edges     map[int]*beyond
}

// whole is the part of a question that is about neither one permit nor one call.
const whole = -1

// partOf returns the number of the permit, or the slot of the call, that a question is about.
// A change of one part then concerns only its own questions.
func partOf(q *wire.Question) int {
	switch q.Topic {
	case wire.AboutPermit:
		return q.Permit
	case wire.AboutEviction:
		return q.Hold.Slot
	}
	return whole
}

// beyond is what a subject has to do with the neighbour on one edge.
type beyond struct {
	askers    list.List[Asker]    // that wait there
	questions list.List[question] // that have been asked there
}

// Entry implements env.Named.
func (s *subject) Entry() (string, *int32) { return s.name, &s.slot }

// equals yields the listed questions that are equal to one.
func (s *subject) equals(wanted *wire.Question) iter.Seq[*question] {
	return func(yield func(*question) bool) {
		for _, q := range s.lists[partOf(wanted)] {
			if q.Question == *wanted && !yield(q) {
				return
			}
		}
	}
}

// underWay returns how many questions that are equal to q have been passed on.
func (s *subject) underWay(q *question) (count int) {
	for other := range s.equals(&q.Question) {
		if other.begun {
			count++
		}
	}
	return count
}

func (s *subject) add(q *question) {
	part := partOf(&q.Question)
	s.lists[part] = append(s.lists[part], q)
	s.questions++
}

// unlist keeps a question from being joined, and from being made due by a change.
func (s *subject) unlist(q *question) {
	part := partOf(&q.Question)
	s.lists[part] = slices.DeleteFunc(s.lists[part], func(other *question) bool { return other == q })
	if len(s.lists[part]) == 0 {
		delete(s.lists, part)
	}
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
		s = &subject{name: name, lists: make(map[int][]*question), edges: make(map[int]*beyond)}
		s.slot = x.index.Add(name, s)
		x.table.seat.Listener = x
	}
	return s
}

// remove forgets a question that has no askers, and lets an equal one take its place.
func (x *Subjects) remove(q *question) {
	s := q.subject
	s.unlist(q)
	q.removed = true
	for other := range s.equals(&q.Question) {
		if !other.begun {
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

// involve returns what a subject has beyond an edge, so that something can be added.
func (x *Subjects) involve(s *subject, edge int) *beyond {
	if s.edges[edge] == nil {
		s.edges[edge] = new(beyond)
		x.table.finder.host.Track(edge, s.name)
	}
	return s.edges[edge]
}

// tidy must follow the removal of something that a subject had beyond an edge.
func (x *Subjects) tidy(s *subject, edge int) {
	if b := s.edges[edge]; b.askers.Len()+b.questions.Len() == 0 {
		delete(s.edges, edge)
		x.table.finder.host.Track(edge, s.name)
	}
}

func (x *Subjects) about(name string, part int) []*question {
	if s := x.index.ByName[name]; s != nil {
		return s.lists[part]
	}
	return nil
}

// all returns a copy of a name's lists, in an order that a simulation can repeat.
func (x *Subjects) all(name string) (questions []*question) {
	if s := x.index.ByName[name]; s != nil {
		for _, part := range slices.Sorted(maps.Keys(s.lists)) {
			questions = append(questions, s.lists[part]...)
		}
	}
	return questions
}

func (x *Subjects) markDue(questions []*question) {
	for _, q := range questions {
		x.table.markDue(q)
	}
}

// Changed implements env.Listener.
func (x *Subjects) Changed(name string) { x.PartChanged(name, whole) }

// PartChanged implements env.Listener.
func (x *Subjects) PartChanged(name string, part int) { x.markDue(x.about(name, part)) }

// Arrived takes note of a message that may have brought a token or a permit by an edge. The
// neighbour has then dropped the questions that went there after it; see Table.dropCrossed.
func (x *Subjects) Arrived(edge int, m *wire.Message) {
	var questions []*question
	switch m.Type {
	case wire.Privilege, wire.Visit, wire.Home, wire.Cede:
		questions = x.about(m.Lock, whole)
	case wire.Grant, wire.Free:
		questions = x.about(m.Lock, int(m.Permit))
	}
	for _, q := range questions {
		if q.source == edge && !q.outward && follows(q.Topic) {
			x.table.clearSource(q)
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
	return false, s != nil && s.edges[edge] != nil
}

// Reclaim forgets the askers beyond an edge. It asks anew what was asked there, but a standing
// question cannot wait for a neighbour that may never recover.
func (x *Subjects) Reclaim(edge int, name string) {
	if _, involved := x.Involves(edge, name); !involved {
		return
	}
	b := x.index.ByName[name].edges[edge]
	for a := range b.askers.All() {
		a.Cancel()
	}
	for q := b.questions.First(); q != nil; q = b.questions.First() {
		x.table.clearSource(q)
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
		x.table.clearSource(q)
		x.table.markDue(q)
		q.crossed, q.tour = noEdge, newTour(&q.Question)
	}
}
