package engine

import (
	"errors"
	"iter"
	"log/slog"
	"time"

	"github.com/raymond/raymond/internal/protocol/epoch"
	"github.com/raymond/raymond/internal/protocol/explain"
	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/reconfig"
	"github.com/raymond/raymond/internal/protocol/wire"
	"github.com/raymond/raymond/internal/stats"
)

// Propose begins to work for a change of definition.
func (e *Engine) Propose(now time.Duration, p *reconfig.Proposal) {
	e.beginEvent(now)
	e.changes.Propose(now, p)
}

// Withdraw stops working for a Proposal.
func (e *Engine) Withdraw(now time.Duration, p *reconfig.Proposal) {
	e.beginEvent(now)
	e.changes.Withdraw(now, p)
}

// Revision changes whenever the View's Tree, the Definitions, Refusal or a Proposal may
// have, and when the own table begins to serve.
func (e *Engine) Revision() uint64 { return e.revision + e.shared.Tables.Recoveries() }

// Definitions reads what the process knows of the cluster's definitions.
func (e *Engine) Definitions() reconfig.Status { return e.changes.Status() }

// Refusal returns why no call could succeed at the last Revision, or nil.
func (e *Engine) Refusal() error { return e.refusal }

func (e *Engine) definitionsAreAtRest() bool {
	return !e.epochs.changing() && e.process.Now < e.changes.Wake() && e.followed == e.changes.Revision()
}

// tickChanges lets a change take its steps, and the epochs follow. It reports whether
// anything has changed.
func (e *Engine) tickChanges() bool {
	before := e.revision
	e.changes.Tick(e.process.Now)
	e.reconcile()
	return e.revision != before
}

// reconcile brings the epochs and the refusal up to date with the definitions.
func (e *Engine) reconcile() {
	if e.followed != e.changes.Revision() {
		e.followed = e.changes.Revision()
		e.revision++
		for in := range e.epochs.all {
			in.TickVoter() // it may have ceased to abstain
		}
	}
	if r := e.changes.Record(); r.Current != nil && e.epochs.follow(r, e.changes.Retired()) {
		e.revision++
	}
	e.checkRefusal()
}

func (e *Engine) checkRefusal() {
	refusal := e.View().Refusal()
	if errors.Is(refusal, e.refusal) {
		return
	}
	e.refusal = refusal
	e.revision++
	if t, _ := e.View().Tree(); refusal != nil {
		e.process.Log(slog.LevelWarn, "calls are refused", slog.String("reason", explain.Refusal(refusal, t)))
	}
}

func (e *Engine) newChanges(config Config) *reconfig.Participant {
	stored := config.Stored
	return reconfig.New(reconfig.Config{
		Name: e.process.Name, File: config.Tree, Cluster: config.Cluster, Force: config.Force,
		Durable: config.Storage != nil, Stored: stored.Record, StoredVoter: stored.Voter,
		HasRun: stored.Ceiling > 0 || stored.Voter.Lease > 0,
	}, changesHost{e, e.process, config.Storage})
}

// changesHost is the Engine as package reconfig sees it.
type changesHost struct {
	engine *Engine
	*process.Process
	Storage
}

func (h changesHost) Ceiling() uint64         { return h.engine.shared.Disk.Ceilings().Bound(h.Wall()) }
func (h changesHost) Retire()                 { h.inForce().Voter().Retire() }
func (h changesHost) StopRenewing()           { h.inForce().Voter().Seal(h.Now) }
func (h changesHost) Drained() (uint64, bool) { return h.inForce().Voter().Drained(h.Now) }

func (h changesHost) inForce() *epoch.Epoch {
	return h.engine.epochs.of(h.engine.changes.Record().Current)
}

func (h changesHost) SendReport(to string, r *wire.Report) {
	router := h.engine.epochs.current.Router()
	router.Frame(wire.KindReport).Report = *r
	router.SendByName(to, stats.Handshake)
}

func (h changesHost) SendBallot(to string, b *wire.Ballot) {
	router := h.engine.epochs.current.Router()
	router.Frame(wire.KindBallot).Ballot = *b
	router.SendByName(to, stats.Handshake)
}

func (h changesHost) State() reconfig.HostState {
	in, shared := h.inForce(), h.engine.shared
	t, _ := in.View().Tree()
	answering, _ := in.View().Reach()
	s := reconfig.HostState{
		HasServed: shared.Tables.HasSat(), Serving: in.View().Deadline() != 0,
		InTouch: t.IsMajority(answering), MajorityUntil: in.Authority().Voters().MajorityUntil(),
		HearsOutdated: len(h.engine.View().Outdated()) > 0, DiskErr: shared.Disk.Err(),
	}
	if voter := in.Voter(); voter != nil {
		s.PromisedUntil = voter.PromisedUntil()
	}
	return s
}

func (h changesHost) Guests() iter.Seq[string] {
	return func(yield func(string) bool) {
		for in := range h.engine.epochs.all {
			for g := range in.View().Guests() {
				if !yield(g.Name) {
					return
				}
			}
		}
	}
}
