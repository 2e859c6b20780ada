package handover_test

import (
	"slices"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/lease"
	"github.com/raymond/raymond/internal/protocol/process/processtest"
	"github.com/raymond/raymond/internal/protocol/reconfig/handover"
	"github.com/raymond/raymond/internal/protocol/reconfig/state"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// A voter has drained when its test says so.
type voter struct{ retired, stopped, drained bool }

func (v *voter) Retire()                 { v.retired = true }
func (v *voter) StopRenewing()           { v.stopped = true }
func (v *voter) Drained() (uint64, bool) { return 100, v.drained }

// changing returns a's View of an agreed and stored change.
func changing(t *testing.T) state.View {
	old := processtest.Voters(0, "abc")
	return state.View{Name: "a", File: old, Stored: true, Record: state.Record{Current: old, Next: processtest.Voters(1, "abd")}}
}

func TestTheStepsOfAHandover(t *testing.T) {
	v, own := changing(t), new(voter)
	h := handover.New(v)
	expect := func(when string, want handover.Outcome, wantVoter voter) {
		t.Helper()
		if got := h.Advance(v, own); got != want || *own != wantVoter {
			t.Fatalf("%s: got %+v and %+v, want %+v and %+v", when, got, *own, want, wantVoter)
		}
	}
	v.Stored = false
	expect("before the write", handover.Outcome{}, voter{})
	v.Stored = true
	expect("after the write", handover.Outcome{News: true}, voter{retired: true})
	for _, from := range []string{"a", "d"} {
		h.Count(v, from, &wire.Report{Retired: true, Drained: true, Ceiling: 900})
	}
	expect("after a namesake and a new voter", handover.Outcome{}, voter{retired: true})
	h.Count(v, "b", &wire.Report{Retired: true, Drained: true, Ceiling: 200})
	expect("with one drained", handover.Outcome{Sealed: true, Floor: 200}, voter{retired: true, stopped: true})
	own.drained = true
	expect("with two drained", handover.Outcome{News: true, Sealed: true, Open: true, Floor: 200}, voter{true, true, true})
}

func TestAShorterLeasePutsOffRetiring(t *testing.T) {
	v := changing(t)
	spec := v.Next.Spec()
	spec.Lease = time.Second
	v.Next, _ = tree.New(spec)
	wait := lease.Reliance(v.Current) - lease.Reliance(v.Next)
	for name, tc := range map[string]struct {
		handover      handover.Handover
		now           time.Duration
		sealed, wants bool
	}{
		"while long leases last": {handover.New(v), wait - 1, false, false},
		"once they have ended":   {handover.New(v), wait, false, true},
		"after the seal":         {handover.New(v), 0, true, true},
		"after a restart":        {handover.Restored(v), 0, false, true},
	} {
		v.Now, v.Sealed = tc.now, tc.sealed
		own := new(voter)
		tc.handover.Advance(v, own)
		if own.retired != tc.wants {
			t.Errorf("%s: retired is %t", name, own.retired)
		}
	}
}

func TestGuestsAreToldOfARetirementOnce(t *testing.T) {
	v := changing(t)
	h := handover.New(v)
	got := []bool{h.TakeNewsForGuests(v)}
	h.Advance(v, new(voter))
	got = append(got, h.TakeNewsForGuests(v), h.TakeNewsForGuests(v))
	if !slices.Equal(got, []bool{false, true, false}) {
		t.Errorf("there is news %v", got)
	}
}

func TestAConfirmationCountsOnlyVotersThatHaveStoredTheDefinition(t *testing.T) {
	v := state.View{Name: "a", Record: state.Record{Current: processtest.Voters(1, "abd")}}
	var c handover.Confirmation
	for from, unstored := range map[string]bool{"a": false, "b": false, "c": false, "d": true} {
		if c.Count(v, from, &wire.Report{Unstored: unstored}) {
			t.Errorf("%s confirms the change", from)
		}
	}
	if own := (state.View{Name: "a", Record: v.Record, Stored: true}); !c.IsConfirmed(own) {
		t.Error("the voter's own write does not count")
	}
	if !c.Count(v, "d", &wire.Report{}) || c.Count(v, "d", &wire.Report{}) {
		t.Error("the second voter is not news exactly once")
	}
}
