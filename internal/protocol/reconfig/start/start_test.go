package start_test

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/lease"
	"github.com/raymond/raymond/internal/protocol/process/processtest"
	"github.com/raymond/raymond/internal/protocol/reconfig/start"
	"github.com/raymond/raymond/internal/protocol/reconfig/state"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// A member is voter a, with a disk. Its test plays the other voters.
type member struct {
	view       state.View
	disk       *state.Disk
	written    state.VoterState
	answers    *start.Answers
	abstention *start.Abstention
	backing    *start.Backing
	coldStart  *start.ColdStart
}

func (*member) Ceiling() uint64                      { return 100 }
func (*member) Random() uint64                       { return 1 << 60 }
func (*member) Log(slog.Level, string, ...slog.Attr) {}
func (*member) StoreRecord(state.Record)             {}
func (m *member) StoreVoter(s state.VoterState)      { m.written = s }

func newMember(file *tree.Tree, stored state.VoterState, unsure bool) *member {
	m := &member{view: state.View{Name: "a", Cluster: "test", File: file}}
	m.disk = state.NewDisk(m, stored)
	m.answers, m.abstention, m.backing, m.coldStart = start.New(m, m.disk, stored, unsure)
	return m
}

// hear has each of some voters answer a question that is asked now.
func (m *member) hear(letters string, r wire.Report) {
	r.Echo = m.answers.Stamp(m.view.Now)
	for _, letter := range letters {
		m.answers.Note(m.view, string(letter), &r)
	}
}

func (m *member) tick() start.Outcome { return m.coldStart.Tick(m.view, state.HostState{}) }

func (m *member) offer() (r wire.Report) {
	m.coldStart.Offer(m.view, state.HostState{}, &r)
	return r
}

func TestInitial(t *testing.T) {
	zero, one, two, pair := processtest.Voters(0, "abc"), processtest.Voters(1, "abc"), processtest.Voters(2, "abc"), processtest.Voters(0, "da")
	for name, tc := range map[string]struct {
		file, stored, first, want *tree.Tree
		force                     bool
	}{
		"generation 0 runs its file":      {file: zero, want: zero},
		"a higher generation asks":        {file: one},
		"what is stored beats the file":   {file: two, stored: one, want: one},
		"force sets an older one aside":   {file: two, stored: one, force: true},
		"force does not go back":          {file: one, stored: two, force: true, want: two},
		"the lesser half resumes its old": {file: one, first: pair, want: pair},
	} {
		r, restored := start.Initial(state.View{File: tc.file, Force: tc.force}, state.Record{Current: tc.stored}, tc.first)
		if r.Current != tc.want || restored != (tc.want != nil && tc.want != tc.file) {
			t.Errorf("%s: got %+v, restored %t", name, r, restored)
		}
	}
}

func TestMayAdopt(t *testing.T) {
	older := wire.IDOf(processtest.Voters(0, "abc"))
	for name, tc := range map[string]struct {
		from        string
		report      wire.Report
		force, want bool
	}{
		"a later one":                {"x", wire.Report{Current: wire.IDOf(processtest.Voters(2, "abx"))}, false, true},
		"a rival":                    {"b", wire.Report{Current: wire.IDOf(processtest.Voters(1, "abx")), HasServed: true}, false, false},
		"an older one that served":   {"b", wire.Report{Current: older, HasServed: true}, false, true},
		"a stale file":               {"b", wire.Report{Current: older}, false, false},
		"a stranger's older one":     {"x", wire.Report{Current: older, HasServed: true}, false, false},
		"forced, beside an idle one": {"b", wire.Report{Current: older, HasServed: true}, true, false},
		"forced, beside one serving": {"b", wire.Report{Current: older, Serving: true}, true, true},
	} {
		if got := start.MayAdopt(state.View{File: processtest.Voters(1, "abc"), Force: tc.force}, tc.from, &tc.report); got != tc.want {
			t.Errorf("%s: got %t", name, got)
		}
	}
}

func TestTheStepsOfAColdStart(t *testing.T) {
	file := processtest.Voters(1, "abc")
	m, id := newMember(file, state.VoterState{}, false), wire.IDOf(file)
	backs := wire.Report{Backs: []wire.DefinitionID{id}}
	m.hear("b", backs)
	if m.tick().Pledged {
		t.Fatal("it pledges before all back the file")
	}
	m.hear("c", backs)
	if !m.tick().Pledged || m.offer().Offer == id {
		t.Fatal("it does not pledge, or offers before the write has ended")
	}
	m.disk.VoterStored(m.written)
	if r := m.offer(); r.Offer != id || r.Wait != file.Lease || r.Ceiling != 100 {
		t.Fatalf("it offers %+v", r)
	}
	m.view.Now = 2 * time.Second
	m.hear("bc", wire.Report{Backs: backs.Backs, Offer: id, Wait: 2 * time.Second, Ceiling: 200})
	if o := m.tick(); o.Start != nil || m.coldStart.Wake() != 4*time.Second {
		t.Fatalf("while promises last, it gives %+v and wakes at %v", o, m.coldStart.Wake())
	}
	m.view.Now = 4 * time.Second
	if o := m.tick(); o.Start != file || o.Floor != 200 {
		t.Fatalf("once they have ended, it gives %+v", o)
	}
	m.view.Now = 2*time.Second + lease.Reliance(file)
	if m.tick().Start != nil {
		t.Error("old offers still count")
	}
}

