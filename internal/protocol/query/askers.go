package query

import (
	"slices"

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
	link     list.Link[Asker]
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
		a.table.subjects.count(q.subject, a.origin.edge, -1)
	}
	if q.askers.Len() == 0 {
		a.table.markDue(q)
	}
}

// join gives an asker an equal question whose answer will be new enough, or else a new one.
func (t *Table) join(a *Asker, name string, wanted *wire.Question) {
	s := t.subjects.get(name)
	peers := s.listFor(wanted)
	at := slices.IndexFunc(*peers, func(q *question) bool { return q.Question == *wanted && (q.Standing || !q.begun) })
	if at < 0 {
		at = len(*peers)
		*peers = append(*peers, &question{Question: *wanted, subject: s, source: noEdge, crossed: noEdge, tour: newTour(wanted)})
		s.questions++
		t.markDue((*peers)[at])
	}
	a.table, a.question = t, (*peers)[at]
	a.question.askers.Push(&a.link, a)
	if a.origin.edge != env.Self {
		t.byOrigin[a.origin] = a
		t.subjects.count(s, a.origin.edge, 1)
	}
}

func (q *question) dropAskers(edge int) {
	for a := range q.askers.All() {
		if a.origin.edge == edge {
			a.Cancel()
		}
	}
}
