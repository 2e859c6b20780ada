// Package member is the program under test: a raymond node that reads a [Spec]
// and then each [Command] from its standard input, and writes each [Event] to
// its standard output, all as JSON.
package member

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/raymond/raymond"
)

// A Spec configures the node.
type Spec struct {
	Name     string
	Cluster  raymond.Cluster
	Join     []string
	Listen   string
	Secrets  [][]byte
	StateDir string
}

// An Op is the verb of a command.
type Op string

// The verbs.
const (
	Lock     Op = "lock"     // take Locks[0], or Reads[0], as call ID, and keep it until Unlock or its loss
	Unlock   Op = "unlock"   // end the hold of call ID
	Load     Op = "load"     // take and release each of Locks, Reads and Semaphores over and over, in a goroutine each
	Change   Op = "change"   // reconfigure to Cluster, and report the outcome as call ID
	Saturate Op = "saturate" // spin on every processor
	Status   Op = "status"   // report the node's status
	Close    Op = "close"    // end all calls, close the node and exit

	SetSecrets Op = "set secrets" // replace the node's secrets by Secrets
)

// A Command is an order to the member.
type Command struct {
	Op         Op
	ID         int
	Locks      []string
	Reads      []string // locks to hold shared
	Semaphores []string // of Permits each
	Cluster    raymond.Cluster
	Secrets    [][]byte

	// Impatient mixes tries and short deadlines into a Load.
	Impatient bool
}

// Permits is the size of every semaphore.
const Permits = 2

// A Way is how a name is held.
type Way string

// The ways.
const (
	Exclusive Way = ""
	Shared    Way = "shared"
	Permit    Way = "permit"
)

// A Target is what a call asks for.
type Target struct {
	Lock string `json:",omitempty"`
	Way  Way    `json:",omitempty"`
}

// Targets returns all that the command names.
func (c Command) Targets() (targets []Target) {
	add := func(way Way, names []string) {
		for _, name := range names {
			targets = append(targets, Target{name, way})
		}
	}
	add(Exclusive, c.Locks)
	add(Shared, c.Reads)
	add(Permit, c.Semaphores)
	return targets
}

// A Kind is the subject of an event.
type Kind string

// The subjects. A hold goes from Entered by way of Leaving to Released or Lost.
const (
	Ready    Kind = "ready"
	Entered  Kind = "entered"
	Holding  Kind = "holding" // the hold is still certain
	Leaving  Kind = "leaving" // Unlock is about to be called
	Released Kind = "released"
	Lost     Kind = "lost"
	Failed   Kind = "failed"  // the library did something it must never do
	Removed  Kind = "removed" // a call has returned ErrRemoved
	Changed  Kind = "changed" // Reconfigure has returned
	Reported Kind = "reported"
	Closing  Kind = "closing" // Close is about to be called
)

// An Event is something the member saw. Times are readings of [Now].
type Event struct {
	Kind Kind
	At   time.Duration
	ID   int // of the call: a command's, or a negative one for a Load's

	Target
	Permit     int             `json:",omitempty"`
	Fence      uint64          `json:",omitempty"`
	Called     time.Duration   `json:",omitempty"`
	ValidUntil time.Duration   `json:",omitempty"`
	Error      string          `json:",omitempty"`
	Status     *raymond.Status `json:",omitempty"`
}

// Now reads the monotonic clock that all processes of this machine share.
func Now() time.Duration {
	var now unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_MONOTONIC, &now); err != nil {
		panic(err)
	}
	return time.Duration(now.Nano())
}
