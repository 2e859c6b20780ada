package token

import (
	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/advice"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/protocol/work"
	"github.com/raymond/raymond/internal/stats"
)

// A Recovery is a table's way from knowing nothing to [Table.Serve]. It sends and
// reads RESTART and ADVISE. Its caller opens sessions and passes the fence floor.
//
// Recover, Open, Settle and Serve leave the table Rebuilding, since their work grows with the
// number of locks. While it is, nothing but Knows may be called, and no message may be given
// to the table or the Recovery.
type Recovery struct {
	table  *Table
	edges  Edges
	learnt advice.Seat
}

// Rebuilding reports whether the table is forgetting or recovering in slices.
func (t *Table) Rebuilding() bool { return t.rebuilding.Running() }

// Recover begins a recovery of a table that is not serving, over the edges that
// the tree gives its seat. A guest has one, number 0.
//
// The holds that are open and not lost, as after [Table.Move], are carried: each
// counts as its token, share or permit being here, even if it is released before the
// recovery ends. That needs a parent that knows nothing of the edge, and sends
// RESTART. If a neighbour's advice contradicts a hold, Serve loses it.
func (t *Table) Recover(edges Edges) *Recovery {
	r := &Recovery{table: t, edges: edges, learnt: advice.NewSeat(t.seat.TreeEdges(), t.seat.IsRoot())}
	t.rebuilding.Add(t.seat.Calls.EachHold(r.carry))
	return r
}

func (r *Recovery) carry(c *calls.Call) {
	switch {
	case c.Lost:
	case c.Verb.Kind() == stats.Shared:
		r.learnt.CarryLoan(advice.Share(c.Name), c.Fence)
	case c.Verb.Kind() == stats.Semaphore:
		r.learnt.CarryLoan(advice.Loan{Name: c.Name, Permit: int16(c.Permit)}, 0)
	default:
		r.learnt.CarryToken(c.Name)
	}
}

// Attach adds a guest's edge to the root's recovery; see [Table.Attach]. If the
// guest may have something from an earlier occupant it must be awaited: it is sent
// RESTART, and the recovery is not Complete until it has advised or is dropped.
// Otherwise it is advised that it has nothing.
func (r *Recovery) Attach(edge int, awaited bool) { r.learnt.Attach(edge, awaited) }

// Drop removes a guest's edge and all that the guest has said, so its tokens will
// be here. The fence floor must be asked for after that.
func (r *Recovery) Drop(edge int) { r.learnt.Drop(edge) }

// Knows reports whether an edge, the tree's or an attached one, has been advised.
func (r *Recovery) Knows(edge int) bool { return r.learnt.Edges()[edge].Known() }

// Complete reports whether every edge is known.
func (r *Recovery) Complete() bool { return r.learnt.Complete() }

// Open begins a session with a new neighbour: with ADVISE if the edge is known,
// and otherwise with RESTART, which it reports. It must come in the very event that
// retires the old session.
func (r *Recovery) Open(edge int) (restarted bool) {
	r.learnt.Reopen(edge)
	if r.Knows(edge) {
		r.advise(edge)
		return false
	}
	r.edges.Send(edge, wire.Message{Type: wire.Restart})
	return true
}

// Settle advises the parent when neither end knows that edge and all the children
// have advised. It should follow every Record.
func (r *Recovery) Settle() {
	if tasks := r.learnt.Settle(); tasks != nil {
		r.table.rebuilding.Add(tasks...)
		r.advise(r.table.seat.Parent())
	}
}

func (r *Recovery) advise(edge int) {
	e := r.learnt.Edges()[edge]
	r.table.rebuilding.Add(
		e.EachFact(func(f advice.Fact) { r.edges.Send(edge, f.Message()) }),
		e.EachLoan(func(l advice.Loan, fence uint64) { r.edges.Send(edge, l.Message(fence)) }),
		work.Once(func() { r.edges.Send(edge, r.table.endOfAdvice()) }),
	)
}

// Record notes a neighbour's message, and reports whether it made sense. The
// probes of release 50b2b83 are dropped: they come again.
func (r *Recovery) Record(edge int, m *wire.Message) bool {
	if !r.learnt.Edges()[edge].Expects(m.Type) {
		return false
	}
	r.table.seat.Fences.Observe(m.Fence)
	if m.Type == wire.Ask && m.Question.Standing && r.edges.Neighbour(edge).Features.Has(wire.Questions) {
		// Its asker must not take this seat's silence for no change.
		r.edges.Send(edge, wire.Message{Type: wire.Tell, Lock: m.Lock, Call: m.Call, Reply: &wire.Reply{Unsure: true}})
		return true
	}
	r.learnt.Record(edge, m)
	return true
}

// Serve rebuilds every lock and semaphore from a complete recovery, and starts to apply the
// rules. The guests of the recovery stay attached.
func (t *Table) Serve(r *Recovery) {
	var demands []work.Task
	for edge, e := range r.learnt.Edges() { // the parent comes first, as locks and permits require
		if e != nil {
			t.restore(edge, e)
			receive := func(m *wire.Message) { t.Receive(edge, m) }
			demands = append(demands, e.EachDemand(receive), e.TakeAsks(receive))
		}
	}
	t.rebuilding.Add(t.seat.Calls.EachHold(t.restoreHold), work.Once(func() { t.start(r.edges) }))
	t.rebuilding.Add(append(demands, work.Once(t.advance))...)
}

// restore has the tokens and loans that a recovery has learnt of on one edge applied.
func (t *Table) restore(edge int, e *advice.Edge) {
	if edge >= t.seat.TreeEdges() {
		t.Attach(edge)
	}
	t.rebuilding.Add(e.EachFact(func(f advice.Fact) {
		t.locks.Restore(edge, f)
		t.trackGuest(edge, f.Lock)
	}), e.EachLoan(func(loan advice.Loan, fence uint64) {
		if loan.IsShare() {
			t.locks.RestoreShare(edge, loan.Name, fence)
		} else {
			t.permits.RestorePermit(edge, loan)
		}
		t.trackGuest(edge, loan.Name)
	}))
}

func (t *Table) restoreHold(c *calls.Call) {
	if k := t.kindOf(c); !c.Lost && !k.RestoreHold(c) {
		k.Lose(c)
		t.advance()
	}
}

// start lets the table serve. It applies the rules to each name in slices, and any event that
// concerns a name does so sooner.
func (t *Table) start(edges Edges) {
	t.outlet.Edges = edges
	t.seat.Serve(&t.outlet)
	for _, k := range t.kinds {
		t.starting.Add(k.Names().Walk().Task(func(name string) {
			k.Start(name)
			t.advance()
		}))
	}
}
