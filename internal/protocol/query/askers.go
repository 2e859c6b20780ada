package query

import (
	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/token/list"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// An Asker waits for one answer. It is a neighbour, or something in this process.
type Asker struct {
	// Told takes the answer of a local Asker. It may ask again, but must begin and end no call.
	Told func(*wire.Reply)

	table    *Table
	question *question // nil unless it waits
	origin   origin
	link     list.Link[Asker] // among those of its question
	edgeLink list.Link[Asker] // among those of its subject and edge
}

// An origin is an edge, or env.Self, and the number of an ASK that has come by it.
type origin struct {
	edge   int
	number uint64
}

// Ask has a local Asker that does not wait yet ask about a name. Advance must follow.
func (t *Table) Ask(a *Asker, name string, q wire.Question) {
	a.origin.edge = env.Self
	t.join(a, name, &q)
}

// Cancel ends an Asker's wait, if it waits. Advance must follow.
func (a *Asker) Cancel() {
	q := a.question
	if q == nil {
		return
	}
	q.askers.Remove(&a.link)
	a.question = nil
	if a.origin.edge != env.Self {
		delete(a.table.byOrigin, a.origin)
		q.subject.edges[a.origin.edge].askers.Remove(&a.edgeLink)
		a.table.subjects.tidy(q.subject, a.origin.edge)
	}
	if q.askers.Len() == 0 {
		a.table.markDue(q)
	}
}

// join gives an asker an equal question whose answer will be new enough, or else a new one.
func (t *Table) join(a *Asker, name string, wanted *wire.Question) {
	s := t.subjects.get(name)
	a.table = t
	for q := range s.equals(wanted) {
		if q.Standing || !q.begun {
			a.question = q
		}
	}
	if a.question == nil {
		a.question = &question{Question: *wanted, subject: s, source: noEdge, crossed: noEdge, tour: newTour(wanted)}
		s.add(a.question)
		t.markDue(a.question)
	}
	a.question.askers.Push(&a.link, a)
	if a.origin.edge != env.Self {
		t.byOrigin[a.origin] = a
		t.subjects.involve(s, a.origin.edge).askers.Push(&a.edgeLink, a)
	}
}
