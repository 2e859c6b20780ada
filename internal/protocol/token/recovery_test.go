package token

import (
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
