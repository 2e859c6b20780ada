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
	Listen   string
	Secrets  [][]byte
	StateDir string
}

// An Op is the verb of a command.
type Op string

// The verbs.
const (
	Lock     Op = "lock"     // take Locks[0] as call ID, and keep it until Unlock or its loss
	Unlock   Op = "unlock"   // end the hold of call ID
	Load     Op = "load"     // take and release each of Locks over and over, in a goroutine each
	Saturate Op = "saturate" // spin on every processor
	Status   Op = "status"   // report the node's status
	Close    Op = "close"    // end all calls, close the node and exit
)

// A Command is an order to the member.
type Command struct {
	Op    Op
	ID    int
	Locks []string

	// Impatient mixes TryLock and short deadlines into a Load.
	Impatient bool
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
	Failed   Kind = "failed" // the library did something it must never do
	Reported Kind = "reported"
	Closing  Kind = "closing" // Close is about to be called
)

// An Event is something the member saw. Times are readings of [Now].
type Event struct {
	Kind Kind
	At   time.Duration
	ID   int // of the call: a command's, or a negative one for a Load's

	Lock       string          `json:",omitempty"`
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
