package query

import (
	"github.com/raymond/raymond/internal/protocol/token/list"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// maxUnderWay is how many equal questions a seat passes on before it merges further askers.
// With only one, an asker would wait for two answers, and for twice as long at each seat.
const maxUnderWay = 8

// passOn asks the neighbour toward the answer, unless that has been done or must wait.
func (t *Table) passOn(q *question, to lead) {
	if q.source == to.edge && q.outward == to.outward || q.touring() {
		return
	}
	if q.list != &t.blocked {
		q.askedAt = t.seat.Now()
	}
	t.unask(q)
	switch {
	case !q.begun && q.subject.underWay(q) >= maxUnderWay:
	case !t.seat.HasRoom(to.edge):
		q.moveTo(&t.blocked)
	default:
		t.send(q, to)
	}
}

// touring reports whether a child has the question for its part of a tour.
func (q *question) touring() bool {
	return q.Topic == wire.AboutFull && q.source != noEdge && q.outward
}

func (t *Table) send(q *question, to lead) {
	if t.number == 0 { // an answer to an earlier occupant must match nothing
		t.number = t.seat.Random()>>32 + firstNumber
	}
	t.number++
	q.source, q.outward, q.number, q.askedAt, q.begun = to.edge, to.outward, t.number, t.seat.Now(), true
	t.byNumber[q.number] = q
	t.subjects.involve(q.subject, q.source).questions.Push(&q.edgeLink, q)
	q.moveTo(&t.away)
	if q.Topic == wire.AboutRival && q.outward && !q.Outward {
		t.finder.host.Locks.Doubt(q.subject.name) // if that writer has gone, the reader need not wait for the next beat
	}
	if !t.takesQuestions(q.source) {
		t.probes.send(q)
		return
	}
	asked := q.Question
	if q.outward {
		asked.Outward, asked.Limit = true, max(q.tour.left-1, 0)
	}
	t.seat.Send(q.source, wire.Message{Type: wire.Ask, Lock: q.subject.name, Call: q.number, Question: &asked})
}

// takesQuestions reports whether ASK, TELL and UNASK may be sent on an edge.
func (t *Table) takesQuestions(edge int) bool {
	return t.seat.Serving() && t.seat.Edges().Neighbour(edge).Features.Has(wire.Questions)
}

// unask takes a question back from the neighbour that has it, if one does.
func (t *Table) unask(q *question) {
	if q.source != noEdge && t.takesQuestions(q.source) {
		t.seat.Send(q.source, wire.Message{Type: wire.Unask, Lock: q.subject.name, Call: q.number})
	}
	t.clearSource(q)
}

// clearSource notes that no neighbour has a question.
func (t *Table) clearSource(q *question) {
	q.moveTo(nil)
	if source := q.source; source != noEdge {
		q.source = noEdge
		delete(t.byNumber, q.number)
		q.subject.edges[source].questions.Remove(&q.edgeLink)
		t.subjects.tidy(q.subject, source)
	}
}

// moveTo puts a question at the end of a list, or with nil in none.
func (q *question) moveTo(to *list.List[question]) {
	if q.list != nil {
		q.list.Remove(&q.link)
	}
	q.list = to
	if to != nil {
		to.Push(&q.link, q)
	}
}

// Resume looks again at the questions that have waited for room on an edge, the longest
// waiting first, until that has run out again.
func (t *Table) Resume(ranOut func() bool) {
	for left := t.blocked.Len(); left > 0 && t.blocked.Len() > 0 && !ranOut(); left-- {
		t.review(t.blocked.First())
	}
}

// Beat ends the standing questions that cannot rely on their edge, so that their askers ask
// anew. It has other questions that have waited long look for another way. The seat must be serving, and
// Advance must follow.
func (t *Table) Beat() {
	var unsure []*question
	for _, questions := range []*list.List[question]{&t.away, &t.blocked} {
		for q := range questions.All() {
			switch {
			case t.seat.Now()-q.askedAt < 2*t.seat.Tree.Beat():
			case q.Standing && (q.source == noEdge || !t.isReliable(q.source)):
				unsure = append(unsure, q)
			case q.asksOneOfSeveral(): // there may be a failure beyond that one
				q.tour.after = q.source
				t.markDue(q)
			case q.source == noEdge:
				t.markDue(q)
			}
		}
	}
	for _, q := range unsure {
		t.answer(q, &wire.Reply{Unsure: true})
	}
	t.probes.repeat()
}

// asksOneOfSeveral reports whether a question is away at a child, and another might answer it.
func (q *question) asksOneOfSeveral() bool {
	return q.source != noEdge && q.outward && !q.Standing && (q.Topic == wire.AboutUser || q.Topic == wire.AboutAnyPermit)
}

func (t *Table) isReliable(edge int) bool {
	n := t.seat.Edges().Neighbour(edge)
	return n.Up && n.Features.Has(wire.Questions)
}
