package mismatch

import (
	"log/slog"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/tree"
)

// OutdatedProblem completes a sentence whose subject is an outdated member.
const OutdatedProblem = "runs the first release of raymond (36ce77e), which cannot share a cluster with this one: " +
	"upgrade through release 50b2b83, or stop all members and upgrade them together"

// Releases keeps the members that are outdated: they lack wire.Required.
type Releases struct {
	process *process.Process
	tree    *tree.Tree
	until   map[int]time.Duration // by member
}

// NewReleases returns Releases that knows of no outdated member.
func NewReleases(p *process.Process, t *tree.Tree) *Releases {
	return &Releases{process: p, tree: t, until: make(map[int]time.Duration)}
}

// NoteOutdated notes that another member is outdated, and may go on serving for a lease of
// some length. It ignores any other number, such as tree.None.
func (r *Releases) NoteOutdated(member int, lease time.Duration) {
	if member == tree.None || member >= r.tree.GuestSeat() || r.tree.Name(member) == r.process.Name {
		return
	}
	now := r.process.Now
	if now >= r.until[member] {
		r.process.Log(slog.LevelWarn, "refused a member that "+OutdatedProblem, slog.String("peer", r.tree.Name(member)))
	}
	r.until[member] = max(r.until[member], now+max(lease, r.tree.Lease))
}

// Outdated returns, in order, the members that may be running a release that is too old.
func (r *Releases) Outdated() (members []int) {
	for member, until := range r.until {
		if r.process.Now < until {
			members = append(members, member)
		}
	}
	slices.Sort(members)
	return members
}
