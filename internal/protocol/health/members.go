package health

import (
	"log/slog"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/tree"
)

// Voters is what a process has heard from the voters about who sits where.
type Voters interface {
	Absentees(now time.Duration) (absent, failed []int)
	Occupant(now time.Duration, seat int) (member int, known bool)
}

// Members follows which other members are down, and logs when that changes.
type Members struct {
	process *process.Process
	tree    *tree.Tree
	self    int
	absent  []Absence // in order of seat
}

// An Absence is a member that a majority of voters sees out of its seat.
type Absence struct {
	Member  int
	StandIn int // or tree.None

	since time.Duration
	down  bool // it has lasted longer than a restart takes
}

// NewMembers returns Members that knows of no absence.
func NewMembers(p *process.Process, t *tree.Tree, self int) *Members {
	return &Members{process: p, tree: t, self: self}
}

// Beat takes in the voters' word. While no majority speaks of a seat, what is known stands.
func (m *Members) Beat(voters Voters) {
	now, before := m.process.Now, m.absent
	absentees, failed := voters.Absentees(now)
	m.absent = nil
	for _, member := range absentees {
		if standIn, known := voters.Occupant(now, member); known && standIn != member && member != m.self {
			m.absent = append(m.absent, Absence{Member: member, StandIn: standIn, since: now})
		}
	}
	for _, was := range before {
		i, stillAbsent := slices.BinarySearchFunc(m.absent, was.Member, func(a Absence, member int) int { return a.Member - member })
		switch _, known := voters.Occupant(now, was.Member); {
		case stillAbsent:
			m.absent[i].since, m.absent[i].down = was.since, was.down
		case !known:
			m.absent = slices.Insert(m.absent, i, was)
		case was.down:
			m.process.Log(slog.LevelInfo, "a member is back", slog.String("name", m.tree.Name(was.Member)))
		}
	}
	for i := range m.absent {
		m.reportIfDown(&m.absent[i], slices.Contains(failed, m.absent[i].Member))
	}
}

func (m *Members) reportIfDown(a *Absence, failed bool) {
	// One that has closed, or has yet to start, may be in the midst of a deployment.
	limit := 2 * m.tree.Failover()
	if failed {
		limit = m.tree.Beat()
	}
	if !a.down && m.process.Now-a.since >= limit {
		a.down = true
		m.process.Log(slog.LevelWarn, "a member is down",
			slog.String("name", m.tree.Name(a.Member)), slog.String("stand_in", m.tree.Name(a.StandIn)))
	}
}

// Down returns, in order of seat, the absences that have lasted longer than a restart takes.
func (m *Members) Down() []Absence {
	return slices.DeleteFunc(slices.Clone(m.absent), func(a Absence) bool { return !a.down })
}
