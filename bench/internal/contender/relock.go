package contender

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"github.com/raymond/raymond"
)

// Relocks is how many times Relock locks and unlocks.
const Relocks = 1_000_000

// A RelockCost is what all those calls took together.
type RelockCost struct {
	Elapsed     time.Duration `json:"nanoseconds"`
	Messages    int           `json:"messages"`    // without leases, greetings and acknowledgements
	Allocations uint64        `json:"allocations"` // of the whole process, its upkeep included
}

// Relock has the process fetch the token of an unused name, and then lock it again and again.
func (p *Process) Relock(ctx context.Context, options raymond.HoldOptions) (RelockCost, error) {
	return call[RelockCost](ctx, p, "Relock", options)
}

func (s *service) Relock(options raymond.HoldOptions, cost *RelockCost) error {
	node, err := s.node()
	if err != nil {
		return err
	}
	mutex := node.NewMutexWith(rand.Text(), options)
	if err := relock(mutex, 1); err != nil {
		return err
	}
	before, err := node.Metrics()
	if err != nil {
		return err
	}
	allocated, start := allocations(), time.Now()
	err = relock(mutex, Relocks)
	cost.Elapsed, cost.Allocations = time.Since(start), allocations()-allocated
	after, scrapeErr := node.Metrics()
	cost.Messages = after.LockMessages - before.LockMessages
	return errors.Join(err, scrapeErr)
}

func relock(mutex *raymond.Mutex, times int) error {
	for range times {
		if err := mutex.Lock(context.Background()); err != nil {
			return err
		}
		if err := mutex.Unlock(); err != nil {
			return err
		}
	}
	return nil
}
