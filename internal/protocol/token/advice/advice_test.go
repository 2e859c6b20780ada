package advice

import (
	"maps"
	"slices"
	"testing"

	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/protocol/work"
)

// The tests of package recovery cover the tokens on the tree's edges.

func record(t *testing.T, s *Seat, edge int, messages ...wire.Message) {
	t.Helper()
	for _, m := range messages {
		if !s.Edges()[edge].Expects(m.Type) {
			t.Fatalf("edge %d does not expect %+v", edge, m)
		}
		s.Record(edge, &m)
	}
}

type loans map[Loan]uint64

func loansOf(e *Edge) loans {
	all := loans{}
	work.Finish(e.EachLoan(func(l Loan, fence uint64) { all[l] = fence }))
	return all
}

func factsOf(e *Edge) (all []Fact) {
	work.Finish(e.EachFact(func(f Fact) { all = append(all, f) }))
	return all
}

func demandsOf(e *Edge) (all []wire.Message) {
	work.Finish(e.EachDemand(func(m *wire.Message) { all = append(all, *m) }))
	return all
}

var advised = wire.Message{Type: wire.Advised}

func TestAnEdgeExpectsAdviceFirstAndOnlyOnce(t *testing.T) {
	s := NewSeat(1, true)
	e := s.Edges()[0]
	if e.Expects(wire.Request) || !e.Expects(wire.Loan) || !e.Expects(wire.Restart) {
		t.Error("an unknown edge expects only ADVISE and RESTART")
	}
	record(t, &s, 0, advised)
	if !e.Expects(wire.Request) || e.Expects(wire.Advised) || !e.Expects(wire.Restart) {
		t.Error("a known edge expects all but ADVISE")
	}
}

func TestMessagesAfterTheAdviceUpdateItsLoans(t *testing.T) {
	s := NewSeat(1, true)
	record(t, &s, 0,
		wire.Message{Type: wire.Advice, Lock: "ceded", Below: true},
		wire.Message{Type: wire.Loan, Lock: "returned", Permit: wire.NoPermit},
		wire.Message{Type: wire.Loan, Lock: "s", Permit: 0}, wire.Message{Type: wire.Loan, Lock: "s", Permit: 1}, advised,
		wire.Message{Type: wire.Return, Lock: "returned"}, wire.Message{Type: wire.Free, Lock: "s", Permit: 0},
		wire.Message{Type: wire.Cede, Lock: "ceded", Fence: 5})
	e := s.Edges()[0]
	if want := (loans{Share("ceded"): 5, {"s", 1}: 0}); !maps.Equal(loansOf(e), want) {
		t.Errorf("the loans are %v, want %v", loansOf(e), want)
	}
	if facts := factsOf(e); len(facts) != 0 {
		t.Errorf("the ceded token is still below: %v", facts)
	}
}

func TestDemandsLastUntilTakenBackOrTheSessionEnds(t *testing.T) {
	s := NewSeat(1, true)
	want, read := wire.Message{Type: wire.Want, Lock: "s", Permits: 3}, wire.Message{Type: wire.Read, Lock: "r"}
	record(t, &s, 0, wire.Message{Type: wire.Loan, Lock: "s"}, advised, want, want, want, read, read,
		wire.Message{Type: wire.Unwant, Lock: "s", Permits: 3},
		wire.Message{Type: wire.Recall, Lock: "x"}, wire.Message{Type: wire.Resume, Lock: "x"})
	if got := demandsOf(s.Edges()[0]); !slices.Equal(got, []wire.Message{want, want, read}) {
		t.Errorf("the demands are %+v", got)
	}
	s.Reopen(0)
	if e := s.Edges()[0]; len(demandsOf(e)) != 0 || len(loansOf(e)) != 1 {
		t.Errorf("a new session has the demands %v and the loans %v", demandsOf(e), loansOf(e))
	}
}

func TestASettledEdgeHasWhatChildrenAndHoldsHave(t *testing.T) {
	s := NewSeat(2, false)
	s.CarryToken("held")
	s.CarryLoan(Share("read"), 4)
	record(t, &s, 0, wire.Message{Type: wire.Restart})
	record(t, &s, 1, wire.Message{Type: wire.Advice, Lock: "below", Below: true}, wire.Message{Type: wire.Loan, Lock: "s", Permit: 2}, advised)
	work.Finish(s.Settle()...)
	if !s.Complete() {
		t.Fatal("it did not settle")
	}
	parent := s.Edges()[0]
	if got := factsOf(parent); !slices.Equal(got, []Fact{{"held", true, false}, {"below", true, false}}) {
		t.Errorf("the facts are %v", got)
	}
	if want := (loans{Share("read"): 4, {"s", 2}: 0}); !maps.Equal(loansOf(parent), want) {
		t.Errorf("the loans are %v, want %v", loansOf(parent), want)
	}
}

func TestOnlyAwaitedGuestsKeepASeatIncomplete(t *testing.T) {
	s := NewSeat(0, true)
	s.Drop(9)
	s.Attach(3, false)
	if !s.Complete() {
		t.Error("it waits for a guest that has nothing")
	}
	s.Attach(1, true)
	s.Attach(1, true)
	s.Attach(2, true)
	record(t, &s, 1, advised)
	if s.Complete() {
		t.Error("it does not wait for the second guest")
	}
	s.Drop(1)
	s.Drop(2)
	if !s.Complete() || s.Edges()[1] != nil {
		t.Error("dropped guests still count")
	}
}
