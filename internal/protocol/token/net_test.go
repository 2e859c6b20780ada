package token

import (
	"cmp"
	"fmt"
	"iter"
	"log/slog"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/fence"
	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/protocol/work"
	"github.com/raymond/raymond/internal/stats"
)

// A net is some tables and the messages between them, with no leases or links.
type net struct {
	*testing.T
	tree    *tree.Tree
	now     time.Duration
	random  uint64
	seats   []*node
	flying  []flight
	carried map[wire.Type]int
}

type flight struct {
	from *node
	to   end
	wire.Message
}

type end struct {
	*node
	edge int
}

// A node is one occupant of a seat, or a guest.
type node struct {
	*Table
	net       *net
	fences    fence.Counter
	work      *work.Queue
	recovery  *Recovery
	peers     map[int]end
	congested bool
	paused    bool // its work in slices takes no step by itself
	dead      bool
	outdated  bool // it asks by probes, as release 50b2b83 does
}

// shape returns a tree in which seat i+1 is a child of parents[i].
func shape(t *testing.T, parents ...int) *tree.Tree {
	members := []tree.Member{{Name: "n0"}}
	for i, parent := range parents {
		members = append(members, tree.Member{Name: fmt.Sprint("n", i+1), Parent: fmt.Sprint("n", parent)})
	}
	shape, err := tree.New(tree.Spec{Members: members})
	if err != nil {
		t.Fatal(err)
	}
	return shape
}

func newNet(t *testing.T, parents ...int) *net {
	n := &net{T: t, random: 100, tree: shape(t, parents...), carried: map[wire.Type]int{}}
	for seat := range n.tree.Len() {
		n.seats = append(n.seats, n.newNode(seat, ""))
	}
	n.connectAll()
	n.run()
	return n
}

func (n *net) newNode(seat int, guest string) *node {
	p := &node{net: n, peers: map[int]end{}, work: work.NewQueue(work.Pace{Steps: 1})}
	p.fences.Allow(wire.MaxFence)
	n.random++
	id := wire.Process{Name: cmp.Or(guest, n.tree.Name(seat)), ID: n.random << 32, Guest: guest != ""}
	address := id.Name
	if id.Guest {
		address = process.GuestName(id.ID)
	}
	p.Table = NewTable(Config{
		Process: id, Address: address, Deadline: func() time.Duration { return n.now + time.Second }, Log: func(slog.Level, string, ...slog.Attr) {},
		Tree: n.tree, Fences: &p.fences, Counters: new(stats.Counters), Now: &n.now, IdleTime: DefaultIdleTime, Guest: guest,
		Random: func() uint64 { n.random++; return n.random << 48 }, Work: p.work,
	}, seat)
	p.recover()
	return p
}

func (p *node) recover() {
	p.recovery = p.Recover(p)
	p.finishWork()
}

// step takes one step of the node's work in slices. The Queue has a clock of its own.
func (p *node) step() {
	for range 2 { // the first may only begin the gap
		p.work.Run(p.work.Wake())
	}
}

func (p *node) finishWork() {
	for !p.paused && p.work.Busy() {
		p.step()
	}
}

func (n *net) connectAll() {
	for seat := 1; seat < len(n.seats); seat++ {
		n.connect(n.tree.Parent(seat), seat)
	}
}

func (n *net) connect(a, b int) {
	n.join(end{n.seats[a], n.tree.Edge(a, b)}, end{n.seats[b], n.tree.Edge(b, a)})
}

func (n *net) join(a, b end) {
	a.peers[a.edge], b.peers[b.edge] = b, a
	for _, e := range []end{a, b} {
		if e.recovery != nil {
			e.recovery.Open(e.edge)
		} else {
			e.Advise(e.edge)
		}
		e.finishWork()
	}
}

// replace kills a seat's occupant and connects a new one, which passes the floor.
func (n *net) replace(seat int) *node {
	p := n.newNode(seat, "")
	n.seats[seat].dead = true
	p.fences.Observe(n.seats[seat].fences.Value())
	n.seats[seat] = p
	for _, neighbour := range n.tree.Neighbours(seat) {
		n.connect(seat, neighbour)
	}
	return p
}

