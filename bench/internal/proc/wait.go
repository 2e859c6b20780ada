package proc

import (
	"context"
	"fmt"
	"time"
)

// Sleep waits for d, or returns why ctx ended sooner.
func Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// Poll repeats probe until it succeeds. If ctx ends first, the error includes
// the probe's last.
func Poll(ctx context.Context, interval time.Duration, probe func(context.Context) error) error {
	for {
		failure := probe(ctx)
		if failure == nil {
			return nil
		}
		if err := Sleep(ctx, interval); err != nil {
			return fmt.Errorf("%w: %w", err, failure)
		}
	}
}
