package authority_test

import (
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/authority"
	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/fence"
	"github.com/raymond/raymond/internal/protocol/lease"
	"github.com/raymond/raymond/internal/protocol/mismatch"
	"github.com/raymond/raymond/internal/protocol/peer"
	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/process/processtest"
	"github.com/raymond/raymond/internal/protocol/seat"
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// The only member of each definition sits in seat 0.
const own = 0

func define(spec tree.Spec) *tree.Tree { return processtest.Tree("a", spec) }

// A member has what a process keeps from one definition to the next.
type member struct {
	process  *process.Process
	tables   *seat.Tables
	fences   fence.Counter
	ceilings *fence.Record
	barred   bool
}

func (m *member) Admitted() bool { return !m.barred }
func (*member) Started()         {}

func newMember(t *tree.Tree) *member {
	p, _ := processtest.Member("a")
	m := &member{process: p, ceilings: fence.NewRecord(0, nil)}
	m.tables = seat.NewTables(token.Config{Tree: t, Fences: &m.fences, Counters: &p.Counters, Now: &p.Now, Random: p.Random, Work: p.Work, Idle: env.Idle{Time: time.Hour}})
	return m
}

// A term is an Authority with what it governs. The test plays its voter.
type term struct {
	authority.Authority
	authority.Config
	floor uint64 // the highest ceiling that the voter knows
}

func (m *member) under(t *tree.Tree) *term {
	router := peer.NewRouter(m.process, t, own)
	c := authority.Config{
		Process: m.process, Tree: t, Router: router, Own: m.tables.Own(), Ceilings: m.ceilings,
		Admission: m, Names: mismatch.NewNames(m.process, t),
		Seats: seat.NewSet(seat.Config{
			Process: m.process, Tree: t, Router: router, Tables: m.tables, Admission: m, Sealed: func() bool { return false },
		}),
	}
	if t.NoFailover {
		return &term{Authority: authority.NewStatic(c), Config: c}
	}
	return &term{Authority: authority.NewLeased(c, m.fences.Value()), Config: c}
}

// serve activates a term, and takes it as far as it gets.
func (m *member) serve(in *term) *term {
	in.Activate(&m.fences)
	in.Seats.Open()
	in.run()
	return in
}

// run has the voter grant all that it is asked for, until the process asks no more.
func (in *term) run() {
	grant := func(f *wire.Frame, _ []byte) {
		r, view := f.Renewal, wire.View{Seat: own, By: tree.None}
		if len(r.Claims) > 0 {
			view.By = own
		}
		in.ReceiveVote(0, &wire.Vote{
			Attempt: r.Attempt, Sent: r.Sent, Stamp: 1 + uint64(r.Sent), Highest: in.floor, Recorded: r.Ceiling, Durable: true,
			Grants: r.Claims, Views: []wire.View{view},
		})
	}
	for range 10 {
		in.Expire()
		in.Proceed()
		in.Seats.Proceed()
		in.Tick()
		in.Seats.Tick()
		for in.Process.Work.Run(in.Process.Now) {
			in.Seats.CatchUp()
		}
		in.Seats.Flush()
		in.Router.DeliverOwn(grant)
	}
}

func (in *term) lock() *calls.Call {
	c := &calls.Call{Name: "x", Caller: processtest.Caller{}}
	if gated := in.Own.Begin(c); gated {
		in.Lengthen()
	}
	in.run()
	return c
}

func check(t *testing.T, ok bool, complaint string) {
	t.Helper()
	if !ok {
		t.Fatal(complaint)
	}
}

func TestStaticAgainstLeased(t *testing.T) {
	for name, leased := range map[string]bool{"Static": false, "Leased": true} {
		definition := define(tree.Spec{NoFailover: !leased})
		t.Run(name+" waits for admission", func(t *testing.T) {
			m := newMember(definition)
			m.barred = true
			in := m.serve(m.under(definition))
			check(t, !in.Seats.Occupies(own), "it sits without admission")
			m.barred = false
			m.process.Now += definition.Beat()
			check(t, in.lock().Outcome == calls.Entered, "it does not serve once admitted")
			check(t, in.Status().Leased == leased, "its Status is that of the other kind")
		})
		t.Run(name+" as time passes", func(t *testing.T) {
			m := newMember(definition)
			in := m.serve(m.under(definition))
			held := in.lock()
			check(t, (in.Deadline(own) != 0) == leased, "only a lease has a deadline")
			m.process.Now = lease.Reliance(definition) - 1
			in.Expire()
			check(t, !held.Lost, "the hold is lost before the deadline")
			m.process.Now++
			in.Expire()
			check(t, held.Lost == leased, "only a lease ends by itself")
		})
		t.Run(name+" resigns", func(t *testing.T) {
			m := newMember(definition)
			in := m.serve(m.under(definition))
			in.Resign(own)
			check(t, !in.Seats.Occupies(own), "it keeps the seat")
			m.process.Now += 2 * definition.Lease
			in.run()
			check(t, in.Seats.Occupies(own) == leased, "only a lease brings the seat back")
			check(t, (len(in.Names.Clashing()) == 0) == leased, "only without leases is it a lasting clash")
		})
		t.Run(name+" closes", func(t *testing.T) {
			m := newMember(definition)
			in := m.serve(m.under(definition))
			held := in.lock()
			in.Close()
			in.run()
			check(t, held.Lost && !in.Seats.Occupies(own), "it keeps its seat or its hold")
		})
	}
}

func TestStaticGrantsOnlyFencesThatAreOnItsDisk(t *testing.T) {
	definition := define(tree.Spec{NoFailover: true})
	m := newMember(definition)
	stored, written := 2*m.process.Wall(), uint64(0)
	m.ceilings = fence.NewRecord(stored, func(ceiling uint64) { written = ceiling })
	in := m.serve(m.under(definition))
	c := in.lock()
	check(t, c.Outcome == calls.Waiting, "it granted before the write had ended")
	m.ceilings.Stored(written)
	in.CeilingStored()
	in.run()
	check(t, stored < c.Fence && c.Fence <= written, "the fence is not between the two ceilings")
}

func TestLeasedStartsAboveTheVotersFloor(t *testing.T) {
	definition := define(tree.Spec{})
	m := newMember(definition)
	in := m.under(definition)
	in.floor = 1 << 40
	check(t, m.serve(in).lock().Fence > in.floor, "the fence is not above the floor")
}

func TestLeasedSitsOnlyOnceItIsActive(t *testing.T) {
	definition := define(tree.Spec{})
	m := newMember(definition)
	in := m.under(definition)
	in.run()
	check(t, in.Deadline(own) != 0 && !in.Seats.Occupies(own), "it does not have just a lease")
	check(t, m.fences.Unused(), "it has reserved for the counter of another definition")
	in.Activate(&m.fences)
	check(t, in.Seats.Occupies(own) && !m.fences.Unused(), "it waits for another vote")
}

func TestAnUnfitProcessLeavesItsSeat(t *testing.T) {
	definition := define(tree.Spec{})
	m := newMember(definition)
	in := m.serve(m.under(definition))
	for _, fit := range []bool{false, true} {
		m.process.Now += definition.Beat()
		in.Beat(fit)
		in.run()
		check(t, in.Seats.Occupies(own) == fit, "its seat does not follow its fitness")
	}
}

// change returns the terms of a member that serves, and has just learnt of a change.
func change(nextLease time.Duration) (m *member, old, next *term) {
	first := define(tree.Spec{})
	m = newMember(first)
	old, next = m.serve(m.under(first)), m.under(define(tree.Spec{Generation: 1, Lease: nextLease}))
	authority.Prepare(old.Authority, next.Authority, next.Tree)
	return m, old, next
}

const nobody, theVoter = 0, 1 // sets of retired voters

func TestMovingNeedsTheNewLeaseAndRetiredPromises(t *testing.T) {
	_, old, next := change(tree.DefaultLease)
	check(t, !authority.MayMove(old.Authority, next.Authority, theVoter), "it may move without the new lease")
	next.run()
	check(t, !authority.MayMove(old.Authority, next.Authority, nobody), "it may move while a rival can follow it")
	check(t, authority.MayMove(old.Authority, next.Authority, theVoter), "it may not move")
}

func TestAHoldMovesOnlyOnceTheNewDeadlineHasPassedTheOld(t *testing.T) {
	for _, nextLease := range []time.Duration{time.Second, tree.DefaultLease} {
		m, old, next := change(nextLease)
		held := old.lock()
		next.run()
		m.process.Now += old.Tree.Beat()
		old.run()
		promised := old.Deadline(own)
		check(t, !authority.MayMove(old.Authority, next.Authority, theVoter), "it may move with an earlier deadline")
		for moves := false; !moves; {
			m.process.Now += old.Tree.Beat()
			old.run()
			next.run()
			check(t, old.Deadline(own) == promised && !held.Lost, "the old deadline does not stand still")
			moves = authority.MayMove(old.Authority, next.Authority, theVoter)
		}
		check(t, next.Deadline(own) >= promised, "the move cuts the hold's deadline short")
	}
}

func TestAProcessWithNothingToCarryMovesAtOnce(t *testing.T) {
	m, old, next := change(time.Second)
	check(t, authority.MayMove(authority.NewNone(), next.Authority, nobody), "a new member waits")
	check(t, authority.MayMove(old.Authority, authority.NewNone(), nobody), "a removed member waits")
	next.run()
	check(t, authority.MayMove(old.Authority, next.Authority, theVoter), "a member without holds waits for a deadline")
	m.process.Now = old.Deadline(own)
	old.Expire()
	check(t, authority.MayMove(old.Authority, next.Authority, nobody), "a member without the old lease waits")
}
