package token

import (
	"testing"
	"time"
)

const patience = 2 * time.Second

// watchFor lets time pass, and fails if a seat reports a stall. Before each look
// it calls event.
func (p *node) watchFor(span time.Duration, event func()) {
	p.net.Helper()
	for end := p.net.now + span; p.net.now < end; p.net.now += 250 * time.Millisecond {
		event()
		if stall := p.Watch(patience); stall.Calls > 0 {
			p.net.Fatalf("at %v: %+v", p.net.now, stall)
		}
		p.net.run()
	}
}

func TestALongQueueForPermitsThatMovesIsNoStall(t *testing.T) {
	p := newNet(t, 0).seats[1]
	var calls []*Call
	for range 100 {
		calls = append(calls, p.acquire("s", 2))
	}
	p.watchFor(10*patience, func() {
		p.end(calls[0])
		calls = calls[1:]
	})
}

func TestAWaitIsNoStallBecauseAnOlderOneGaveUp(t *testing.T) {
	for _, verbs := range [][2]Verb{{Lock, Lock}, {Lock, Read}, {Read, Lock}, {Read, Read}, {Acquire, Acquire}} {
		n := newNet(t, 0)
		n.seats[0].call(Lock, "a")
		n.seats[0].acquire("a", 1)
		p := n.seats[1]
		older := p.start(&Call{Name: "a", Verb: verbs[0], Permits: 1})
		n.now++
		p.start(&Call{Name: "a", Verb: verbs[1], Permits: 1})
		p.watchFor(3*patience, func() {})
		p.end(older)
		p.watchFor(patience, func() {})
	}
}

func TestAWriterIsNotStalledWhenOlderReadersEnter(t *testing.T) {
	n := newNet(t, 0)
	writer, p := n.seats[0].call(Lock, "a"), n.seats[1]
	reader := p.call(Read, "a")
	n.now++
	p.call(Lock, "a")
	p.watchFor(3*patience, func() {})
	n.seats[0].end(writer)
	n.want(Entered, reader)
	p.watchCredit = -watchStake // other locks have used it up
	p.watchFor(patience, func() {})
}

func TestAReusedCallHidesNoStall(t *testing.T) {
	n := newNet(t, 0)
	p := n.seats[1]
	p.end(p.call(Lock, "here"))
	n.seats[0].dead = true
	p.call(Lock, "away")
	n.now += 2 * patience

	first, reused := p.call(Lock, "here"), p.call(Lock, "here")
	p.end(first)
	p.end(reused)
	reused.Name = "away"
	p.end(p.start(reused))
	if stall := p.Watch(patience); stall.Calls != 1 {
		t.Errorf("got %+v, want one stalled call", stall)
	}
}
