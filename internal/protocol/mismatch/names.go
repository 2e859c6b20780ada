package mismatch

import (
	"log/slog"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/process"
	"github.com/raymond/raymond/internal/protocol/tree"
)

// After a restart, a few late frames may come from the old process. Two processes that
// take this many turns, over two beats at least, are both alive.
const clashTurns = 4

// Names notices a member that runs twice, which is called a name clash.
type Names struct {
	process *process.Process
	tree    *tree.Tree
	members []senders
}

// senders are the processes that have spoken under one member's name.
type senders struct {
	ids         [3]uint64 // the latest to speak comes first
	turns       int       // how often an earlier one has spoken again since the newest began
	firstTurnAt time.Duration
	lastTurnAt  time.Duration
	clashUntil  time.Duration
	lasting     bool // the clash is reported for good
}

// NewNames returns Names that has heard nobody.
func NewNames(p *process.Process, t *tree.Tree) *Names {
	return &Names{process: p, tree: t, members: make([]senders, t.Len())}
}

// NoteSender notes a frame from the process with an ID, under another member's name.
func (n *Names) NoteSender(member int, id uint64) {
	s, now := &n.members[member], n.process.Now
	position := slices.Index(s.ids[:], id)
	switch {
	case position < 0:
		position, s.turns = len(s.ids)-1, 0
	case position > 0:
		if s.turns == 0 || now-s.lastTurnAt > n.tree.Lease {
			s.turns, s.firstTurnAt = 0, now
		}
		s.turns++
		s.lastTurnAt = now
		if s.turns >= clashTurns && now-s.firstTurnAt >= 2*n.tree.Beat() {
			n.NoteClash(member)
		}
	}
	copy(s.ids[1:], s.ids[:position])
	s.ids[0] = id
}

// NoteClash reports for a lease that a member runs twice. It ignores tree.None.
func (n *Names) NoteClash(member int) {
	if member == tree.None {
		return
	}
	if !n.Clashes(member) {
		n.process.Log(slog.LevelWarn, "name clash: two processes run as one member", slog.String("name", n.tree.Name(member)))
	}
	n.members[member].clashUntil = n.process.Now + n.tree.Lease
}

// NoteLastingClash reports for good that a member runs twice.
func (n *Names) NoteLastingClash(member int) {
	n.NoteClash(member)
	n.members[member].lasting = true
}

// Clashes reports whether a member has been seen to run twice within the last lease.
func (n *Names) Clashes(member int) bool { return n.process.Now < n.members[member].clashUntil }

// Clashing returns, in order, the members that run twice.
func (n *Names) Clashing() (members []int) {
	for member := range n.members {
		if n.Clashes(member) || n.members[member].lasting {
			members = append(members, member)
		}
	}
	return members
}
