package seat_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/fence"
	"github.com/raymond/raymond/internal/protocol/lease"
	"github.com/raymond/raymond/internal/protocol/peer"
	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/process/processtest"
	"github.com/raymond/raymond/internal/protocol/seat"
	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/token/env"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// A net runs Sets under one definition. Its test decides who sits where.
type net struct {
	t     *testing.T
	tree  *tree.Tree
	now   time.Duration
	nodes []*node

	leased []uint64 // the guests that a census finds
}

// A node is a process with a Set. It is that Set's Authority and Admission.
type node struct {
	*seat.Set
	net     *net
	self    int
	host    *processtest.Host
	process *process.Process
	router  *peer.Router
	tables  *seat.Tables
	fences  fence.Counter

	paused       bool   // its work in slices stands still
	barred       bool   // it is not admitted
	floor        uint64 // 0 while the voters do not answer
	censusFrozen bool   // the voters' answer to a census is on its way
	claimant     *lease.Claimant
	renewal      wire.Renewal // the claimant's latest
	answer       *wire.Vote   // to the census that is under way

	refusals []error
	resigned bool
}

func newNet(t *testing.T, members string) *net {
	return &net{t: t, tree: processtest.Tree(members, tree.Spec{})}
}

// add starts a member, or a guest if the definition lacks the name. It has no seat yet.
func (w *net) add(name string) *node {
	n := &node{net: w, host: processtest.NewHost(fmt.Sprint(name, w.now)), floor: 1}
	if w.tree.Index(name) == tree.None {
		n.process = process.NewGuest(n.host, name)
		w.leased = append(w.leased, n.process.ID)
	} else {
		n.process = process.NewMember(n.host, name)
	}
	p := n.process
	p.Now = w.now
	n.fences.Allow(wire.MaxFence)
	n.tables = seat.NewTables(token.Config{
		Tree: w.tree, Fences: &n.fences, Counters: &p.Counters, Now: &p.Now, Random: p.Random, Work: p.Work, Guest: p.Label, Idle: env.Idle{Time: time.Hour},
	})
	n.follow(w.tree)
	w.nodes = append(w.nodes, n)
	return n
}

// follow gives the node a new Set under a definition.
func (n *node) follow(t *tree.Tree) {
	n.self = t.Index(n.process.Name)
	if n.process.IsGuest() {
		t, n.self = t.WithGuest(n.process.Label), t.GuestSeat()
	}
	n.tables.Move(t, n.self)
	n.router = peer.NewRouter(n.process, t, n.self)
	n.Set = seat.NewSet(seat.Config{
		Process: n.process, Tree: t, Self: n.self, Router: n.router, Tables: n.tables, Admission: n,
		Sealed: func() bool { return false },
	})
	n.claimant = lease.NewClaimant(t, n.self, censusHost{node: n}, &n.fences, 0, lease.ShortTerms{})
	n.claimant.SetScope(lease.NoSeat)
}

func (n *node) sit() *node {
	n.Occupy(n.self, n.process.Random(), n)
	return n
}

// start adds a process that takes its own seat in a definition that is open.
func (w *net) start(name string) *node {
	n := w.add(name).sit()
	n.Open()
	return n
}

func (w *net) crash(n *node) {
	w.nodes = slices.DeleteFunc(w.nodes, func(other *node) bool { return other == n })
}

// pass lets a second go by, which is enough for all that does not wait for the test.
func (w *net) pass() {
	for end := w.now + time.Second; w.now < end; {
		w.now += 10 * time.Millisecond
		for _, n := range w.nodes {
			n.process.Now = w.now
			if w.now%w.tree.Beat() == 0 {
				n.Beat()
			}
			if n.answer != nil && !n.censusFrozen {
				n.claimant.Receive(w.now, 0, n.answer)
				n.answer = nil
			}
			n.Proceed()
		}
		w.settle()
	}
}

func (n *node) runWork() {
	for !n.paused && n.process.Work.Run(n.process.Now) {
		n.CatchUp()
	}
}

func (w *net) settle() {
	for range 1000 {
		busy := false
		for _, n := range w.nodes {
			n.Tick()
			n.runWork()
			n.Flush()
			busy = n.router.DeliverOwn(func(f *wire.Frame, _ []byte) { n.receive(n.process.Name, f) }) || busy
			for _, sent := range n.host.Take() {
				busy = true
				w.deliver(n, sent)
			}
		}
		if !busy {
			return
		}
	}
	w.t.Fatal("the seats do not come to rest")
}

func (w *net) deliver(from *node, sent processtest.Sent) {
	for _, to := range w.nodes {
		if to.process.Name == sent.To {
			to.receive(from.process.Name, sent.Decode(w.tree))
		}
	}
}

func (n *node) receive(from string, f *wire.Frame) {
	sender, err := n.router.Identify(from, f)
	if err != nil {
		n.net.t.Fatal(err)
	}
	found, err := n.Receive(peer.Arrival{From: sender, Frame: f})
	if err != nil {
		n.refusals = append(n.refusals, err)
	}
	n.resigned = n.resigned || found.Resign
}

func (n *node) serving() bool { return n.tables.Own().Serving() }

// lock begins a call, and lets it get as far as it can.
func (n *node) lock(name string) *calls.Call {
	c := &calls.Call{Name: name, Caller: processtest.Caller{}}
	n.tables.Own().Begin(c)
	n.net.pass()
	return c
}

func (n *node) hold(name string) *calls.Call {
	n.net.t.Helper()
	c := n.lock(name)
	if c.Outcome != calls.Entered {
		n.net.t.Fatalf("%s cannot lock %s", n.process.Name, name)
	}
	return c
}

func (n *node) unlock(c *calls.Call) {
	n.tables.Own().Release(c)
	n.net.pass()
}

func (n *node) Admitted() bool      { return !n.barred }
func (*node) Started()              {}
func (*node) Voters() *lease.Voters { return new(lease.Voters) }
func (*node) AskForFloor() uint64   { return 1 }

func (n *node) PassFloor(uint64, time.Duration) bool {
	n.fences.Observe(n.floor)
	return n.floor != 0
}

// TakeCensus plays the definition's only voter. It takes a Claimant to fill in a Census.
func (n *node) TakeCensus(suspects []uint64) *lease.Census {
	vote := func() *wire.Vote {
		n.claimant.RenewSoon()
		n.claimant.Tick(n.net.now)
		return &wire.Vote{Attempt: n.renewal.Attempt, Sent: n.net.now, Stamp: 1, Present: slices.Clone(n.net.leased)}
	}
	n.claimant.Receive(n.net.now, 0, vote())
	census := n.claimant.TakeCensus(n.net.now, suspects)
	n.answer = vote()
	return census
}

// censusHost is the host of a Claimant that claims nothing.
type censusHost struct {
	lease.Host
	node *node
}

func (h censusHost) SendRenewal(_ int, r *wire.Renewal) { h.node.renewal = *r }
func (censusHost) Idle() bool                           { return false }
func (censusHost) Admitted() bool                       { return true }
func (censusHost) Wall() uint64                         { return 0 }

func check(t *testing.T, ok bool, complaint string) {
	t.Helper()
	if !ok {
		t.Fatal(complaint)
	}
}
