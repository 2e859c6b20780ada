package engine_test

import (
	"bytes"
	"cmp"
	"errors"
	"log/slog"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/engine"
	"github.com/raymond/raymond/internal/protocol/reconfig"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/transport"
)

// A script is fuzz input, read as a series of choices.
type script []byte

func (s *script) choose(n int) int {
	if len(*s) == 0 {
		return 0
	}
	choice := int((*s)[0]) % n
	*s = (*s)[1:]
	return choice
}

func oneOf[T any](s *script, values ...T) T { return values[s.choose(len(values))] }

// A letter is a frame that one engine has sent another.
type letter struct {
	from, to string
	frame    []byte
}

// An arena is a running cluster. It keeps the latest frames, because only those
// made from them carry the ids that get past the first checks.
type arena struct {
	t       *testing.T
	tree    *tree.Tree
	random  *rand.Rand
	now     time.Duration
	engines []*engine.Engine // the members, and then a guest
	calls   [][]*calls.Call  // by member
	flying  []letter
	latest  []letter
	decoder *wire.Decoder
	encoder *wire.Encoder

	generation uint64 // the highest proposed
}

// arenaHost is one member's engine.Host and calls.Caller.
type arenaHost struct {
	*arena
	member int
}

func (h arenaHost) Send(to string, _ transport.Lane, frame []byte) {
	h.flying = append(h.flying, letter{h.engines[h.member].Name(), cmp.Or(to, "b"), bytes.Clone(frame)})
}

func (h arenaHost) Wall() time.Time                    { return time.Unix(1e9, int64(h.now)) }
func (h arenaHost) Random() uint64                     { return h.random.Uint64() }
func (arenaHost) Log(slog.Level, string, ...slog.Attr) {}
func (arenaHost) Notify()                              {}

func newArena(t *testing.T, noFailover bool) *arena {
	shape, err := tree.New(tree.Spec{Lease: tree.MinLease, NoFailover: noFailover, Members: []tree.Member{
		{Name: "a"}, {Name: "b", Parent: "a"}, {Name: "c", Parent: "b"}, {Name: "d", Parent: "b"},
	}})
	if err != nil {
		t.Fatal(err)
	}
	a := &arena{
		t: t, tree: shape, random: rand.New(rand.NewPCG(1, 2)), decoder: wire.NewDecoder(shape.WithGuest("")), encoder: wire.NewEncoder(),
		engines: make([]*engine.Engine, shape.Len()+1), calls: make([][]*calls.Call, shape.Len()+1),
	}
	for member := range a.engines {
		a.start(member)
	}
	for range 8 {
		a.pass(shape.Beat())
	}
	return a
}

func (a *arena) start(member int) {
	config := engine.Config{Tree: a.tree, Self: member, IdleTime: a.tree.Lease}
	if !a.tree.Has(member) {
		config = engine.Config{Guest: "g", IdleTime: a.tree.Lease}
	}
	a.engines[member], a.calls[member] = engine.New(config, arenaHost{a, member}), nil
}

// successor returns a definition with as many seats, so that frames fit either.
func (a *arena) successor(s *script) *tree.Tree {
	a.generation += uint64(s.choose(2))
	spec := tree.Spec{Generation: a.generation, Lease: oneOf(s, tree.MinLease, 2*tree.MinLease)}
	for _, name := range oneOf(s, "abcd", "bcad", "abec", "dcba") {
		spec.Members = append(spec.Members, tree.Member{Name: string(name)})
	}
	next, err := tree.New(spec)
	if err != nil {
		a.t.Fatal(err)
	}
	return next
}

func (a *arena) pass(span time.Duration) {
	a.now += span
	for _, e := range a.engines {
		e.Flush(a.now)
	}
	a.deliver(math.MaxInt)
}

// deliver hands over frames under way, and those they cause, up to a limit.
func (a *arena) deliver(limit int) {
	const endless = 100_000
	for count := 0; count < limit && len(a.flying) > 0; count++ {
		if count == endless {
			a.t.Fatalf("the engines keep answering each other: %+v", a.flying[0])
		}
		l := a.flying[0]
		a.flying = a.flying[1:]
		if _, err := a.decoder.Decode(l.frame); errors.Is(err, wire.ErrForeign) && a.generation > 0 {
			a.receive(l)
			continue
		} else if err != nil {
			a.t.Fatalf("%s sent %x, which no peer accepts: %v", l.from, l.frame, err)
		}
		a.latest = append(a.latest, l)
		if len(a.latest) > 64 {
			a.latest = a.latest[1:]
		}
		a.receive(l)
	}
}

