package agent

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/raymond/raymond"
)

// A wait that times out does not tell a busy lock from an outage, so the agent
// looks for a holder around its end. One seen any earlier would hide an outage
// that began meanwhile.
const (
	lookBefore = time.Second
	lookAfter  = answerSlack / 2
	lookPause  = 10 * time.Millisecond
)

// waitLimit returns how long a request may wait, or 0 for no limit.
func waitLimit(try bool, wait, lease time.Duration) time.Duration {
	if try && wait == 0 {
		return lease + failoverSlack
	}
	return wait
}

// acquire locks mutex, or returns a BusyError if the request gives up.
func acquire(ctx context.Context, mutex *raymond.Mutex, try bool, limit time.Duration) error {
	if limit <= 0 {
		return mutex.Lock(ctx)
	}
	deadline := time.Now().Add(limit)
	waiting, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	if try {
		held, err := mutex.TryLock(waiting)
		if err == nil && !held {
			return &BusyError{}
		}
		return explainTimeout(err)
	}

	looking, stopLooking := context.WithDeadline(ctx, deadline.Add(lookAfter))
	defer stopLooking()
	seen := make(chan bool, 1)
	look := time.AfterFunc(limit-lookBefore, func() { seen <- seesHolder(looking, mutex, deadline) })
	defer look.Stop()
	err := mutex.Lock(waiting)
	if errors.Is(err, context.DeadlineExceeded) && <-seen {
		return &BusyError{}
	}
	return explainTimeout(err)
}

// seesHolder asks until the deadline, since a busy lock is free between holders.
func seesHolder(ctx context.Context, mutex *raymond.Mutex, deadline time.Time) bool {
	for {
		holder, err := mutex.Holder(ctx)
		if holder != "" || err != nil || time.Now().After(deadline) {
			return holder != ""
		}
		time.Sleep(lookPause)
	}
}

func explainTimeout(err error) error {
	if !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return &BusyError{Reason: strings.TrimSuffix(err.Error(), ": "+context.DeadlineExceeded.Error())}
}
