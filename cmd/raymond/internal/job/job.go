// Package job runs a command under a lock, in a process group of its own, as if
// the caller's shell had run it.
package job

import "errors"

// GateArg as the first argument asks this program to call [Gate].
const GateArg = "__gate"

// ErrLost is wrapped by the error of a command whose lock ended, or was
// recalled, before it did.
var ErrLost = errors.New("lock lost")

// NoStatus takes the place of the exit status of a command that never started or
// that lost its lock.
const NoStatus = -1

// The exit statuses that shells give.
const (
	statusCannotRun = 126
	statusNotFound  = 127
	statusSignalled = 128
)

// A Hold is the lock under which a command runs.
type Hold interface {
	Environ() []string      // for the command, as KEY=VALUE with no line break
	Begin()                 // the command is about to start
	Recalled() <-chan error // yields why the command should end soon
	Done() <-chan struct{}  // closed when the command must die
	Confirm() bool          // asks afresh whether the hold stands
	Release() error         // fails if the hold did not last
	Close()                 // leaves unlocking to whoever else guards the group
}
