package raymond

import (
	"context"
	"errors"
	"fmt"

	"github.com/raymond/raymond/internal/protocol/wire"
)

var (
	// ErrClosed means that the node has been closed.
	ErrClosed = errors.New("raymond: node is closed")

	// ErrNotHeld means that Unlock was called on a Mutex that holds nothing, or
	// twice on a Hold.
	ErrNotHeld = errors.New("raymond: lock is not held")

	// ErrLost means that a hold ended before its Unlock, because the node lost
	// its lease or was closed. Another node may have entered since.
	ErrLost = errors.New("raymond: lock was lost")

	// ErrBadName means that the name of a lock or semaphore is empty
	// or longer than 512 bytes.
	ErrBadName = errors.New("raymond: bad name")

	// ErrRemoved means that a change of the cluster has left this member out.
	ErrRemoved = errors.New("raymond: this member is no longer in the cluster")

	// ErrSizeMismatch means that a semaphore is in use with another number of permits.
	ErrSizeMismatch = errors.New("raymond: semaphore is in use with another size")

	// ErrRefused means that the cluster has turned away this guest or a change of
	// definition, and that the call has had no effect.
	//
	// A guest's calls return it at once if the cluster is full or has NoFailover. If its
	// seeds turn it away, as for a wrong secret or cluster name, it keeps trying, and a
	// call that gives up meanwhile wraps ErrRefused beside its context's error.
	ErrRefused = errors.New("raymond: refused by the cluster")

	// ErrSuperseded means that a change has lost to a rival: another definition has come
	// into force, with the same generation or a higher one. The error is ErrRefused too,
	// unless the change may have been in force before that one.
	ErrSuperseded = errors.New("raymond: a rival change has won")

	errNilContext = errors.New("raymond: nil context")
)

// A markedError reads as its cause does, and is also one of the exported errors.
type markedError struct{ cause, mark error }

func (e markedError) Error() string   { return e.cause.Error() }
func (e markedError) Unwrap() []error { return []error{e.cause, e.mark} }

func sizeError(name string, inUse, given int) error {
	cause := fmt.Errorf("raymond: semaphore %q is in use with %d permits, and this caller gives it %d", name, inUse, given)
	return markedError{cause, ErrSizeMismatch}
}

func refusedGuest(reason error) error {
	return markedError{fmt.Errorf("raymond: this guest is refused: %w", reason), ErrRefused}
}

// markIfTurnedAway adds ErrRefused to the error of a wait that was given up, if this is a
// guest that its seeds turn away. The caller must not hold mu.
func (n *Node) markIfTurnedAway(err error) error {
	if !n.guest {
		return err
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.engine.View().TurnedAway() {
		return markedError{err, ErrRefused}
	}
	return err
}

// isName reports whether a lock or a semaphore may have a name.
func isName(name string) bool { return name != "" && len(name) <= wire.MaxName }

func nameError(of, name string) error {
	return fmt.Errorf("%w: a %s name has 1 to %d bytes, not %d", ErrBadName, of, wire.MaxName, len(name))
}

// contextError describes a wait that cannot begin, because ctx is nil or has ended.
func contextError(ctx context.Context, what string) error {
	if ctx == nil {
		return errNilContext
	}
	return waitError(ctx, what, "the context had already ended")
}

// waitError describes a wait that ctx ended. It is both the context's error and
// its cause.
func waitError(ctx context.Context, what, obstacle string) error {
	err := ctx.Err()
	if cause := context.Cause(ctx); !errors.Is(err, cause) {
		err = fmt.Errorf("%w: %w", err, cause)
	}
	return fmt.Errorf("raymond: waiting for %s: %s: %w", what, obstacle, err)
}
