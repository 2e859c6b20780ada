package token

import (
	"fmt"
	"runtime"
	"testing"

	"github.com/raymond/raymond/internal/protocol/calls"
)

// learn gives a new occupant all its advice, and tells it to serve. It takes no step of that.
func (p *node) learn() {
	p.net.Helper()
	for _, f := range p.net.flying {
		if f.to.node == p && !p.recovery.Record(f.to.edge, &f.Message) {
			p.net.Fatalf("%s refuses %+v", p.seat.Name(), f.Message)
		}
	}
	p.net.flying, p.paused = nil, true
	p.Serve(p.recovery)
	p.recovery = nil
}

// A call that gives up sees x at n1, where the parent's advice has put it. Only the child's
// advice then shows that x is in use further down.
func TestAHalfRestoredTokenIsNotIdle(t *testing.T) {
	for name, verb := range map[string]calls.Verb{"reader": calls.Read, "writer": calls.Lock} {
		t.Run(name, func(t *testing.T) {
			for steps := range 8 {
				n := newNet(t, 0, 1)
				n.seats[1].end(n.seats[1].call(calls.Lock, "x"))
				hold := n.seats[2].call(verb, "x")
				middle := n.replace(1)
				middle.learn()
				for range steps {
					middle.step()
				}
				middle.end(middle.call(calls.Lock, "x"))
				for !middle.Serving() {
					middle.step()
				}
				n.now += DefaultIdleTime
				n.beat()
				middle.paused = false
				next := n.seats[0].call(calls.Lock, "x")
				n.want(calls.Waiting, next)
				n.seats[2].end(hold)
				n.want(calls.Entered, next)
			}
		})
	}
}

// The guest carries x for a set that still waits for y, and the root's advice contradicts that.
func TestASetThatIsWithdrawnInARecoveryStaysSo(t *testing.T) {
	for steps := range 8 {
		n := newNet(t)
		root, g := n.seats[0], n.guest(0, "g")
		y := root.call(calls.Lock, "y")
		set := g.start(&calls.Call{Name: "x", Names: []string{"x", "y"}, Verb: calls.LockAll})
		root.Drop(0)
		n.run()
		g.Move(n.tree, 0)
		g.recover()
		root.Attach(0)
		n.join(end{root, 0}, end{g, 0})
		g.learn()
		for range steps {
			g.step()
		}
		g.end(set)
		g.paused = false
		g.finishWork()
		root.end(y)
		n.want(calls.Withdrawn, set)
		n.want(calls.Entered, root.call(calls.Lock, "x"), root.call(calls.Lock, "y"))
	}
}

// The only permit has died with n1's last occupant. The new one serves, but has yet to start
// the semaphore when the TOUR comes.
func TestATryFindsAPermitThatNobodyHasClaimed(t *testing.T) {
	n := newNet(t, 0)
	for i := range 16 { // these are started first
		n.seats[1].call(calls.Lock, fmt.Sprint(i))
	}
	n.seats[1].acquire("s", 1)
	leaf := n.replace(1)
	leaf.learn()
	for leaf.Rebuilding() {
		leaf.step()
	}
	n.want(calls.Entered, n.seats[0].start(&calls.Call{Name: "s", Verb: calls.TryAcquire, Permits: 1}))
}

// With NoFailover, a restarted member recovers for as long as a neighbour is down.
func TestARecoveringSeatForgetsWithdrawnQuestions(t *testing.T) {
	n := newNet(t, 0, 0)
	n.seats[2].dead = true
	root := n.replace(0)
	n.run()
	heap := func() int {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return int(m.HeapAlloc)
	}
	const count = 50_000
	before := heap()
	for range count {
		n.seats[1].end(n.seats[1].call(calls.Try, "x"))
	}
	if grown := heap() - before; root.Serving() || grown > 20*count {
		t.Errorf("%d tries of one name that gave up leave %d bytes; serving: %t", count, grown, root.Serving())
	}
	runtime.KeepAlive(n)
}
