package contender

import (
	"context"
	"errors"
	"time"
)

// numberedPrefix begins every name of Hold, and none that a probe draws.
const numberedPrefix = "0"

// ListHolds lists the cluster's holds and waiters of the names of Hold, and returns their number.
func (p *Process) ListHolds(ctx context.Context) (int, error) {
	return call[int](ctx, p, "ListHolds", nothing{})
}

func (s *service) ListHolds(_ nothing, listed *int) error {
	node, err := s.node()
	if err != nil {
		return err
	}
	for _, err := range node.Holds(context.Background(), numberedPrefix) {
		if err != nil {
			return err
		}
		*listed++
	}
	return nil
}

// Evict finds and evicts the hold of one of the names of Hold. It returns when it called Evict.
func (p *Process) Evict(ctx context.Context, number int) (time.Time, error) {
	return call[time.Time](ctx, p, "Evict", number)
}

func (s *service) Evict(number int, began *time.Time) error {
	node, err := s.node()
	if err != nil {
		return err
	}
	for hold, err := range node.Holds(context.Background(), numbered(number)) {
		if err != nil {
			return err
		}
		if !hold.Waiting {
			*began = time.Now()
			return node.Evict(context.Background(), hold)
		}
	}
	return errors.New("there is no hold to evict")
}