// guest attaches a new guest to the serving root.
func (n *net) guest(edge int, label string) *node {
	g := n.newNode(0, label)
	n.seats[0].Attach(edge)
	n.join(end{n.seats[0], edge}, end{g, 0})
	n.run()
	return g
}

func (p *node) Send(edge int, m wire.Message) {
	if p.peers[edge].node == nil {
		p.net.Fatalf("%s sends %+v on edge %d, which it has not", p.seat.Name(), m, edge)
	}
	if m.Type >= wire.Ask && !p.Neighbour(edge).Features.Has(wire.Questions) {
		p.net.Fatalf("%s sends %+v to an older release", p.seat.Name(), m)
	}
	p.net.carried[m.Type]++
	p.net.flying = append(p.net.flying, flight{p, p.peers[edge], m})
}

func (p *node) Congested(int) bool { return p.congested }

func (p *node) Neighbour(edge int) Neighbour {
	far := p.peers[edge].node
	n := Neighbour{Up: !far.dead, Features: wire.Supported}
	if far.Table != nil {
		n.Name = far.seat.Address
	}
	if p.outdated || far.outdated {
		n.Features = wire.Required
	}
	return n
}

func (p *node) GuestEdge(id uint64) (edge int, found bool) {
	for edge, far := range p.peers {
		if far.Table != nil && !far.dead && far.seat.Process.ID == id {
			return edge, true
		}
	}
	return 0, false
}

func (p *node) GuestIDs() iter.Seq[uint64] {
	return func(yield func(uint64) bool) {
		for _, far := range p.peers {
			if far.Table != nil && !far.dead && far.seat.Guest != "" && !yield(far.seat.Process.ID) {
				return
			}
		}
	}
}

func (p *node) proceed() {
	if r := p.recovery; r != nil {
		r.Settle()
		p.finishWork()
		if r.Complete() {
			p.recovery = nil
			p.Serve(r)
		}
	}
	p.finishWork()
}

// run delivers messages until there are none.
func (n *net) run() {
	n.Helper()
	for _, p := range n.seats {
		p.proceed()
	}
	for len(n.flying) > 0 {
		n.hop()
	}
}

// hop delivers the messages that are under way, but not those that they cause.
func (n *net) hop() {
	n.Helper()
	for range len(n.flying) {
		f := n.flying[0]
		n.flying = n.flying[1:]
		if f.from.dead || f.to.dead {
			continue
		}
		n.deliver(f)
		f.to.proceed()
	}
}

// deliver gives a message to its receiver's table or recovery, which must take it.
func (n *net) deliver(f flight) {
	if r := f.to.recovery; r != nil && !r.Record(f.to.edge, &f.Message) ||
		r == nil && f.Type != wire.Restart && !f.to.Receive(f.to.edge, &f.Message) {
		n.Fatalf("%s refuses %+v", f.to.seat.Name(), f.Message)
	}
}

// beat lets every seat's timer run.
func (n *net) beat() {
	n.Helper()
	for _, p := range n.seats {
		p.Beat()
	}
	n.run()
}

func (p *node) acquire(name string, permits int) *calls.Call {
	p.net.Helper()
	return p.start(&calls.Call{Name: name, Verb: calls.Acquire, Permits: permits})
}

type nobody struct{}

func (nobody) Notify() {}

func (p *node) start(c *calls.Call) *calls.Call {
	p.net.Helper()
	c.Caller = nobody{}
	p.Begin(c)
	p.net.run()
	return c
}

func (p *node) call(verb calls.Verb, name string) *calls.Call {
	p.net.Helper()
	return p.start(&calls.Call{Name: name, Verb: verb})
}

func (p *node) end(c *calls.Call) {
	p.net.Helper()
	if c.Outcome == calls.Waiting {
		p.Withdraw(c)
	} else {
		p.Release(c)
	}
	p.net.run()
}

func (n *net) want(outcome calls.Outcome, begun ...*calls.Call) {
	n.Helper()
	for i, c := range begun {
		if c.Outcome != outcome || c.Lost {
			n.Fatalf("call %d, on %s, has outcome %d and lost=%t; want outcome %d", i, c.Name, c.Outcome, c.Lost, outcome)
		}
	}
}
