// Package start finds the definition that a process starts with. A member takes it from
// its disk or its file ([Initial]), from a peer ([MayAdopt]), or from a [ColdStart]. A
// guest takes it from its seeds ([Search]).
//
// A member cannot tell a cold start from a change in which it is new, so an older
// definition may be running out of its sight. A new definition keeps half of the old
// voters, and so the old one has no majority once all the new voters have left it:
//
//  1. Back. An idle voter backs the new definition ([Backing]). That binds it to nothing.
//  2. Pledge. When all back it, each abstains under older generations ([Abstention]).
//  3. Offer. Each offers its stored pledge, and says how long its earlier promises last.
//  4. Start. A voter that has all the offers ([Answers]) waits those promises out.
package start

import (
	"log/slog"
	"math/bits"

	"github.com/raymond/raymond/internal/protocol/reconfig/state"
	"github.com/raymond/raymond/internal/protocol/reconfig/voters"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// A Host is the process that starts.
type Host interface {
	Ceiling() uint64
	Random() uint64
	Log(level slog.Level, message string, attrs ...slog.Attr)
}

// New returns a member's parts, bound by what an earlier run has stored. unsure says that
// the member has a generation above 0, and cannot know what an earlier run has done.
func New(host Host, disk *state.Disk, stored state.VoterState, unsure bool) (*Answers, *Abstention, *Backing, *ColdStart) {
	as := &Answers{origin: host.Random(), latest: make(map[string]answer), running: make(map[string]struct{})}
	ab := &Abstention{host: host, disk: disk, answers: as}
	for _, t := range stored.Pledges {
		ab.pledges = append(ab.pledges, pledge{tree: t})
	}
	if unsure {
		ab.unsure = allBelowFile
	}
	b := &Backing{disk: disk, abstention: ab}
	return as, ab, b, &ColdStart{host: host, answers: as, abstention: ab, backing: b, earlierLease: stored.Lease, wake: state.Never}
}

// Initial returns the Record that a member starts with, and whether an earlier run has
// left that. The Record is zero if the member must ask its peers. first is the stored
// [state.VoterState.First].
func Initial(v state.View, stored state.Record, first *tree.Tree) (r state.Record, restored bool) {
	if wire.IDOf(stored.Current) == wire.IDOf(v.File) {
		stored.Current = v.File // for its addresses
	}
	switch {
	case v.File.NoFailover, stored.Current == nil && v.File.Generation == 0:
		return state.Record{Current: v.File}, false
	case v.Force && (stored.Current == nil || stored.Current.Generation < v.File.Generation):
		return state.Record{}, false
	case stored.Current != nil:
		return stored, true
	case keepsLesserHalf(first, v.File):
		// The file can have no cold start, so it must be agreed under generation 0.
		return state.Record{Current: first}, true
	}
	return state.Record{}, false
}

// keepsLesserHalf reports whether next keeps exactly half of old's voters, without the first.
// Two halves could each start a definition of their own, so only one may. old may be nil.
func keepsLesserHalf(old, next *tree.Tree) bool {
	if old == nil {
		return false
	}
	staying := voters.Staying(old, next)
	return 2*bits.OnesCount64(staying) == len(old.Voters()) && staying&1 == 0
}

// MayAdopt reports whether a member that knows no definition in force may take a peer's.
func MayAdopt(v state.View, from string, r *wire.Report) bool {
	switch file := wire.IDOf(v.File); {
	case r.Current.Generation > file.Generation || r.Current == file:
		return true
	case r.Current.Generation == file.Generation:
		return false
	case v.IsForcing():
		return r.Serving
	}
	// Somebody who was removed long ago, or has only a stale file, must not take a
	// cold start back in time.
	return r.HasServed && v.File.Index(from) != tree.None
}
