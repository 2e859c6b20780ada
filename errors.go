package raymond

import (
	"context"
	"errors"
	"fmt"

	"github.com/raymond/raymond/internal/protocol/query"
	"github.com/raymond/raymond/internal/protocol/wire"
)

var (
	// ErrClosed means that the node has been closed.
	ErrClosed = errors.New("raymond: node is closed")

	// ErrNotHeld means that Unlock was called on a Mutex that holds nothing, or
	// twice on a Hold; or Evict on a hold that is over.
	ErrNotHeld = errors.New("raymond: lock is not held")

	// ErrLost means that a hold ended before its Unlock, because the node lost its lease
	// or was closed, or the hold was evicted. Another node may have entered since.
	ErrLost = errors.New("raymond: lock was lost")

	// ErrEvicted means that a hold was lost to [Node.Evict] or to [HoldOptions.MaxHold].
	// It is ErrLost too.
	ErrEvicted = fmt.Errorf("%w: the hold was evicted", ErrLost)

	// ErrBusy means that a call gave up, and the cluster had shown that others were using
	// the lock or semaphore. The error names a holder if it can.
	//
	// A call whose deadline passes after 100 ms and ten round trips, or more, wraps ErrBusy
	// or ErrUnavailable beside the context's error. One that is shorter, is cancelled, or
	// must ask across more than eight edges of the tree wraps neither unless it can tell.
	ErrBusy = errors.New("raymond: lock is busy")

	// ErrUnavailable means that a call gave up, and the cluster could give no answer.
	ErrUnavailable = errors.New("raymond: cluster is unavailable")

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

func sizeError(name string, inUse, given int) error {
	cause := fmt.Errorf("raymond: semaphore %q is in use with %d permits, and this caller gives it %d", name, inUse, given)
	return markedError{cause, ErrSizeMismatch}
}

func refusedGuest(reason error) error {
	return markedError{fmt.Errorf("raymond: this guest is refused: %w", reason), ErrRefused}
}

// markIfTurnedAway adds ErrRefused to the error of a wait that was given up, if this is a
// guest that its seeds turn away. The caller must hold mu.
func (n *Node) markIfTurnedAway(err error) error {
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
	return fmt.Errorf("raymond: waiting for %s: %s: %w", what, obstacle, endOf(ctx))
}

// endOf returns the error of a context that has ended, with its cause.
func endOf(ctx context.Context) error {
	err := ctx.Err()
	if cause := context.Cause(ctx); !errors.Is(err, cause) {
		return fmt.Errorf("%w: %w", err, cause)
	}
	return err
}

// A markedError is also a sentinel that its text need not repeat.
type markedError struct {
	error
	sentinel error
}

func (e markedError) Unwrap() []error { return []error{e.error, e.sentinel} }

// judgedError describes a wait that has ended with an error, by what is known of its cause.
func judgedError(what, obstacle string, v query.Verdict, end error) error {
	switch {
	case v.Busy:
		return markedError{fmt.Errorf("raymond: waiting for %s: %s; %s: %w", what, obstacle, describeUse(v.Holder), end), ErrBusy}
	case v.Unavailable:
		return markedError{fmt.Errorf("raymond: waiting for %s: %s; the cluster gives no answer: %w", what, obstacle, end), ErrUnavailable}
	}
	return fmt.Errorf("raymond: waiting for %s: %s: %w", what, obstacle, end)
}

// describeUse says who is in a call's way, as far as a reply does.
func describeUse(r *wire.Reply) string {
	switch {
	case r.Process.Name == "":
		return "it is in use"
	case len(r.Holds) == 0:
		return fmt.Sprintf("it is in use by %s", r.Process)
	}
	hold := r.Holds[0]
	use := map[wire.HoldKind]string{wire.LockHold: "it is held by", wire.ReadHold: "it is being read by", wire.PermitHold: "a permit is held by"}[hold.Kind]
	if hold.Note == "" {
		return fmt.Sprintf("%s %s", use, r.Process)
	}
	return fmt.Sprintf("%s %s with the note %.80q", use, r.Process, hold.Note)
}

// outdatedError says that a question could not be asked of, or through, an older release.
func (n *Node) outdatedError(what, address string) error {
	return markedError{fmt.Errorf("raymond: %s: %s runs a release that is too old for that; upgrade it", what, n.describeProcess(address)), errors.ErrUnsupported}
}
