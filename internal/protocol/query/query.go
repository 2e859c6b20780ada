// Package query asks and answers every question that is not a request.
//
// A question has one way to its answer at a time: toward the token, say. A seat that cannot
// answer passes it on by ASK, and passes the TELL back. Whenever the state behind a question
// changes, the seat looks again, and may answer or take another way. So questions ride
// behind a moving token, and one that waits for a change costs nothing until that comes.
//
//	query.go     what a seat does about a question
//	askers.go    who waits for its answer
//	edges.go     passing it on, and taking it back
//	finder.go    where the answer to each topic lies
//	replies.go   the answers themselves
//	calls.go     the questions of Holder and the tries
//	subjects.go  the questions by name, and what changes of occupant do to them
//	probes.go    the same for a neighbour of release 50b2b83
//	watches.go   following an answer as it changes
//	waits.go     watching for whoever is in the way of a call
//	verdict.go   whether a call has waited for a holder, or for the cluster
package query

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/token/list"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// noEdge is the source of a question that has not been passed on.
const noEdge = -2

// A question is what any number of askers want to know. Between two reviews it waits here for a
// change, is blocked, or is away at its source. It is removed at the review after its last asker
// has been answered or has left.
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

	list     *list.List[question] // Table.away, Table.blocked or nil
	link     list.Link[question]
	edgeLink list.Link[question] // among those of its subject and source
}

// A Table has the questions at one seat.
type Table struct {
	seat     *env.Seat
	finder   finder
	probes   probes
	subjects Subjects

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
	t.probes, t.subjects = probes{t}, Subjects{table: t, index: env.NewIndex[*subject]()}
	return t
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
	t.clearSource(q)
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
	for done := 0; done < len(t.due); done++ { //nolint:intrange // each may make others due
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
		t.unask(q)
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
	t.unask(q)
	q.tour.after = env.Self // should the answer move away again, the search starts anew
	if t.finder.key(found) != q.Seen {
		t.answer(q, t.finder.reply(name, &q.Question, found, q.tour))
	}
}

// dropCrossed forgets the askers on the edge by which the token or permit has left. They
// stop waiting for this seat when it arrives; see Subjects.Arrived.
func (t *Table) dropCrossed(q *question) {
	edge := t.finder.beyond(q.subject.name, &q.Question)
	if edge != q.crossed && edge >= 0 {
		for a := range q.askers.All() {
			if a.origin.edge == edge {
				a.Cancel()
			}
		}
	}
	q.crossed = edge
}

// answer tells all the askers, and so ends a question.
func (t *Table) answer(q *question, r *wire.Reply) {
	t.unask(q)
	q.subject.unlist(q) // or an asker that asks again might join it
	for a := q.askers.First(); a != nil; a = q.askers.First() {
		a.Cancel()
		if from := a.origin; from.edge == env.Self {
			a.Told(r)
		} else if t.takesQuestions(from.edge) {
			t.seat.Send(from.edge, wire.Message{Type: wire.Tell, Lock: q.subject.name, Call: from.number, Reply: r})
		}
	}
}
