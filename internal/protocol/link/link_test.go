package link

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

const (
	beat = 250 * time.Millisecond
	step = 5 * time.Millisecond
)

// An end is an occupant with its link. Its messages carry their number as Fence.
type end struct {
	*Link
	sent, received uint64
	opened         int
}

// A frame is a Data frame, or else a Hello.
type frame struct {
	to    int
	due   time.Duration
	path  Path
	ends  wire.Ends
	hello wire.Hello
	data  *wire.Data
	ping  bool // a Hello on the Data lane
}

// A pair is the two ends of an edge and the network between them, driven as the
// engine does it.
type pair struct {
	t      *testing.T
	tree   *tree.Tree
	random *rand.Rand
	now    time.Duration
	ends   [2]*end
	flying []frame

	drop, repeat float64
	jitter       time.Duration
	cut          func(to int, path Path) bool
	noData       func(to int, path Path) bool // cuts the Data lane alone
	resent       int
	dataFrames   int
}

func newPair(t *testing.T, seed uint64) *pair {
	t.Helper()
	shape, err := tree.New(tree.Spec{Members: []tree.Member{{Name: "a"}, {Name: "b"}, {Name: "c"}}})
	if err != nil {
		t.Fatal(err)
	}
	p := &pair{t: t, tree: shape, random: rand.New(rand.NewPCG(seed, 0)), cut: func(int, Path) bool { return false }}
	p.occupy(0)
	p.occupy(1)
	return p
}

// connected returns a pair whose session is up.
func connected(t *testing.T) *pair {
	t.Helper()
	p := newPair(t, 0)
	p.run(beat)
	if !p.ends[0].Up(p.now) || !p.ends[1].Up(p.now) {
		t.Fatal("the link is not up")
	}
	return p
}

func (p *pair) occupy(seat int) {
	p.ends[seat] = &end{Link: New(p.tree, seat, 1-seat, p.random.Uint64(), p.random.Uint64)}
}

func (p *pair) send(seat, count int) {
	for e := p.ends[seat]; count > 0; count-- {
		e.Send(wire.Message{Type: wire.Privilege, Lock: "lock", Fence: e.sent})
		e.sent++
	}
}

func (p *pair) post(f frame) {
	if p.cut(f.to, f.path) || p.random.Float64() < p.drop {
		return
	}
	if (f.data != nil || f.ping) && p.noData != nil && p.noData(f.to, f.path) {
		return
	}
	for again := true; again; again = p.random.Float64() < p.repeat {
		f.due = p.now + time.Duration(p.random.Int64N(int64(p.jitter)+1))
		p.flying = append(p.flying, f)
	}
}

func (p *pair) greet(seat int, path Path, echo uint64) {
	e := p.ends[seat]
	p.post(frame{to: 1 - seat, path: path, ends: e.Ends(), hello: e.Hello(p.now, echo)})
}

func (p *pair) testPaths(seat int) {
	e := p.ends[seat]
	paths := e.TestPaths(p.now)
	for _, path := range []Path{Direct, Through(2)} {
		if paths&(1<<path) != 0 {
			ends, hello := e.Ping()
			p.post(frame{to: 1 - seat, path: path, ends: ends, hello: hello, ping: true})
		}
	}
}

func (p *pair) deliver(f frame) {
	e := p.ends[f.to]
	if f.data == nil {
		switch e.Greeted(p.now, 1-f.to, f.path, f.ends, f.hello) {
		case Opened:
			e.opened++
			e.sent, e.received = 0, 0
			fallthrough
		case Reply:
			p.greet(f.to, f.path, f.hello.Challenge)
		case Pong:
			p.post(frame{to: 1 - f.to, path: f.path, ends: e.Ends(), hello: e.Hello(p.now, f.hello.Challenge), ping: true})
		}
	} else {
		for _, m := range e.Receive(p.now, f.path, f.ends, f.data) {
			if m.Fence != e.received {
				p.t.Fatalf("seat %d got message %d, want %d", f.to, m.Fence, e.received)
			}
			e.received++
		}
	}
	p.flush(f.to)
}

