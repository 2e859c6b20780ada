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

	errNilContext = errors.New("raymond: nil context")
)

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
