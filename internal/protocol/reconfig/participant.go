package reconfig

import (
	"log/slog"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/reconfig/agreement"
	"github.com/raymond/raymond/internal/protocol/reconfig/handover"
	"github.com/raymond/raymond/internal/protocol/reconfig/start"
	"github.com/raymond/raymond/internal/protocol/reconfig/state"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// A Participant keeps one process's Record up to date, and takes its part in changes.
// It is not safe for concurrent use.
type Participant struct {
	view     state.View
	revision uint64
	beatAt   time.Duration
	host     Host

	disk         *state.Disk
	acceptor     *agreement.Acceptor
	proposer     *agreement.Proposer
	handover     handover.Handover
	confirmation handover.Confirmation
	answers      *start.Answers
	abstention   *start.Abstention
	backing      *start.Backing
	coldStart    *start.ColdStart
	search       start.Search

	earlier     Record            // what an earlier run has stored, which a forced start sets aside
	fileIsStale bool              // the file had been replaced before the process served
	needed      wire.DefinitionID // a definition whose Spec has been asked for
	neededAt    time.Duration
}

// New returns a Participant at time 0.
func New(config Config, host Host) *Participant {
	p := &Participant{host: host, earlier: config.Stored}
	p.view = state.View{Name: config.Name, Cluster: config.Cluster, File: config.File, Force: config.Force}
	var writer state.Writer
	if config.Durable {
		writer = host
	}
	var voter VoterState
	var unsure bool
	if config.File != nil {
		p.view.Cluster = config.File.Cluster
		voter = config.StoredVoter
		unsure = !config.HasRun && config.Stored.Current == nil && config.File.Generation > 0
	}
	p.disk = state.NewDisk(writer, voter)
	p.answers, p.abstention, p.backing, p.coldStart = start.New(host, p.disk, voter, unsure)
	p.acceptor = agreement.NewAcceptor(host, p.disk, p.abstention, voter)
	p.proposer = agreement.NewProposer(host, p.acceptor)
	if p.view.IsGuest() {
		return p
	}
	switch r, restored := start.Initial(p.view, config.Stored, voter.First); {
	case restored:
		p.restore(r)
	case r.Current != nil:
		p.view.Record = r
		p.view.Stored = r.Current.Generation == 0
		p.acceptor.Follow(r.Current)
		p.disk.PrepareToVote(p.view)
	}
	return p
}

// Record returns what the process knows.
func (p *Participant) Record() Record { return p.view.Record }

// Retired returns the set of Current's voters that are known to have retired.
func (p *Participant) Retired() uint64 { return p.handover.Retired() }

// Abstains reports whether this process must not vote under a definition: it may
// neither promise a seat nor confirm a fence.
func (p *Participant) Abstains(t *tree.Tree) bool {
	return !p.disk.WouldRemember(t) || p.abstention.IsPledgedOrUnsure(p.view, t)
}

// Revision changes whenever the Record, a Proposal, Abstains or [Status.Peers] may have.
func (p *Participant) Revision() uint64 {
	return p.revision + p.acceptor.Revision() + p.proposer.Revision() + p.search.Revision()
}

// Wake returns when Tick next has work. Tick must also follow each change of the Revision
// and, while a change is under way, every event of the process's voter.
func (p *Participant) Wake() time.Duration {
	return min(p.beatAt, p.proposer.Wake(), p.coldStart.Wake())
}

// Propose begins to work for a Proposal.
func (p *Participant) Propose(now time.Duration, proposal *Proposal) {
	p.view.Now = now
	p.proposer.Propose(p.view, proposal)
}

// Withdraw stops working for a Proposal.
func (p *Participant) Withdraw(now time.Duration, proposal *Proposal) {
	p.view.Now = now
	p.proposer.Withdraw(p.view, proposal)
}

// ReceiveBallot takes one step of an agreement.
func (p *Participant) ReceiveBallot(now time.Duration, from string, b *wire.Ballot) {
	p.view.Now = now
	switch {
	case p.view.IsFixed():
	case b.Step == wire.Prepare || b.Step == wire.Accept:
		reply, outOfStep := p.acceptor.Receive(p.view, from, b)
		if outOfStep {
			p.Tell(now, from)
		}
		if reply != nil {
			p.sendReply(from, reply)
		}
	default:
		if next := p.proposer.Receive(p.view, from, b); next != nil {
			p.setNext(next)
		}
	}
}

func (p *Participant) sendReply(to string, reply *wire.Ballot) {
	if to == p.view.Name {
		p.ReceiveBallot(p.view.Now, to, reply)
	} else {
		p.host.SendBallot(to, reply)
	}
}

// RecordStored reports that a Record given to [Host.StoreRecord] is on disk.
func (p *Participant) RecordStored(r Record) {
	if r.Current == p.view.Current && r.Next == p.view.Next {
		p.view.Stored = true
	}
	p.disk.RecordStored(r)
	p.revision++
}

// VoterStored reports that a VoterState given to [Host.StoreVoter] is on disk.
func (p *Participant) VoterStored(now time.Duration, s VoterState) {
	p.view.Now = now
	p.disk.VoterStored(s)
	p.revision++
	for _, reply := range p.acceptor.TakeStored() {
		p.sendReply(reply.To, &reply.Ballot)
	}
}

// Tick runs the timers, and takes every step that has become possible.
func (p *Participant) Tick(now time.Duration) {
	p.view.Now = now
	p.tickStart()
	if p.view.Next != nil {
		p.tickHandover()
	}
	if p.view.Current != nil && p.proposer.Review(p.view, p.confirmation.IsConfirmed(p.view)) {
		p.fileIsStale = false // a caller has asked for the definition in force
		p.beatAt = now
	}
	if next := p.proposer.Tick(p.view); next != nil {
		p.setNext(next)
	}
	if now >= p.beatAt {
		p.beatAt = p.beat()
	}
}

func (p *Participant) tickStart() {
	if p.view.IsForcing() && p.coldStart.Force(p.view, p.host.State()) {
		p.startCold(p.view.File, p.earlier.Floor)
	}
	if p.view.Current != nil && p.abstention.Release(p.view) {
		p.revision++
	}
	o := p.coldStart.Tick(p.view, p.host.State())
	if o.Pledged {
		p.proposer.Reset() // a pledged voter takes no part in a change
		p.revision++
	}
	if o.Start != nil {
		p.startCold(o.Start, o.Floor)
	}
}

// startCold puts in force a definition that no change has led to, and tells its members.
func (p *Participant) startCold(t *tree.Tree, floor uint64) {
	p.putInForce(t, floor)
	p.sendToOthers(memberNames(t), p.report())
}

func (p *Participant) tickHandover() {
	o := p.handover.Advance(p.view, p.host)
	if o.News {
		p.beatAt = p.view.Now
	}
	if o.Sealed {
		p.seal()
	}
	if o.Open {
		p.open(o.Floor)
	}
}

// restore puts the Record of an earlier run in force.
func (p *Participant) restore(stored Record) {
	p.view.Record = stored
	p.view.AdoptedAt = p.view.Now
	p.view.HasServed = true
	p.view.Stored = true
	p.handover = handover.Restored(p.view)
	p.acceptor.Follow(stored.Current)
	p.disk.RecordStored(stored)
	p.disk.PrepareToVote(p.view)
	p.revision++
	p.checkFile()
}

// setNext records that a change has been agreed.
func (p *Participant) setNext(next *tree.Tree) {
	p.host.Log(slog.LevelDebug, "a change has been agreed", slog.Uint64("generation", next.Generation))
	p.setRecord(Record{Current: p.view.Current, Floor: p.view.Floor, Next: next})
}

func (p *Participant) seal() {
	if !p.view.Sealed {
		p.view.Sealed = true
		p.beatAt = p.view.Now
		p.revision++
	}
}

// open puts Next in force. A voter passes that on, however it has learnt of it, since
// each has guests of its own.
func (p *Participant) open(floor uint64) {
	old, next := p.view.Current, p.view.Next
	guests := slices.Collect(p.host.Guests())
	p.putInForce(next, floor)
	if p.view.VotesIn(old) || p.view.VotesIn(next) {
		p.tellAll(old, next, guests)
	}
}

// putInForce makes t the Record's Current. No fence of an earlier definition is above floor.
func (p *Participant) putInForce(t *tree.Tree, floor uint64) {
	if p.view.Current != nil {
		p.host.Log(slog.LevelInfo, "a new generation is in force", slog.Uint64("generation", t.Generation))
	}
	p.view.Previous = p.view.Current
	p.view.Cluster = t.Cluster
	p.view.AdoptedAt = p.view.Now
	p.view.HasServed = true
	p.confirmation = handover.Confirmation{}
	p.search.Follow(p.view.Now)
	p.acceptor.Follow(t)
	p.abstention.Follow()
	p.backing.Follow(t)
	p.setRecord(Record{Current: t, Floor: max(floor, p.view.Floor)})
	if !p.host.State().HasServed {
		p.checkFile()
	}
}

// setRecord replaces the Record's definitions, and begins to store them.
func (p *Participant) setRecord(r Record) {
	p.view.Record = r
	p.handover = handover.New(p.view)
	p.proposer.Reset()
	p.revision++
	p.beatAt = p.view.Now
	pending := p.disk.StoreRecord(r)
	p.view.Stored = !pending
	p.disk.PrepareToVote(p.view)
}

// checkFile warns if the process was started on a definition that had been replaced.
func (p *Participant) checkFile() {
	p.fileIsStale = !p.view.IsGuest() && p.view.File.Generation < p.view.Current.Generation
	if p.fileIsStale && !p.view.IsLeftOut() {
		p.host.Log(slog.LevelWarn, staleFileWarning(p.view))
	}
}
