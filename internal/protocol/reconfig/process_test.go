package reconfig_test

import (
	"fmt"
	"log/slog"
	"time"

	"github.com/raymond/raymond/internal/protocol/reconfig"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// maxTicks bounds the ticks after one event. More mean that the Participant never rests.
const maxTicks = 100

// A process is one run of a member or a guest. It is the host of a real Participant, and
// drives that as package engine does.
type process struct {
	*machine
	world   *world
	id      uint64
	guest   bool
	started time.Duration // its own clock counts from then

	participant *reconfig.Participant
	revision    uint64 // the Participant's, at the latest tick
	proposals   []*reconfig.Proposal

	leases  leases
	served  bool
	writes  []func() // each ends one write that is under way
	diskErr error
	seen    seen
}

// start starts a member, or a guest if file is nil.
func (w *world) start(m *machine, file *tree.Tree, force bool) error {
	if m.running != nil {
		return fmt.Errorf("%s runs already", m.name)
	}
	w.starts++
	p := &process{
		machine: m, world: w, id: w.starts, guest: file == nil, started: w.now,
		seen: seen{said: make(map[string]bool)},
	}
	config := reconfig.Config{Name: m.name, File: file, Force: force}
	if d := m.disk; d != nil {
		config.Durable, config.Stored, config.StoredVoter, config.HasRun = true, d.record, d.voter, d.voter.Lease > 0
	}
	m.running, p.participant = p, reconfig.New(config, p)
	p.seen.record, p.seen.pledges = p.participant.Record(), p.participant.Status().Pledges()
	p.settle()
	return nil
}

func (p *process) now() time.Duration { return p.world.now - p.started }

// settle follows every event. It ticks the Participant only when its contract asks for that,
// so a timer that the Participant forgets to set shows in a story.
func (p *process) settle() {
	for i := range maxTicks {
		p.followRecord()
		p.noteChanges()
		if p.now() < p.participant.Wake() && p.revision == p.participant.Revision() && (i > 0 || p.participant.Record().Next == nil) {
			return
		}
		p.revision = p.participant.Revision()
		p.participant.Tick(p.now())
	}
	p.world.fail("%s does not come to rest", p.name)
}

func (p *process) propose(t *tree.Tree) {
	proposal := &reconfig.Proposal{Tree: t}
	p.proposals = append(p.proposals, proposal)
	p.participant.Propose(p.now(), proposal)
	p.settle()
}

func (p *process) receive(in frame) {
	f, err := wire.NewDecoder(p.world.anyFile).Decode(in.bytes)
	switch {
	case err != nil:
		p.world.fail("%s cannot decode a frame from %s: %v", p.name, in.from, err)
	case f.Kind == wire.KindBallot:
		p.participant.ReceiveBallot(p.now(), in.from, &f.Ballot)
	default:
		p.participant.ReceiveReport(p.now(), in.from, in.fromGuest, &f.Report)
		p.noteAdoption()
	}
	p.settle()
}

func (p *process) SendReport(to string, r *wire.Report) {
	p.seen.sent = append(p.seen.sent, *r)
	p.send(to, &wire.Frame{Kind: wire.KindReport, Report: *r})
}

func (p *process) SendBallot(to string, b *wire.Ballot) {
	p.noteBallot(b)
	p.send(to, &wire.Frame{Kind: wire.KindBallot, Ballot: *b})
}

// Random is constant, so that stories do not depend on how often it is called. Within a
// round, a process that started later has the higher ballot.
func (p *process) Random() uint64 { return p.id << 48 }

func (p *process) Ceiling() uint64                      { return p.ceiling }
func (p *process) Log(slog.Level, string, ...slog.Attr) {}
