package state_test

import (
	"reflect"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/process/processtest"
	"github.com/raymond/raymond/internal/protocol/reconfig/state"
	"github.com/raymond/raymond/internal/protocol/tree"
)

// A writer collects the writes that have begun.
type writer struct {
	records []state.Record
	voters  []state.VoterState
}

func (w *writer) StoreRecord(r state.Record)    { w.records = append(w.records, r) }
func (w *writer) StoreVoter(s state.VoterState) { w.voters = append(w.voters, s) }

func TestAVoterWouldRememberOnlyOnceBothWritesHaveEnded(t *testing.T) {
	v := state.View{Name: "a", Record: state.Record{Current: processtest.Voters(1, "abc")}}
	for _, ended := range []struct{ record, voter bool }{{false, false}, {true, false}, {false, true}, {true, true}} {
		w := new(writer)
		d := state.NewDisk(w, state.VoterState{})
		d.StoreRecord(v.Record)
		d.PrepareToVote(v)
		if ended.record {
			d.RecordStored(w.records[0])
		}
		if ended.voter {
			d.VoterStored(w.voters[0])
		}
		if got := d.WouldRemember(v.Current); got != (ended.record && ended.voter) {
			t.Errorf("after %+v, WouldRemember is %t", ended, got)
		}
	}
}

func TestGenerationZeroIsInTheVoterStateUntilALaterOneIsStored(t *testing.T) {
	w, first := new(writer), processtest.Voters(0, "abc")
	d := state.NewDisk(w, state.VoterState{})
	v := state.View{Name: "a", Record: state.Record{Current: first}, Stored: true}
	if d.StoreRecord(v.Record) || len(w.records) > 0 {
		t.Error("generation 0 is stored as a Record")
	}
	d.PrepareToVote(v)
	d.PrepareToVote(v)
	if len(w.voters) != 1 || w.voters[0].First != first || w.voters[0].Lease != first.Lease {
		t.Fatalf("the writes are %+v", w.voters)
	}
	v.Current = processtest.Voters(1, "abc")
	for _, v.Stored = range []bool{false, true} {
		d.StoreVoter(v)
		if forgotten := d.First() == nil; forgotten != v.Stored {
			t.Errorf("with Stored %t, First is %v", v.Stored, d.First())
		}
	}
}

func TestAWriteCarriesAllThatAnEarlierRunHasStored(t *testing.T) {
	w, next := new(writer), processtest.Voters(1, "abc")
	earlier := state.VoterState{Serial: 9, Lease: time.Minute, Pledges: []*tree.Tree{next}, Base: 1, Promised: 3, Number: 2, Accepted: next}
	d := state.NewDisk(w, earlier)
	d.StoreLease(state.View{}, time.Second)
	earlier.Serial = 1
	if !reflect.DeepEqual(w.voters, []state.VoterState{earlier}) {
		t.Errorf("the writes are %+v", w.voters)
	}
	if d.HasStored(d.Serial()) {
		t.Error("the write counts before it has ended")
	}
}

func TestWithoutADiskNothingWaits(t *testing.T) {
	d := state.NewDisk(nil, state.VoterState{})
	v := state.View{Name: "a", Record: state.Record{Current: processtest.Voters(1, "abc")}}
	d.PrepareToVote(v)
	if d.StoreRecord(v.Record) || !d.HasStored(d.Serial()) || !d.WouldRemember(v.Current) {
		t.Error("a process without a disk waits for a write")
	}
}

func TestAMemberThatWaitsToBeAddedIsNotLeftOut(t *testing.T) {
	v := state.View{Name: "d", Record: state.Record{Current: processtest.Voters(2, "abc")}}
	for file, want := range map[*tree.Tree]bool{nil: false, processtest.Voters(1, "abd"): true, processtest.Voters(3, "abd"): false} {
		v.File = file
		if v.IsLeftOut() != want {
			t.Errorf("with the file %v, IsLeftOut is %t", file, !want)
		}
	}
}
