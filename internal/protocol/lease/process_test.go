package lease_test

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/fence"
	"github.com/raymond/raymond/internal/protocol/lease"
	"github.com/raymond/raymond/internal/protocol/lease/voter"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// A process is one run of a member or a guest. It is the host of a real Claimant
// and Voter, and drives them as package engine does.
type process struct {
	*machine
	world   *world
	tree    *tree.Tree
	self    int
	id      uint64
	started time.Duration // its own clock counts from then
	random  *rand.Rand

	claimant *lease.Claimant
	voter    *voter.Voter // nil unless it votes
	record   *fence.Record
	fences   fence.Counter
	writes   []write

	paused    bool
	holdOpen  bool // on its own seat
	idle      bool
	answering []wire.Claim // the claims of the Renewal that its voter is answering
	tasks     []func() (done bool)
	seen      seen
}

type write struct {
	ceiling uint64
	due     time.Duration
}

func (w *world) start(m *machine) {
	id := uint64(len(w.processes) + 1)
	p := &process{
		machine: m, world: w, tree: w.tree, self: w.tree.Index(m.name), id: id, started: w.now,
		random: rand.New(rand.NewPCG(id, 0)), record: fence.NewRecord(0, nil), seen: newSeen(),
	}
	m.running, w.processes = p, append(w.processes, p)
	if m.guest {
		p.tree, p.self = w.tree.WithGuest(m.name), w.tree.GuestSeat()
	}
	if m.hasDisk {
		p.record = fence.NewRecord(m.stored, func(ceiling uint64) {
			p.writes = append(p.writes, write{ceiling, w.now + writeTime})
		})
	}
	p.claimant = lease.NewClaimant(p.tree, p.self, p, &p.fences, p.record.Highest(), lease.ShortTerms{})
	if !m.guest && w.tree.VoterIndex(p.self) != tree.None {
		p.voter = voter.New(0, p.tree, p, p.record, p.Random())
	}
	if m.retired {
		p.voter.Retire()
	}
}

func (p *process) now() time.Duration { return p.world.now - p.started }

// handle runs an event. Deadlines are compared before it, and tasks go on after it.
func (p *process) handle(event func()) {
	p.claimant.Expire(p.now())
	event()
	p.tasks = slices.DeleteFunc(p.tasks, func(task func() bool) bool { return task() })
	p.noteVoter()
}

// wake returns when tick next has work, on the world's clock.
func (p *process) wake() time.Duration {
	if p.fences.Low() {
		return p.world.now
	}
	wake := p.claimant.Wake()
	if p.voter != nil {
		wake = min(wake, p.voter.Wake(p.now()))
	}
	if len(p.writes) > 0 {
		return min(p.started+wake, p.writes[0].due)
	}
	return p.started + wake
}

func (p *process) tick() {
	for len(p.writes) > 0 && p.writes[0].due <= p.world.now {
		before := p.record.Recorded()
		p.stored, p.writes = p.writes[0].ceiling, p.writes[1:]
		p.record.Stored(p.stored)
		p.voter.Recorded(before)
	}
	if p.voter != nil {
		p.voter.Tick(p.now())
	}
	p.claimant.Tick(p.now())
}

func (p *process) receive(in frame) {
	f, err := wire.NewDecoder(p.tree).Decode(in.bytes)
	if err != nil {
		p.world.fail("%s cannot decode a frame from %s: %v", p.name, in.from, err)
		return
	}
	from := p.tree.Index(in.from)
	if f.Kind == wire.KindVote {
		if f.Vote.To == p.id {
			p.claimant.Receive(p.now(), p.tree.VoterIndex(from), &f.Vote)
		}
		return
	}
	p.answering = f.Renewal.Claims
	if from == tree.None {
		p.voter.ReceiveGuest(p.now(), in.from, f)
	} else {
		p.voter.Receive(p.now(), from, f)
	}
	p.answering = nil
}

func (p *process) send(to string, f *wire.Frame) {
	f.Digest, f.Process, f.Features = p.tree.Digest(), p.id, wire.Supported
	out := frame{route: route{p.name, to}, due: p.world.now, bytes: wire.NewEncoder().Encode(f)}
	if to != p.name {
		out.due += latency
	}
	if net := &p.world.net; !net.loses(out) {
		net.inFlight = append(net.inFlight, out)
	}
}

func (p *process) SendRenewal(member int, r *wire.Renewal) {
	p.noteRenewal(r)
	p.send(p.tree.Name(member), &wire.Frame{Kind: wire.KindRenewal, Renewal: *r})
}

func (p *process) SendVote(member int, v *wire.Vote) { p.SendGuestVote(p.tree.Name(member), v) }

func (p *process) SendGuestVote(name string, v *wire.Vote) {
	p.noteVote(name, v)
	p.send(name, &wire.Frame{Kind: wire.KindVote, Vote: *v})
}

// Occupy fails the story if the seat has another occupant, whatever output it expects.
func (p *process) Occupy(seat int, _ uint64) {
	p.noteOccupied(seat)
	for _, m := range p.world.machines {
		if other := m.running; other != nil && other != p && !p.guest && other.now() < other.claimant.Deadline(seat) {
			p.world.fail("%s and %s both occupy %s's seat", other.name, p.name, p.tree.Name(seat))
		}
	}
}

func (p *process) Vacate(seat int) (holdOpen bool) {
	p.noteVacated(seat)
	return p.holdOpen && seat == p.self
}

func (p *process) Recovering(int) bool { return false }
func (p *process) Idle() bool          { return p.idle }
func (p *process) HoldOpen() bool      { return p.holdOpen }
func (p *process) Admitted() bool      { return true }
func (p *process) Abstains() bool      { return p.abstains }
func (p *process) Wall() uint64        { return wallStart + uint64(p.world.now) }
func (p *process) Random() uint64      { return p.random.Uint64() | 1 }
