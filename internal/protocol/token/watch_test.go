package token

import (
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
)

const patience = 2 * time.Second

// watchFor lets time pass, and fails if a seat reports a stall. Before each look
// it calls event.
func (p *node) watchFor(span time.Duration, event func()) {
	p.net.Helper()
	for end := p.net.now + span; p.net.now < end; p.net.now += 250 * time.Millisecond {
		event()
		if stall := p.CheckStall(patience); stall.Calls > 0 {
			p.net.Fatalf("at %v: %+v", p.net.now, stall)
		}
		p.net.run()
	}
}

func TestALongQueueForPermitsThatMovesIsNoStall(t *testing.T) {
	p := newNet(t, 0).seats[1]
	var begun []*calls.Call
	for range 100 {
		begun = append(begun, p.acquire("s", 2))
	}
	p.watchFor(10*patience, func() {
		p.end(begun[0])
		begun = begun[1:]
	})
}

func TestAWaitIsNoStallBecauseAnOlderOneGaveUp(t *testing.T) {
	for _, verbs := range [][2]calls.Verb{{calls.Lock, calls.Lock}, {calls.Lock, calls.Read}, {calls.Read, calls.Lock}, {calls.Read, calls.Read}, {calls.Acquire, calls.Acquire}} {
		n := newNet(t, 0)
		n.seats[0].call(calls.Lock, "a")
		n.seats[0].acquire("a", 1)
		p := n.seats[1]
		older := p.start(&calls.Call{Name: "a", Verb: verbs[0], Permits: 1})
		n.now++
		p.start(&calls.Call{Name: "a", Verb: verbs[1], Permits: 1})
		p.watchFor(3*patience, func() {})
		p.end(older)
		p.watchFor(patience, func() {})
	}
}

func TestAWriterIsNotStalledWhenOlderReadersEnter(t *testing.T) {
	n := newNet(t, 0)
	writer, p := n.seats[0].call(calls.Lock, "a"), n.seats[1]
	reader := p.call(calls.Read, "a")
	n.now++
	p.call(calls.Lock, "a")
	p.watchFor(3*patience, func() {})
	n.seats[0].end(writer)
	n.want(calls.Entered, reader)
	p.watchFor(patience, func() {})
}

func TestAReusedCallHidesNoStall(t *testing.T) {
	n := newNet(t, 0)
	p := n.seats[1]
	p.end(p.call(calls.Lock, "here"))
	n.seats[0].dead = true
	p.call(calls.Lock, "away")
	n.now += 2 * patience

	first, reused := p.call(calls.Lock, "here"), p.call(calls.Lock, "here")
	p.end(first)
	p.end(reused)
	reused.Name = "away"
	p.end(p.start(reused))
	if stall := p.CheckStall(patience); stall.Calls != 1 {
		t.Errorf("got %+v, want one stalled call", stall)
	}
}
