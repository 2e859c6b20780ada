package agent

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/raymond/raymond"
)

// busyCheckTimeout is how long the cluster has, after a wait has timed out, to say
// whether the lock is busy. A short wait does not tell that from an outage.
const busyCheckTimeout = answerSlack / 2

// held is what a locked [raymond.Mutex] and a [raymond.Hold] have in common.
type held interface {
	Unlock() error
	Context() context.Context
	Fence() uint64
	ValidUntil() time.Time
}

// An acquirer gets one kind of hold on one name, with or without waiting.
type acquirer struct {
	wait func(context.Context) (held, error)
	try  func(context.Context) (held, bool, error)
}

func newAcquirer(node *raymond.Node, request message) acquirer {
	options := raymond.HoldOptions{Note: noteOf(request)}
	mutex := node.NewMutexWith(string(request.Name), options)
	switch request.Type {
	case typeShare:
		return acquirer{
			func(ctx context.Context) (held, error) { return mutex.RLock(ctx) },
			func(ctx context.Context) (held, bool, error) { return mutex.TryRLock(ctx) },
		}
	case typePermit:
		semaphore := node.NewSemaphoreWith(string(request.Name), request.Permits, options)
		return acquirer{
			func(ctx context.Context) (held, error) { return semaphore.Acquire(ctx) },
			func(ctx context.Context) (held, bool, error) { return semaphore.TryAcquire(ctx) },
		}
	}
	return acquirer{
		func(ctx context.Context) (held, error) { return mutex, mutex.Lock(ctx) },
		func(ctx context.Context) (held, bool, error) {
			ok, err := mutex.TryLock(ctx)
			return mutex, ok, err
		},
	}
}

// waitLimit returns how long a request may wait, or 0 for no limit.
func waitLimit(try bool, wait, lease time.Duration) time.Duration {
	if try && wait == 0 {
		return lease + failoverSlack
	}
	return wait
}

// acquire gets the hold within limit, where 0 is no limit. It fails with a BusyError
// if it gives up.
func (a acquirer) acquire(ctx context.Context, try bool, limit time.Duration) (held, error) {
	if limit <= 0 {
		return a.wait(ctx)
	}
	if try {
		hold, err := a.tryFor(ctx, limit)
		return hold, explainTimeout(err)
	}
	waiting, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	hold, err := a.wait(waiting)
	if !errors.Is(err, context.DeadlineExceeded) {
		return hold, err
	}
	hold, tryErr := a.tryFor(ctx, busyCheckTimeout)
	if busy, found := errors.AsType[*BusyError](tryErr); found && errors.Is(err, raymond.ErrBusy) {
		busy.Holder = withoutDeadline(err)
	}
	return hold, explainTimeout(tryErr)
}

func (a acquirer) tryFor(ctx context.Context, limit time.Duration) (held, error) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	hold, ok, err := a.try(ctx)
	if err == nil && !ok {
		return nil, &BusyError{}
	}
	return hold, err
}

// explainTimeout turns a timeout into a BusyError that says what was awaited.
func explainTimeout(err error) error {
	if !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return &BusyError{Reason: withoutDeadline(err)}
}

func withoutDeadline(err error) string {
	return strings.TrimSuffix(err.Error(), ": "+context.DeadlineExceeded.Error())
}