func (p *pair) flush(seat int) {
	for e := p.ends[seat]; ; {
		var d wire.Data
		resent, ok := e.NextFrame(p.now, &d)
		if !ok {
			return
		}
		d.Messages = slices.Clone(d.Messages)
		p.resent += resent
		p.dataFrames++
		_, path := e.Peer()
		p.post(frame{to: 1 - seat, path: path, ends: e.Ends(), data: &d})
	}
}

func (p *pair) run(span time.Duration) {
	for until := p.now + span; p.now < until; p.now += step {
		for seat, e := range p.ends {
			if p.now >= e.Wake() {
				e.Tick(p.now)
				due, detour := e.Greet(p.now)
				if due {
					p.greet(seat, Direct, 0)
				}
				if detour {
					p.greet(seat, Through(2), 0)
				}
				p.testPaths(seat)
			}
			p.flush(seat)
		}
		flying := p.flying
		p.flying = nil
		for _, f := range flying {
			if f.due > p.now {
				p.flying = append(p.flying, f)
			} else {
				p.deliver(f)
			}
		}
	}
}

func (p *pair) wantAllDelivered() {
	p.t.Helper()
	for seat, e := range p.ends {
		if peer := p.ends[1-seat]; peer.received != e.sent || e.out.queue.len != 0 {
			p.t.Fatalf("seat %d sent %d messages; %d arrived and %d are still queued", seat, e.sent, peer.received, e.out.queue.len)
		}
	}
}

func TestMessagesArriveOnceAndInOrder(t *testing.T) {
	for seed := range uint64(150) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			p := newPair(t, seed)
			p.drop, p.repeat = p.random.Float64()/2, p.random.Float64()/2
			p.jitter = time.Duration(p.random.Int64N(int64(2 * beat)))
			for range 200 {
				seat, count := p.random.IntN(2), p.random.IntN(5)
				if p.random.IntN(400) == 0 {
					count = window + p.random.IntN(window)
				}
				if p.ends[seat].opened > 0 {
					p.send(seat, count)
				}
				if p.random.IntN(30) == 0 {
					p.ends[seat].Hurry(p.now)
				}
				p.run(time.Duration(p.random.Int64N(int64(beat / 2))))
			}
			p.drop, p.jitter = 0, 0
			p.run(10 * beat)
			p.wantAllDelivered()
			if a, b := p.ends[0], p.ends[1]; a.opened != 1 || b.opened != 1 || a.sent == 0 || b.sent == 0 {
				t.Errorf("the ends opened %d and %d sessions, and sent %d and %d messages", a.opened, b.opened, a.sent, b.sent)
			}
		})
	}
}

func TestASoundNetworkNeedsNoRepeatsAndFewAcknowledgements(t *testing.T) {
	p := connected(t)
	for turn := range 100 {
		p.send(turn%2, 1)
		p.run(step)
	}
	p.run(10 * beat)
	p.wantAllDelivered()
	if p.resent != 0 || p.dataFrames != 101 {
		t.Errorf("100 messages took %d frames and %d repeats", p.dataFrames, p.resent)
	}
}

func TestAPeerThatStopsReadingCongestsTheLink(t *testing.T) {
	p := connected(t)
	p.cut = func(int, Path) bool { return true }
	p.send(0, congested)
	p.run(4 * beat)
	a := p.ends[0]
	if !a.Congested() || a.CaughtUp() || a.Up(p.now) || a.out.sent > window {
		t.Errorf("Congested %t, CaughtUp %t, Up %t, %d messages under way", a.Congested(), a.CaughtUp(), a.Up(p.now), a.out.sent)
	}
	p.cut = func(int, Path) bool { return false }
	p.run(4 * beat)
	p.wantAllDelivered()
	if a.Congested() || !a.CaughtUp() {
		t.Errorf("Congested %t, CaughtUp %t", a.Congested(), a.CaughtUp())
	}
}

