// Package reconfig decides which definition of a cluster is in force.
//
// A change has six steps:
//
//  1. Agree. The old voters agree on the next definition.
//  2. Retire. Each stores that, and promises no new lease.
//  3. Seal. A majority has retired. They renew for one more lease, and then stop.
//  4. Move. Each node takes its seat in the new tree. Package engine does that.
//  5. Drain. Each retired voter reports that its last promise has ended.
//  6. Open. The voters that have not drained are no majority, and the new tree serves.
//
// Package agreement has the first step, and package handover has the rest, on which
// exclusion rests. Where no definition serves, package start opens one by a cold start.
// A [Participant] routes Reports and Ballots to these parts, and alone changes the Record.
package reconfig

import (
	"iter"
	"log/slog"

	"github.com/raymond/raymond/internal/protocol/reconfig/agreement"
	"github.com/raymond/raymond/internal/protocol/reconfig/handover"
	"github.com/raymond/raymond/internal/protocol/reconfig/state"
	"github.com/raymond/raymond/internal/protocol/tree"
	"github.com/raymond/raymond/internal/protocol/wire"
)

type (
	Record     = state.Record
	VoterState = state.VoterState
	HostState  = state.HostState
	Proposal   = agreement.Proposal

	SupersededError = agreement.SupersededError
)

// Check says why one definition can never replace another, or returns nil.
func Check(current, next *tree.Tree) error { return agreement.Check(current, next) }

// A Host is a Participant's process. Its methods must not call the Participant, except for
// [Participant.Record].
type Host interface {
	// SendReport and SendBallot send to another process by its name on the transport. A
	// guest's seeds have the empty name. Neither may keep what it is given.
	SendReport(to string, r *wire.Report)
	SendBallot(to string, b *wire.Ballot)

	// StoreRecord begins to store a Record, and [Participant.RecordStored] reports the end.
	StoreRecord(r Record)

	// StoreVoter begins to store a VoterState, and [Participant.VoterStored] reports the end.
	StoreVoter(s VoterState)

	// Ceiling returns a number that no fence confirmed by this process exceeds.
	Ceiling() uint64

	// State describes the process under the Record's Current. It must change nothing.
	State() HostState

	handover.Voter

	// Guests yields the names of the guests that this voter has promises to.
	Guests() iter.Seq[string]

	Random() uint64
	Log(level slog.Level, message string, attrs ...slog.Attr)
}

// Config describes a Participant.
type Config struct {
	Name string     // of the process, on the transport
	File *tree.Tree // the definition it was started with; nil for a guest

	// Cluster is the name that a guest insists on, if it is not empty.
	Cluster string

	Durable     bool       // the Host has a disk to store on
	Stored      Record     // as an earlier run has left it
	StoredVoter VoterState // as an earlier run has left it

	// HasRun says that an earlier run has used the same disk. What that one did not
	// store, it has not done.
	HasRun bool

	// Force starts File without waiting for all its voters, unless an older
	// definition is found serving.
	Force bool
}
