package link

import (
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/wire"
)

func TestStalledCountsFromTheLastProgress(t *testing.T) {
	p := connected(t)
	a := p.ends[0]
	want := func(stalled time.Duration) {
		t.Helper()
		if got := a.Stalled(p.now); got != stalled || a.DirectSick() {
			t.Errorf("Stalled %v, want %v; DirectSick %t", got, stalled, a.DirectSick())
		}
	}
	p.noData = func(int, Path) bool { return true }
	p.run(4 * beat)
	want(0)
	for range 8 {
		p.send(0, 1)
		p.run(beat)
	}
	want(8 * beat)
	if !a.Up(p.now) {
		t.Error("the greetings did not get through")
	}
	p.noData = nil
	p.run(4 * beat)
	want(0)
}

func TestSilenceIsAnsweredWithLittle(t *testing.T) {
	p := connected(t)
	p.noData = func(int, Path) bool { return true }
	p.send(0, window)
	p.run(20 * beat)
	if p.resent == 0 || p.resent > window/8 {
		t.Errorf("%d of %d messages were repeated", p.resent, window)
	}
}

func TestOneEndMovesBothOffASickPath(t *testing.T) {
	p := connected(t)
	want := func(path Path) {
		t.Helper()
		p.send(0, 1)
		p.run(8 * beat)
		p.wantAllDelivered()
		_, ours := p.ends[0].Peer()
		_, theirs := p.ends[1].Peer()
		if sick := p.ends[0].DirectSick(); ours != path || theirs != path || sick != (path != Direct) {
			t.Errorf("paths %d and %d, want %d; DirectSick %t", ours, theirs, path, sick)
		}
	}
	p.noData = func(_ int, path Path) bool { return path == Direct }
	want(Through(2))
	p.noData = nil
	want(Direct)
}

func TestAPongOpensNoSession(t *testing.T) {
	p := connected(t)
	a := p.ends[0]
	_, ping := a.Ping()
	stranger := wire.Ends{FromSeat: 1, From: 7, To: a.ends.From}
	if got := a.Greeted(p.now, 1, Direct, stranger, wire.Hello{Echo: ping.Challenge}); got != Reply {
		t.Errorf("reaction %d", got)
	}
}

func TestSteadyTrafficAllocatesNothing(t *testing.T) {
	p := connected(t)
	var d wire.Data
	allocations := testing.AllocsPerRun(1, func() {
		for turn := range 1000 {
			from, to := p.ends[turn%2], p.ends[1-turn%2]
			p.now += time.Microsecond
			from.Send(wire.Message{Lock: "lock"})
			if _, ok := from.NextFrame(p.now, &d); !ok || len(to.Receive(p.now, Direct, from.Ends(), &d)) != 1 {
				t.Fatal("a message was held back")
			}
		}
	})
	if allocations > 0 {
		t.Errorf("1,000 messages took %v allocations", allocations)
	}
}