func TestHurryRepeatsWithoutDelay(t *testing.T) {
	p := connected(t)
	p.drop = 1
	p.send(0, 1)
	p.run(step)
	p.drop = 0
	p.ends[0].Hurry(p.now)
	p.run(step)
	if p.ends[1].received != 1 {
		t.Error("the lost message was not repeated")
	}
}

func TestGreetingsBypassAOneWayCutInThatDirectionOnly(t *testing.T) {
	p := connected(t)
	wantPaths := func(want ...Path) {
		t.Helper()
		p.send(0, 1)
		p.send(1, 1)
		p.run(6 * beat)
		p.wantAllDelivered()
		for seat, e := range p.ends {
			if _, path := e.Peer(); path != want[seat] || !e.Up(p.now) {
				t.Errorf("seat %d takes path %d, want %d", seat, path, want[seat])
			}
		}
	}
	p.cut = func(to int, path Path) bool { return to == 1 && path == Direct }
	p.run(4 * beat)
	wantPaths(Through(2), Direct)
	p.cut = func(int, Path) bool { return false }
	wantPaths(Direct, Direct)
}

func TestAReplacedOccupantIsNeverHeardAgain(t *testing.T) {
	p := newPair(t, 0)
	a := p.ends[0]
	var stale []frame // the greetings of all of b's occupants but the last
	for range 2 * len(a.retired) {
		for range 10 {
			p.run(step)
			stale = append(stale, frame{ends: p.ends[1].Ends(), hello: p.ends[1].Hello(p.now, a.challenge)})
		}
		p.occupy(1)
	}
	p.run(beat)
	opened := a.opened
	for _, f := range stale {
		if reaction := a.Greeted(p.now, 1, Direct, f.ends, f.hello); reaction != Refuse && reaction != Reply {
			t.Fatalf("a stale greeting got reaction %d", reaction)
		}
		if got := a.Receive(p.now, Direct, f.ends, &wire.Data{Messages: []wire.Message{{}}}); len(got) > 0 {
			t.Fatal("a stale message was delivered")
		}
	}
	if last := stale[len(stale)-1]; a.Greeted(p.now, 1, Direct, last.ends, last.hello) != Refuse {
		t.Error("the predecessor is not told that it is retired")
	}
	p.send(0, 3)
	p.send(1, 3)
	p.run(beat)
	p.wantAllDelivered()
	if a.opened != opened {
		t.Error("the session was opened again")
	}
}

func TestMessagesForAPredecessorAreVoid(t *testing.T) {
	p := connected(t)
	old := p.ends[0].Ends()
	p.send(0, 5)
	p.occupy(1)
	p.run(beat)
	if got := p.ends[1].Receive(p.now, Direct, old, &wire.Data{Messages: []wire.Message{{}}}); len(got) > 0 || p.ends[1].received > 0 {
		t.Error("the new occupant got its predecessor's messages")
	}
	p.send(0, 2)
	p.run(beat)
	p.wantAllDelivered()
}

func TestSenselessNumbersAreIgnored(t *testing.T) {
	p := connected(t)
	a, from := p.ends[0], p.ends[1].Ends()
	p.drop = 1
	p.send(0, 2)
	p.run(step)
	for _, first := range []uint64{window, 1<<63 - 1} {
		if got := a.Receive(p.now, Direct, from, &wire.Data{First: first, Ack: 3, Messages: make([]wire.Message, 3)}); len(got) > 0 || a.in.early != nil {
			t.Errorf("messages from number %d on were kept", first)
		}
	}
	a.Greeted(p.now, 1, Direct, from, wire.Hello{Heard: 1 << 40})
	if _, path := a.Peer(); path != Direct {
		t.Errorf("the link takes path %d", path)
	}
	p.drop = 0
	p.run(4 * beat)
	p.wantAllDelivered()
}
