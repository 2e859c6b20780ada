// Package state has what the parts of package reconfig share: a [View] of the process,
// and the [Disk] that stores what it must not forget.
package state

import (
	"time"

	"github.com/raymond/raymond/internal/protocol/reconfig/voters"
	"github.com/raymond/raymond/internal/protocol/tree"
)

const (
	// Never is the time of a timer that is not set.
	Never = time.Duration(1<<63 - 1)

	// PollEvery paces a process that waits for nothing in particular.
	PollEvery = 750 * time.Millisecond
)

// A Record is what a process knows of the cluster's definitions.
type Record struct {
	Current *tree.Tree // in force; nil until that is known
	Floor   uint64     // no fence of an earlier definition is higher
	Next    *tree.Tree // agreed to replace Current, or nil
	Sealed  bool       // a majority of Current's voters has retired
}

// HostState is how a process fares under the definition in force.
type HostState struct {
	HasServed bool // it has served locks at some time
	Serving   bool // it has a lease now
	InTouch   bool // a majority of voters answers it

	MajorityUntil time.Duration // a majority of voters was in reach and voting until then
	PromisedUntil time.Duration // no promise of its own voter lasts longer

	HearsOutdated bool  // a member runs a release that cannot say what it serves
	DiskErr       error // why it cannot store anything
}

// A View is what a process knows at one moment. A part is given a copy with each call,
// so it cannot change the definition in force.
type View struct {
	Now     time.Duration
	Name    string     // of the process, on the transport
	Cluster string     // empty while a guest would join any
	File    *tree.Tree // the definition that the process was started with; nil for a guest
	Force   bool       // File is to start without waiting for all its voters

	Record
	Previous  *tree.Tree    // what Current replaced, or nil
	AdoptedAt time.Duration // when Current came into force here
	HasServed bool          // Current is known to have served locks
	Stored    bool          // the Record is on disk, or is not meant to be
}

func (v View) IsGuest() bool { return v.File == nil }

// IsFixed reports whether the definition can never change.
func (v View) IsFixed() bool { return v.File != nil && v.File.NoFailover }

// IsForcing reports whether the member waits to start its file by force.
func (v View) IsForcing() bool { return v.Force && v.File != nil && v.Current == nil }

// FileIsAhead reports whether the member knows of no generation in force as high as its file's.
func (v View) FileIsAhead() bool {
	return v.File != nil && (v.Current == nil || v.Current.Generation < v.File.Generation)
}

// IsLeftOut reports whether the definition in force does not list this member, and the
// member is not waiting to be added.
func (v View) IsLeftOut() bool {
	return !v.IsGuest() && !v.FileIsAhead() && v.Current.Index(v.Name) == tree.None
}

// VotesIn reports whether the process is a voter of t, which may be nil.
func (v View) VotesIn(t *tree.Tree) bool { return voters.Named(t, v.Name) != 0 }

// GuestPoll returns how often a guest checks on the definition in force.
func (v View) GuestPoll() time.Duration { return min(v.Current.Lease/4, PollEvery) }