func (a *arena) receive(l letter) {
	for _, e := range a.engines {
		if e.Name() == l.to {
			e.Receive(a.now, l.from, l.frame)
			e.Flush(a.now)
		}
	}
}

func (a *arena) act(s *script) {
	member := s.choose(len(a.engines))
	e := a.engines[member]
	switch s.choose(16) {
	case 0, 1:
		c := &calls.Call{Name: oneOf(s, "x", "y"), Names: []string{"x", "y"}, Permits: 2, Verb: calls.Verb(s.choose(int(calls.LockAll) + 1)), Caller: arenaHost{}}
		a.calls[member] = append(a.calls[member], c)
		e.Begin(a.now, c)
	case 2, 3:
		if calls := a.calls[member]; len(calls) > 0 {
			a.calls[member] = calls[1:]
			e.End(a.now, calls[0])
		}
	case 4:
		a.pass(oneOf(s, time.Millisecond, a.tree.Beat(), a.tree.Beat(), a.tree.Beat(), a.tree.Lease))
	case 5, 6:
		a.deliver(s.choose(16))
	case 7:
		if s.choose(4) == 0 {
			a.start(member)
		} else if s.choose(4) == 0 {
			e.Propose(a.now, &reconfig.Proposal{Tree: a.successor(s)})
		}
	default:
		a.forge(s)
	}
	e = a.engines[member]
	e.Flush(a.now)
	if e.Wake() <= a.now {
		a.t.Fatalf("member %d would wake at once, for ever", member)
	}
	node := e.View().Explain()
	if slices.Contains(node.Problems(), "") || node.LockObstacle("x") == "" || e.View().Snapshot().Held < 0 {
		a.t.Fatalf("member %d describes itself as %+v", member, e.View().Snapshot())
	}
}

// forge delivers a recent frame once more, with changes.
func (a *arena) forge(s *script) {
	l := oneOf(s, a.latest...)
	f, err := a.decoder.Decode(l.frame)
	if err != nil {
		a.t.Fatal(err)
	}
	for range 1 + s.choose(3) {
		a.distort(s, &l, f)
	}
	l.frame = bytes.Clone(a.encoder.Encode(f))
	a.receive(l)
}

