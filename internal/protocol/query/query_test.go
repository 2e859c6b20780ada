package query

import (
	"slices"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/env/envtest"
	"github.com/raymond/raymond/internal/protocol/token/lock"
	"github.com/raymond/raymond/internal/protocol/token/permit"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

const parent = 0 // of the middle seat

var to = envtest.To

// A fixture is the questions of one seat, beside its locks and semaphores.
type fixture struct {
	*envtest.Seat
	t       *testing.T
	table   *Table
	locks   *lock.Table
	permits *permit.Table
}

func newFixture(t *testing.T, index int) *fixture {
	f := &fixture{Seat: envtest.New(t, index), t: t}
	f.locks, f.permits = lock.NewTable(f.Seat.Seat), permit.NewTable(f.Seat.Seat)
	f.table = NewTable(f.Seat.Seat, Host{Locks: f.locks, Permits: f.permits, Track: func(int, string) {}})
	return f
}

// receive hands a message about "x" to whichever table takes it.
func (f *fixture) receive(edge int, m wire.Message) {
	m.Lock = "x"
	f.table.Subjects().Arrived(edge, &m)
	switch {
	case f.table.Receive(edge, &m):
	case m.Type == wire.Want || m.Type == wire.Free:
		f.permits.Receive(edge, &m)
	default:
		f.locks.Receive(edge, &m)
	}
	f.table.Advance()
}

func (f *fixture) asked(edge int, number uint64, q wire.Question) {
	f.receive(edge, wire.Message{Type: wire.Ask, Call: number, Question: &q})
}

func (f *fixture) told(edge int, number uint64, r wire.Reply) {
	f.receive(edge, wire.Message{Type: wire.Tell, Call: number, Reply: &r})
}

func (f *fixture) beat(after time.Duration) {
	f.Time += after
	f.table.Beat()
	f.table.Advance()
}

func (f *fixture) wantNothingLeft() {
	f.t.Helper()
	if t := f.table; f.Listener != nil || len(t.byNumber)+len(t.byOrigin)+t.away.Len()+t.blocked.Len() > 0 {
		f.t.Errorf("questions are left: %+v", t)
	}
}

var (
	writer   = wire.Question{Topic: wire.AboutWriter}
	standing = wire.Question{Topic: wire.AboutWriter, Seen: wire.Nobody, Standing: true}
	held     = wire.Reply{Held: true, Process: wire.Process{Name: "c", ID: 9}, Holds: []wire.Hold{{Serial: 1}}}
)

func TestStandingQuestionsAreOneAndGoWithTheirLastAsker(t *testing.T) {
	f := newFixture(t, envtest.Middle)
	f.asked(1, 11, standing)
	f.asked(2, 12, standing)
	f.WantSent(to(parent, wire.Ask))
	f.told(parent, f.Last.Call, held)
	f.WantSent(to(1, wire.Tell), to(2, wire.Tell))

	f.asked(1, 13, standing)
	f.asked(2, 14, standing)
	f.receive(1, wire.Message{Type: wire.Unask, Call: 13})
	f.WantSent(to(parent, wire.Ask))
	f.receive(2, wire.Message{Type: wire.Unask, Call: 14})
	f.WantSent(to(parent, wire.Unask))
	f.wantNothingLeft()
}

func TestOtherQuestionsMergeOnlyUntilTheyArePassedOn(t *testing.T) {
	f := newFixture(t, envtest.Middle)
	f.asked(1, 0, writer)
	first := f.Last.Call
	for number := range uint64(100) {
		f.asked(2, number, writer)
	}
	f.WantSent(slices.Repeat([]envtest.Sent{to(parent, wire.Ask)}, maxUnderWay)...)
	f.told(parent, first, held)
	f.WantSent(to(1, wire.Tell), to(parent, wire.Ask))
	f.told(parent, f.Last.Call, held)
	f.WantSent(slices.Repeat([]envtest.Sent{to(2, wire.Tell)}, 100-(maxUnderWay-1))...)
}

func TestAQuestionRidesBehindTheToken(t *testing.T) {
	f := newFixture(t, envtest.Middle)
	f.receive(2, wire.Message{Type: wire.Request})
	f.asked(1, 11, writer)
	f.asked(2, 12, writer)
	f.WantSent(to(parent, wire.Request), to(parent, wire.Ask), to(parent, wire.Ask))
	f.receive(parent, wire.Message{Type: wire.Privilege})
	f.WantSent(to(2, wire.Privilege), to(2, wire.Ask)) // edge 2 answers its own question
	f.asked(2, 13, writer)                             // this one has crossed the token
	f.WantSent()
	f.told(2, f.Last.Call, held)
	f.WantSent(to(1, wire.Tell))
	f.wantNothingLeft()
}

func TestAQuestionWaitsUntilItsAnswerDiffers(t *testing.T) {
	f := newFixture(t, envtest.Root)
	f.asked(1, 11, standing)
	f.beat(time.Hour)
	f.WantSent()
	c := f.Begin(calls.Lock, "x")
	f.locks.Lock(c)
	f.table.Advance()
	f.WantSent(to(1, wire.Tell))
	if got := f.Last.Reply; got.Key() != wire.HoldKey(f.Process.ID, c.Serial()) || got.Holds[0].Fence != c.Fence {
		t.Errorf("the answer is %+v", got)
	}
}

func TestAStandingQuestionEndsUnsureIfItCannotRelyOnItsEdge(t *testing.T) {
	for name, test := range map[string]struct {
		before, after func(*fixture)
		want          []envtest.Sent
	}{
		"down":      {nil, func(f *fixture) { f.Down = true }, []envtest.Sent{to(parent, wire.Ask), to(parent, wire.Unask), to(1, wire.Tell)}},
		"congested": {func(f *fixture) { f.Full = true }, nil, []envtest.Sent{to(1, wire.Tell)}},
		"new":       {nil, func(f *fixture) { f.table.Subjects().Reclaim(parent, "x") }, []envtest.Sent{to(parent, wire.Ask), to(1, wire.Tell)}},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, envtest.Middle)
			if test.before != nil {
				test.before(f)
			}
			f.asked(1, 11, standing)
			if test.after != nil {
				test.after(f)
			}
			f.beat(time.Second)
			f.WantSent(test.want...)
			if !f.Last.Reply.Unsure {
				t.Errorf("the answer is %+v", f.Last.Reply)
			}
			f.wantNothingLeft()
		})
	}
}