func TestAVoterBacksNoFileThatLeavesTheOldVotersAMajority(t *testing.T) {
	for letters, want := range map[string]int{"bacx": 1, "baxy": 1, "acxy": 0, "axyz": 0} {
		m := newMember(processtest.Voters(2, letters), state.VoterState{}, false)
		m.view.Current, m.view.HasServed = processtest.Voters(1, "bacd"), true
		if backed := m.backing.Backed(m.view, state.HostState{}); len(backed) > 0 {
			t.Errorf("it backs %s before it is idle", letters)
		}
		m.view.Now = time.Minute
		if backed := m.backing.Backed(m.view, state.HostState{}); len(backed) != want {
			t.Errorf("it backs %s %d times, want %d", letters, len(backed), want)
		}
	}
}

func TestAPledgeIsReleasedOnlyByAnAnswerALeaseAfterItsOffer(t *testing.T) {
	old, next := processtest.Voters(0, "abc"), processtest.Voters(1, "abd")
	m := newMember(old, state.VoterState{Pledges: []*tree.Tree{next}}, false)
	m.view.Current = old
	for _, tc := range []struct {
		now                time.Duration
		abstains, released bool
	}{{next.Lease - 1, false, false}, {next.Lease, true, false}, {next.Lease + 1, false, true}} {
		m.view.Now = tc.now
		m.hear("b", wire.Report{Current: wire.IDOf(old), Abstains: tc.abstains})
		if m.abstention.Release(m.view) != tc.released || m.abstention.IsPledgedOrUnsure(m.view, old) == tc.released {
			t.Fatalf("not as in %+v", tc)
		}
	}
}

func TestAnUnsureVoterWaitsUntilEnoughVouchForIt(t *testing.T) {
	old, file := processtest.Voters(1, "abc"), processtest.Voters(3, "abd")
	m := newMember(file, state.VoterState{}, true)
	m.view.Current, m.view.Now = old, time.Minute
	for i, tc := range []struct {
		from                     string
		accepted                 bool
		unsureOfOld, unsureOfTwo bool
	}{{"b", false, true, true}, {"c", true, true, false}, {"c", false, false, false}} {
		m.hear(tc.from, wire.Report{Current: wire.IDOf(old), Accepted: tc.accepted})
		m.abstention.Release(m.view)
		if m.abstention.IsPledgedOrUnsure(m.view, old) != tc.unsureOfOld || m.abstention.IsPledgedOrUnsure(m.view, processtest.Voters(2, "abc")) != tc.unsureOfTwo {
			t.Fatalf("after answer %d, not as in %+v", i, tc)
		}
	}
}

func TestAForcedStartWaitsForAnswersAndDropsPledges(t *testing.T) {
	file := processtest.Voters(2, "abc")
	m := newMember(file, state.VoterState{Pledges: []*tree.Tree{processtest.Voters(1, "axy")}}, false)
	m.view.Force = true
	if m.coldStart.Force(m.view, state.HostState{}) {
		t.Error("it starts before anybody could answer")
	}
	m.view.Now = file.Lease
	m.hear("b", wire.Report{Serving: true})
	if m.coldStart.Force(m.view, state.HostState{}) {
		t.Error("it starts beside a member that serves")
	}
	m.hear("b", wire.Report{HasServed: true, Current: wire.IDOf(processtest.Voters(0, "abc"))})
	if !m.coldStart.Force(m.view, state.HostState{}) || len(m.abstention.Pledges()) > 0 || m.written.Serial == 0 {
		t.Error("it does not start, or stays pledged")
	}
}

func TestAGuestSaysWhyItHasNotJoined(t *testing.T) {
	var s start.Search
	v := state.View{Cluster: "test"}
	expect := func(text string, final bool) {
		t.Helper()
		if !strings.Contains(s.Explain(), text) || (s.Refusal(v) != nil) != final {
			t.Errorf("got %q and the refusal %v, want %q", s.Explain(), s.Refusal(v), text)
		}
	}
	expect("no member has answered", false)
	if s.Admit(v, "a", &wire.Report{Cluster: "other"}) {
		t.Error("it admits another cluster")
	}
	expect(`of the cluster "other"`, false)
	s.Admit(v, "a", &wire.Report{Cluster: "test"})
	expect("waiting for its cluster to start", false)
	s.NoteMissingSpec(v, &wire.Report{Echo: 1})
	expect("KiB that a guest can be sent", false)
	s.NoteNoFailover()
	s.NoteNoFailover()
	expect("takes no guests", true)
	if s.Revision() != 4 {
		t.Errorf("four obstacles make the revision %d", s.Revision())
	}
}

func TestAGuestSearchesAgainALeaseAfterItHasLostTouch(t *testing.T) {
	var s start.Search
	v := state.View{Now: time.Minute, Record: state.Record{Current: processtest.Voters(0, "abc")}}
	s.Poll(v, state.HostState{InTouch: true})
	for silence, want := range map[time.Duration]bool{v.Current.Lease - 1: false, v.Current.Lease: true} {
		v.Now = time.Minute + silence
		if ask, _ := s.Poll(v, state.HostState{}); ask != want {
			t.Errorf("after %v, it asks is %t", silence, ask)
		}
	}
}
