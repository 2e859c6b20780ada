package token

import (
	"iter"
	"maps"
	"slices"

	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
	"github.com/raymond/raymond/recovery"
)

// A Recovery is a table's way from knowing nothing to [Table.Serve]. It sends and
// reads RESTART and ADVISE. Its caller opens sessions and passes the fence floor.
type Recovery struct {
	table *Table
	edges Edges
	fixed int // how many edges the tree gives the seat

	// The seat's own holds count as one more child, after the tree's.
	seat *recovery.Seat

	ledgers map[int]*ledger // by edge; that of Self has the carried holds

	guests  map[int]*recovery.Seat // each a root with one edge
	awaited int                    // guests that have yet to advise
}

// Recover begins a recovery of a table that is not serving, over the edges that
// the tree gives its seat. A guest has one, number 0.
//
// The holds that are open and not lost, as after [Table.Move], are carried: each
// counts as its token, share or permit being here, even if it is released before the recovery
// ends. That needs a parent that knows nothing of the edge, and sends RESTART. If
// a neighbour's advice contradicts a hold, Serve loses it.
func (t *Table) Recover(edges Edges) *Recovery {
	r := &Recovery{table: t, edges: edges, fixed: t.fixed, seat: recovery.New(t.fixed+1, t.home == Self), ledgers: map[int]*ledger{}}
	for c := range t.holds.all() {
		switch kind := c.Verb.Kind(); {
		case c.Lost:
		case kind == stats.Shared:
			r.ledger(Self).loans[loan{c.Name, wire.NoPermit}] = c.Fence
		case kind == stats.Semaphore:
			r.ledger(Self).loans[loan{c.Name, int16(c.Permit)}] = 0
		default:
			r.seat.Advice(r.fixed, recovery.Fact{Lock: c.Name, Below: true})
		}
	}
	r.seat.Advised(r.fixed)
	return r
}

// Attach adds a guest's edge to the root's recovery; see [Table.Attach]. If the
// guest may have something from an earlier occupant it must be awaited: it is sent
// RESTART, and the recovery is not Complete until it has advised or is dropped.
// Otherwise it is advised that it has nothing.
func (r *Recovery) Attach(edge int, awaited bool) {
	r.Drop(edge)
	if r.guests == nil {
		r.guests = make(map[int]*recovery.Seat)
	}
	r.guests[edge] = recovery.New(1, true)
	if awaited {
		r.awaited++
	} else {
		r.guests[edge].Advised(0)
	}
}

// Drop removes a guest's edge and all that the guest has said, so its tokens will
// be here. The fence floor must be asked for after that.
func (r *Recovery) Drop(edge int) {
	if guest := r.guests[edge]; guest != nil && !guest.Complete() {
		r.awaited--
	}
	delete(r.guests, edge)
	delete(r.ledgers, edge)
}

// end returns the Seat that keeps an edge, and the edge's number there.
func (r *Recovery) end(edge int) (*recovery.Seat, int) {
	if edge < r.fixed {
		return r.seat, edge
	}
	return r.guests[edge], 0
}

// Knows reports whether an edge, the tree's or an attached one, has been advised.
func (r *Recovery) Knows(edge int) bool {
	seat, e := r.end(edge)
	return seat.Knows(e)
}

// Complete reports whether every edge is known.
func (r *Recovery) Complete() bool { return r.seat.Complete() && r.awaited == 0 }

// Open begins a session with a new neighbour: with ADVISE if the edge is known,
// and otherwise with RESTART, which it reports. It must come in the very step that
// retires the old session.
func (r *Recovery) Open(edge int) (restarted bool) {
	if r.Knows(edge) {
		clear(r.ledger(edge).demands)
		r.advise(edge)
		return false
	}
	seat, e := r.end(edge)
	seat.Reopen(e)
	delete(r.ledgers, edge)
	r.edges.Send(edge, wire.Message{Type: wire.Restart})
	return true
}

// Settle advises the parent when neither end knows that edge and all the children
// have advised. It should follow every Record.
func (r *Recovery) Settle() {
	if !r.seat.Settle() {
		return
	}
	borrowed := r.ledger(0).loans
	maps.Copy(borrowed, r.ledger(Self).loans)
	for child := 1; child < r.fixed; child++ {
		maps.Copy(borrowed, r.ledger(child).loans)
	}
	r.advise(0)
}

func (r *Recovery) advise(edge int) {
	for f := range r.facts(edge) {
		advise(r.edges, edge, f)
	}
	r.ledger(edge).loans.advise(r.edges, edge)
	r.table.endAdvice(r.edges, edge)
}

// Record notes a neighbour's message, and reports whether it made sense. Probes
// are dropped: they come again.
func (r *Recovery) Record(edge int, m *wire.Message) bool {
	seat, e := r.end(edge)
	if isAdvice := m.Type == wire.Advice || m.Type == wire.Loan || m.Type == wire.Advised; m.Type != wire.Restart && isAdvice == seat.Knows(e) {
		return false
	}
	r.table.fences.Observe(m.Fence)
	switch m.Type {
	case wire.Restart:
		seat.Restart(e)
	case wire.Advice:
		seat.Advice(e, recovery.Fact{Lock: m.Lock, Below: m.Below, Asked: m.Asked})
		r.table.lock(m.Lock) // Serve has less to do in its one step, during which no lease is renewed
	case wire.Advised:
		seat.Advised(e)
		if edge >= r.fixed {
			r.awaited--
		}
	case wire.Request:
		seat.Request(e, m.Lock)
	case wire.Privilege, wire.Visit, wire.Home, wire.Cede:
		seat.Privilege(e, m.Lock)
	}
	if m.Type > wire.Answer {
		r.ledger(edge).record(m)
	}
	return true
}

func (r *Recovery) facts(edge int) iter.Seq[recovery.Fact] {
	seat, e := r.end(edge)
	return seat.Facts(e)
}

// known yields the edges of a complete recovery, in order.
func (r *Recovery) known() iter.Seq[int] {
	edges := slices.Collect(maps.Keys(r.guests))
	for edge := range r.fixed {
		edges = append(edges, edge)
	}
	slices.Sort(edges)
	return slices.Values(edges)
}
