package engine

import (
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/token"
	"github.com/raymond/raymond/internal/protocol/tree"
)

const (
	// StallWarning is the log's message for calls that wait on no holder.
	StallWarning = "calls are stalled"

	// WarnEvery is how often a warning is repeated while its cause lasts.
	WarnEvery = time.Minute
)

// health is what a node has noticed going wrong, and when it last said so.
type health struct {
	stall       token.Stall
	stallWarnAt time.Duration

	abstentionWarnAt time.Duration

	starvedSince time.Duration // fences have been exhausted from then on; 0 if they are not

	absent       []absence // in order of seat
	failingDisks uint64    // voters
}

// An absence is a member that a majority of voters sees out of its seat.
type absence struct {
	member, standIn int
	since           time.Duration
	reported        bool // it has lasted longer than a restart takes
}

// checkHealth runs once a beat.
func (e *epoch) checkHealth() {
	h := &e.health
	if !e.fences.Exhausted() || !e.own.Serving() {
		h.starvedSince = 0
	} else if h.starvedSince == 0 {
		h.starvedSince = e.now
	}
	e.checkDisk()
	if e.tenant != nil {
		e.checkAbstention()
		e.checkFitness()
		e.checkMembers()
		e.checkVotersDisks()
	}
	h.stall = e.own.Watch(e.tree.Failover())
	if h.stall.Calls > 0 && e.now >= h.stallWarnAt {
		h.stallWarnAt = e.now + WarnEvery
		e.host.Log(slog.LevelWarn, StallWarning, slog.Int("calls", h.stall.Calls), slog.String("lock", h.stall.Lock),
			slog.Duration("waited", e.now-h.stall.Since), slog.String("reason", e.stallObstacle(h.stall)))
	}
}

// checkAbstention warns of a voter that keeps out for longer than its silence would last.
func (e *epoch) checkAbstention() {
	if e.now < max(e.health.abstentionWarnAt, 2*e.tree.Failover()) {
		return
	}
	if reason := e.keeper.Status().Abstention(e.now); reason != "" {
		e.health.abstentionWarnAt = e.now + WarnEvery
		e.host.Log(slog.LevelWarn, "this voter does not vote", slog.String("reason", reason))
	}
}

// starved reports whether the node has run out of fences for longer than it
// takes to ask for more.
func (e *epoch) starved() bool {
	since := e.health.starvedSince
	return e.fences.Exhausted() && (e.fences.Unused() || since != 0 && e.now-since >= e.tree.Beat())
}

// checkMembers keeps what it knows while no majority is there to say otherwise.
func (e *epoch) checkMembers() {
	before := e.health.absent
	var absent []absence
	absentees, failed := e.tenant.Absentees(e.now)
	for _, member := range absentees {
		if standIn, known := e.Occupant(member); known && standIn != member && member != e.self {
			absent = append(absent, absence{member: member, standIn: standIn, since: e.now})
		}
	}
	for _, was := range before {
		i, found := slices.BinarySearchFunc(absent, was.member, func(a absence, member int) int { return a.member - member })
		if _, known := e.Occupant(was.member); found {
			absent[i].since, absent[i].reported = was.since, was.reported
		} else if !known {
			absent = slices.Insert(absent, i, was)
		} else if was.reported {
			e.host.Log(slog.LevelInfo, "a member is back", slog.String("name", e.tree.Name(was.member)))
		}
	}
	for i := range absent {
		// One that has closed, or has yet to start, may be in the midst of a deployment.
		a, patience := &absent[i], 2*e.tree.Failover()
		if slices.Contains(failed, a.member) {
			patience = e.tree.Beat()
		}
		if !a.reported && e.now-a.since >= patience {
			a.reported = true
			e.host.Log(slog.LevelWarn, "a member is down",
				slog.String("name", e.tree.Name(a.member)), slog.String("stand_in", e.tree.Name(a.standIn)))
		}
	}
	e.health.absent = absent
}

func (e *epoch) checkVotersDisks() {
	answering, _ := e.Reach()
	failing := e.tenant.FailingDisks() & answering
	if failing&^e.health.failingDisks != 0 {
		e.host.Log(slog.LevelWarn, "voters cannot write their state files", slog.String("voters", e.list(e.voters(failing))))
	}
	e.health.failingDisks = failing
}

// voters returns the members that a set of voters stands for.
func (e *epoch) voters(set uint64) (members []int) {
	for i, member := range e.tree.Voters() {
		if set&(1<<i) != 0 {
			members = append(members, member)
		}
	}
	return members
}

func (e *epoch) membersDown() (count int) {
	for _, a := range e.health.absent {
		if a.reported {
			count++
		}
	}
	return count
}

func (e *epoch) describeAbsence(a absence) string {
	down := display(e.tree.Name(a.member)) + " is down" + e.complaints([]int{a.member})
	if a.standIn == tree.None {
		return down + ", and nobody stands in for it"
	}
	return fmt.Sprintf("%s, and %s stands in for it", down, display(e.tree.Name(a.standIn)))
}
