// Package ticks counts time in ticks, and not by a clock. A process that is paused
// or starved misses ticks, and so does not blame its peers for its own absence.
package ticks

import (
	"context"
	"runtime"
	"time"
)

// YieldToReaders lets a goroutine that a timer woke queue up behind those that the
// network woke. The scheduler favours the former, so in an overloaded process the
// ticks would otherwise go on while no answer could be read or written.
func YieldToReaders() { runtime.Gosched() }

// WithTimeout returns a context that is cancelled once its ticks add up to limit.
// A pause of this process counts as one tick, however long it is.
func WithTimeout(parent context.Context, limit, tick time.Duration) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(parent)
	var next func()
	next = func() {
		YieldToReaders()
		limit -= tick
		if limit <= 0 {
			cancel()
		} else if ctx.Err() == nil {
			time.AfterFunc(tick, next)
		}
	}
	time.AfterFunc(tick, next)
	return ctx, cancel
}