func TestATourAsksEachBorrowerInTurnWithinItsLimit(t *testing.T) {
	for limit, want := range map[int][]envtest.Sent{
		1: {to(0, wire.Ask), to(1, wire.Tell)},
		2: {to(0, wire.Ask), to(1, wire.Ask), to(1, wire.Tell)},
	} {
		f := newFixture(t, envtest.Root)
		f.receive(0, wire.Message{Type: wire.Want, Permits: 2})
		f.receive(1, wire.Message{Type: wire.Want, Permits: 2})
		f.WantSent(to(0, wire.Grant), to(1, wire.Grant))
		f.asked(1, 11, wire.Question{Topic: wire.AboutFull, Seen: wire.Nobody, Limit: limit})
		for edge := range limit {
			f.told(edge, f.Last.Call, wire.Reply{Held: true, Next: uint64(f.Last.Question.Limit)})
		}
		f.WantSent(want...)
	}
}

func TestAnOlderNeighbourIsSentProbesUntilItAnswers(t *testing.T) {
	f := newFixture(t, envtest.Middle)
	f.Outdated = true
	var got []*wire.Reply
	for _, q := range []wire.Question{writer, {Topic: wire.AboutPermit}} {
		f.table.Ask(&Asker{Told: func(r *wire.Reply) { got = append(got, r) }}, "x", q)
	}
	f.beat(0)
	f.beat(time.Second)
	f.WantSent(to(parent, wire.Inquiry), to(parent, wire.Inquiry))
	f.receive(parent, wire.Message{Type: wire.Answer, Call: f.Last.Call, Origin: f.Last.Origin, Holder: 2})
	if len(got) != 2 || got[0].Key() != wire.Unanswerable || got[0].Outdated != "a" || got[1].Process.Name != "c" || got[1].Outdated != "a" {
		t.Errorf("the answers are %+v", got)
	}
	f.wantNothingLeft()
}

func TestAnOlderNeighboursProbeLeavesNoState(t *testing.T) {
	f := newFixture(t, envtest.Middle)
	probe := wire.Message{Type: wire.Inquiry, Call: 11, Origin: 3, Hops: 1}
	f.receive(1, probe)
	f.WantSent(to(parent, wire.Inquiry))
	f.receive(1, f.Last) // it has used up its hops
	f.WantSent()
	f.receive(parent, probe) // it has crossed the token
	f.WantSent(to(1, wire.Answer))
	if f.Last.Holder != tree.None {
		t.Errorf("the answer is %+v", f.Last)
	}
	f.wantNothingLeft()
}

func TestAWatchKeepsItsPaceAndCountsItsRounds(t *testing.T) {
	f := newFixture(t, envtest.Middle)
	watches := NewWatches(f.table)
	w := watches.Lock("x", f)
	first, second := w.Refresh(), w.Refresh()
	f.table.Advance()
	for _, want := range []int{first, second} {
		f.told(parent, f.Last.Call, wire.Reply{})
		if w.Round != want {
			t.Fatalf("the round is %d, want %d", w.Round, want)
		}
	}
	changes := 0
	for ; len(f.table.byNumber) > 0; changes++ {
		f.told(parent, f.Last.Call, wire.Reply{Held: true, Holds: []wire.Hold{{Serial: uint64(changes)}}})
	}
	if changes != burst+1 || watches.Wake() != interval {
		t.Errorf("it rests after %d changes, until %v", changes, watches.Wake())
	}
	f.Time = interval
	watches.Tick()
	f.table.Advance()
	f.told(parent, f.Last.Call, wire.Reply{Unsure: true})
	if since, uncertain := w.Uncertain(); !uncertain || since != interval || f.Last.Question.Standing {
		t.Errorf("after an unsure answer it asks %+v", f.Last.Question)
	}
	w.Stop()
	f.table.Advance()
	f.wantNothingLeft()
}