func (a *arena) distort(s *script, l *letter, f *wire.Frame) {
	seat := func() int { return s.choose(a.tree.Len()) }
	place := func() int { return s.choose(a.tree.Len() + 1) }
	flag := func() bool { return s.choose(2) == 1 }
	near := func(n uint64) uint64 { return oneOf(s, n, n+1, n+2, n-1, 0, 1, wire.MaxFence-1, wire.MaxFence) }
	claims := func(claims []wire.Claim) []wire.Claim {
		return append(claims[:s.choose(len(claims)+1)], wire.Claim{Seat: place(), ID: near(f.Ends.From)})
	}
	edition := func(e wire.DefinitionID) wire.DefinitionID {
		return oneOf(s, e, e, wire.DefinitionID{}, wire.IDOf(a.tree), wire.IDOf(a.successor(s)))
	}
	switch s.choose(15) {
	case 0:
		l.from = oneOf(s, "a", "b", "c", "d", "stranger", a.engines[a.tree.Len()].Name())
	case 1:
		l.to = oneOf(s, a.engines...).Name()
	case 2:
		f.Kind = wire.Kind(s.choose(int(wire.KindBallot) + 1))
		f.Digest, f.Process = a.tree.Digest(), near(f.Process)
	case 3:
		f.Ends = wire.Ends{FromSeat: place(), ToSeat: place(), From: near(f.Ends.From), To: near(f.Ends.To)}
		f.Hello = wire.Hello{Challenge: near(f.Hello.Challenge), Echo: near(f.Hello.Echo), Heard: near(f.Hello.Heard)}
	case 4:
		f.Digest, f.Intro.Newest, f.Intro.Definition.Seats = near(f.Digest), near(1), a.tree.Seats[seat():]
		f.Intro.Definition.Seats = append([]tree.Seat(nil), f.Intro.Definition.Seats...) // the decoder will reuse it
	case 5:
		r := &f.Renewal
		r.Attempt, r.Ceiling, r.Wants, r.Releases = near(r.Attempt), near(r.Ceiling), flag(), claims(append(r.Releases, r.Claims...))
		r.Claims = claims(r.Claims)
	case 6:
		v := &f.Vote
		v.Attempt, v.Highest, v.Recorded, v.Silent, v.Clash = near(v.Attempt), near(v.Highest), near(v.Recorded), flag(), flag()
		v.Sent, v.Grants = time.Duration(near(uint64(v.Sent))), claims(v.Grants)
	case 7:
		view := wire.View{Seat: seat(), By: s.choose(a.tree.Len()+1) - 1, Rank: oneOf(s, 0, 1, tree.MaxMembers), Wanted: flag()}
		f.Vote.Views, f.Vote.Absent = append(f.Vote.Views[:s.choose(len(f.Vote.Views)+1)], view), []wire.View{view, view}
	case 8:
		f.Relay = wire.Relay{From: place(), To: place(), Guest: near(f.Process), Control: flag(), Frame: bytes.Clone(a.encoder.Encode(f))}
		f.Kind, f.Digest = wire.KindRelay, a.tree.Digest()
	case 9:
		c := &f.Report
		f.Kind, c.Current, c.Next, c.File = wire.KindReport, edition(c.Current), edition(c.Next), edition(c.File)
		c.Ask, c.Need, c.HasServed, c.Sealed, c.Retired, c.Drained = flag(), flag(), flag(), flag(), flag(), flag()
		c.Abstains, c.Accepted, c.Unstored, c.Echo = flag(), flag(), flag(), oneOf(s, c.Echo, c.Stamp)
		c.Backs, c.Offer, c.Wait = []wire.DefinitionID{edition(c.File), edition(c.Next)}[:s.choose(3)], edition(c.File), oneOf(s, 0, tree.MaxLease)
		c.Floor, c.Specs = near(c.Floor)%wire.MaxFence, []tree.Spec{a.successor(s).Spec()}
	case 10:
		b := &f.Ballot
		f.Kind, b.Step, b.Base = wire.KindBallot, wire.Step(s.choose(int(wire.Accepted)+1)), edition(wire.IDOf(a.tree)).Digest
		b.Number, b.Prior, b.Highest, b.Agrees, b.Ready = near(b.Number), near(b.Prior), near(b.Highest), flag(), flag()
		b.Specs = []tree.Spec{a.successor(s).Spec()}[:s.choose(2)]
	case 11:
		f.Features, f.Renewal.Census.Since = oneOf(s, 0, wire.Required, wire.Supported), near(f.Renewal.Echo)
		f.Vote.Present, f.Vote.Ended, f.Vote.Guests = []uint64{near(f.Process)}, []uint64{near(f.Process)}, oneOf(s, 0, wire.MaxGuests)
	default:
		// Without knowing how far a session has got, cover the numbers it may expect.
		f.Kind, f.Data.Ack = wire.KindData, near(f.Data.Ack)
		f.Data.First, f.Data.Messages = oneOf(s, 0, f.Data.First, near(f.Data.First)), nil
		for range 1 + s.choose(12) {
			f.Data.Messages = append(f.Data.Messages, wire.Message{
				Type: wire.Type(s.choose(int(wire.Types))), Permit: int16(s.choose(3)), Permits: int16(1 + s.choose(3)),
				Lock: oneOf(s, "x", "y"), Fence: near(0), Below: flag(), Asked: flag(),
				Call: near(0), Origin: int16(seat()), Holder: int16(seat()), Hops: oneOf[int16](s, 0, 1, 100),
			})
		}
	}
}

// FuzzReceive gives running engines the input as a frame, and then acts it out
// as a script of calls, restarts and frames that are well formed but senseless.
// Lies may cost exclusion or progress, but no engine may panic or spin.
func FuzzReceive(f *testing.F) {
	random := rand.NewChaCha8([32]byte{})
	for seed := range 100 {
		input := make([]byte, 2000)
		_, _ = random.Read(input) // it never fails
		f.Add(seed%2 == 0, input)
	}
	f.Fuzz(func(t *testing.T, noFailover bool, input []byte) {
		a := newArena(t, noFailover)
		for member, e := range a.engines {
			if !e.View().Ready() && (!noFailover || a.tree.Has(member)) {
				t.Fatalf("member %d is not ready: %q", member, e.View().Explain().Problems())
			}
		}
		a.receive(letter{"a", "b", input})
		for s := script(input); len(s) > 0; {
			a.act(&s)
		}
		a.pass(a.tree.Lease)
		for _, e := range a.engines {
			e.Close(a.now)
		}
	})
}
