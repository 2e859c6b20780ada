package epoch

import (
	"log/slog"

	"github.com/raymond/raymond/internal/protocol/explain"
	"github.com/raymond/raymond/internal/protocol/health"
)

// StallWarning is the log's message for calls that wait on no holder.
const StallWarning = "calls are stalled"

// checks are what an epoch looks at once a beat.
type checks struct {
	selfTest     *health.SelfTest
	members      *health.Members
	shortage     health.FenceShortage
	abstention   health.Warning
	failingDisks uint64 // a set of voters
}

func (e *Epoch) checkHealth() {
	answering, _ := e.View().Reach()
	e.checks.shortage.Beat(e.process.Now, e.authority.Fences(), e.shared.Tables.Own().Serving())
	e.shared.Disk.Beat()
	e.checkAbstention()
	for l := range e.seats.Links() {
		if l.Stuck {
			e.checks.selfTest.NoteStuckLink()
		}
	}
	e.checks.selfTest.Beat(answering)
	e.checks.members.Beat(e.authority.Voters())
	e.checkVotersDisks(answering)
	e.checkStall()
}

// checkAbstention warns of a voter that keeps out for longer than its silence would last.
func (e *Epoch) checkAbstention() {
	now, warning := e.process.Now, &e.checks.abstention
	if e.Dormant() || now < 2*e.tree.Failover() || !warning.Due(now) {
		return
	}
	if reason := e.shared.Changes.Abstention(now); reason != "" {
		warning.Given(now)
		e.process.Log(slog.LevelWarn, "this voter does not vote", slog.String("reason", reason))
	}
}

func (e *Epoch) checkVotersDisks(answering uint64) {
	failing := e.authority.Voters().FailingDisks() & answering
	if failing&^e.checks.failingDisks != 0 {
		e.process.Log(slog.LevelWarn, "voters cannot write their state files", slog.String("voters", explain.List(e.tree, e.tree.Members(failing))))
	}
	e.checks.failingDisks = failing
}

func (e *Epoch) checkStall() {
	now, stall := e.process.Now, e.shared.Tables.Own().CheckStall(e.tree.Failover())
	e.shared.stall = stall
	if stall.Calls > 0 && e.shared.stallWarning.Due(now) {
		e.shared.stallWarning.Given(now)
		e.process.Log(slog.LevelWarn, StallWarning, slog.Int("calls", stall.Calls), slog.String("lock", stall.Lock),
			slog.Duration("waited", now-stall.Since), slog.String("reason", e.View().Explain().StallObstacle(stall)))
	}
}

func (e *Epoch) outOfFences() bool {
	return e.checks.shortage.Lasts(e.process.Now, e.tree.Beat(), e.authority.Fences())
}
