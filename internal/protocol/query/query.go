// Package query asks and answers every question that is not a request.
//
// A question has one way to its answer at a time: toward the token, say. A seat that cannot
// answer passes it on by ASK, and passes the TELL back. Whenever the state behind a question
// changes, the seat looks again, and may answer or take another way. So questions ride
// behind a moving token, and one that waits for a change costs nothing until that comes.
//
//	query.go     the askers, and what a seat does about a question
//	finder.go    where the answer to each topic lies
//	replies.go   the answers themselves
//	calls.go     the questions of Holder and the tries
//	subjects.go  the questions by name, and what changes of occupant do to them
//	probes.go    the same for a neighbour of release 50b2b83
//	watches.go   following an answer as it changes
//	waits.go     whether a call waits for a holder, or for the cluster
package query

import (
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/token/list"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// maxUnderWay is how many equal questions a seat passes on before it merges further askers.
// With only one, an asker would wait for two answers, and for twice as long at each seat.
const maxUnderWay = 8

// noEdge is the source of a question that has not been passed on.
const noEdge = -2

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

// A question is what any number of askers want to know.
type question struct {
	wire.Question
	subject *subject
	askers  list.List[Asker]
	due     bool // it is in Table.due
	removed bool // its subject has forgotten it
	begun   bool // it has been passed on, so its answer may be too old for a new asker
	crossed int  // the edge whose askers were last dropped, because the token had gone to them

	// The ASK that is under way.
	source  int
	outward bool
	number  uint64
	askedAt time.Duration

	tour tour

	list *list.List[question] // Table.away, Table.blocked or nil
	link list.Link[question]
}

// A Table has the questions at one seat.
type Table struct {
	seat     *env.Seat
	finder   finder
	probes   probes
	subjects subjects

	due      []*question // those to look at again
	away     list.List[question]
	blocked  list.List[question]  // those that wait for room on an edge
	byNumber map[uint64]*question // those that are away
	byOrigin map[origin]*Asker    // the neighbours' askers
	number   uint64               // of the last ASK
}

// NewTable returns a Table without questions.
func NewTable(seat *env.Seat, host Host) *Table {
	t := &Table{seat: seat, finder: finder{seat, host}, byNumber: make(map[uint64]*question), byOrigin: make(map[origin]*Asker)}
	t.probes, t.subjects = probes{t}, subjects{table: t, index: env.NewIndex[*subject]()}
	return t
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

// Receive handles a neighbour's question or answer, and reports false for any other message.
// Advance must follow.
func (t *Table) Receive(edge int, m *wire.Message) bool {
	from := origin{edge, m.Call}
	switch m.Type {
	case wire.Ask:
		if t.byOrigin[from] == nil && t.finder.beyond(m.Lock, m.Question) != edge {
			t.join(&Asker{origin: from}, m.Lock, m.Question)
		}
	case wire.Unask:
		if a := t.byOrigin[from]; a != nil {
			a.Cancel()
		}
	case wire.Tell:
		if q := t.byNumber[m.Call]; q != nil && q.source == edge {
			t.told(q, m.Reply)
		}
	default:
		return t.probes.receive(edge, *m)
	}
	return true
}

// told handles the answer to a question that is away.
func (t *Table) told(q *question, r *wire.Reply) {
	source, touring := q.source, q.touring()
	t.recall(q)
	if touring {
		q.tour = tour{after: source, left: int(min(r.Next, uint64(q.tour.left-1)))}
		t.markDue(q)
		return
	}
	if q.Topic == wire.AboutEviction && q.Seen == wire.Unseen && t.seat.Guests.Has(source) {
		t.finder.noteGuestEviction(q.By, r)
	}
	t.answer(q, r)
}

func (t *Table) markDue(q *question) {
	if !q.due {
		q.due = true
		t.due = append(t.due, q)
	}
}

// Due reports whether Advance has work.
func (t *Table) Due() bool { return len(t.due) > 0 }

// Advance looks again at the questions that an event may concern. It must end that event.
func (t *Table) Advance() {
	for done := 0; done < len(t.due); done++ { // each may make others due
		if q := t.due[done]; !q.removed {
			q.due = false
			t.review(q)
		}
	}
	clear(t.due)
	t.due = t.due[:0]
}

// review answers a question, passes it on, or leaves it to wait.
func (t *Table) review(q *question) {
	name, serving := q.subject.name, t.seat.Serving()
	if serving {
		t.dropCrossed(q)
	}
	switch {
	case q.askers.Len() == 0:
		t.withdraw(q)
		t.subjects.remove(q)
		return
	case !serving && q.Standing:
		t.answer(q, &wire.Reply{Unsure: true})
		return
	case !serving && !t.finder.isOwn(name, &q.Question):
		return
	}
	found := t.finder.find(name, &q.Question, q.tour)
	if found.edge != env.Self {
		t.passOn(q, found)
		return
	}
	t.withdraw(q)
	q.tour.after = env.Self // a semaphore that is full again needs a new tour
	if t.finder.key(found) != q.Seen {
		t.answer(q, t.finder.reply(name, &q.Question, found, q.tour))
	}
}

// dropCrossed forgets the askers on the edge by which the token or permit has left. They
// stop waiting for this seat when it arrives; see subjects.Arrived.
func (t *Table) dropCrossed(q *question) {
	edge := t.finder.beyond(q.subject.name, &q.Question)
	if edge != q.crossed && edge >= 0 {
		q.dropAskers(edge)
	}
	q.crossed = edge
}

func (q *question) dropAskers(edge int) {
	for a := range q.askers.All() {
		if a.origin.edge == edge {
			a.Cancel()
		}
	}
}

// passOn asks the neighbour toward the answer, unless that has been done or must wait.
func (t *Table) passOn(q *question, to lead) {
	if q.source == to.edge && q.outward == to.outward || q.touring() {
		return
	}
	t.withdraw(q)
	switch {
	case !q.begun && q.subject.underWay(q) >= maxUnderWay:
	case !t.seat.HasRoom(to.edge):
		q.askedAt = t.seat.Now()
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
	t.subjects.count(q.subject, q.source, 1)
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

// withdraw takes a question back from the neighbour that has it, if one does.
func (t *Table) withdraw(q *question) {
	if q.source != noEdge && t.takesQuestions(q.source) {
		t.seat.Send(q.source, wire.Message{Type: wire.Unask, Lock: q.subject.name, Call: q.number})
	}
	t.recall(q)
}

// recall notes that no neighbour has a question.
func (t *Table) recall(q *question) {
	q.moveTo(nil)
	if source := q.source; source != noEdge {
		q.source = noEdge
		delete(t.byNumber, q.number)
		t.subjects.count(q.subject, source, -1)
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

// answer tells all the askers, and so ends a question.
func (t *Table) answer(q *question, r *wire.Reply) {
	t.withdraw(q)
	q.subject.close(q) // or an asker that asks again might join it
	for a := q.askers.First(); a != nil; a = q.askers.First() {
		a.Cancel()
		if from := a.origin; from.edge == env.Self {
			a.Told(r)
		} else if t.takesQuestions(from.edge) {
			t.seat.Send(from.edge, wire.Message{Type: wire.Tell, Lock: q.subject.name, Call: from.number, Reply: r})
		}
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
// anew. It gives other questions the chance of another way. The seat must be serving, and
// Advance must follow.
func (t *Table) Beat() {
	var unsure []*question
	for _, questions := range []*list.List[question]{&t.away, &t.blocked} {
		for q := range questions.All() {
			switch {
			case t.seat.Now()-q.askedAt < 2*t.seat.Tree.Beat() || q.source != noEdge && t.isReliable(q.source):
			case q.Standing:
				unsure = append(unsure, q)
			default:
				t.markDue(q)
			}
		}
	}
	for _, q := range unsure {
		t.answer(q, &wire.Reply{Unsure: true})
	}
	t.probes.repeat()
}

func (t *Table) isReliable(edge int) bool {
	n := t.seat.Edges().Neighbour(edge)
	return n.Up && n.Features.Has(wire.Questions)
}
