package raymondcron

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/raymond/raymond"
)

const (
	skippedMessage = "raymondcron: a run is skipped here, and may happen nowhere"
	lostMessage    = "raymondcron: a lock was lost, so another scheduler may run its jobs too"

	// In one interval, a warning names each lock once, and no more than mostLocks.
	warningInterval = time.Minute
	mostLocks       = 10
)

// A warning is one kind of record for slog's default logger, with a limit on its rate.
// It is safe for concurrent use.
type warning struct {
	message string

	mu          sync.Mutex
	intervalEnd time.Time
	named       []string // the locks that have been logged in this interval
	omitted     int      // how many records have been left out since the last one
}

func (w *warning) log(lock string, err error) {
	omitted, ok := w.admit(lock)
	if !ok {
		return
	}
	attrs := []slog.Attr{slog.String("lock", lock), slog.Any("error", err)}
	if omitted > 0 {
		attrs = append(attrs, slog.Int("omitted", omitted))
	}
	slog.LogAttrs(context.Background(), slog.LevelWarn, w.message, attrs...)
}

// logIfLost logs the end of a hold's context, unless an Unlock or a cancellation ended it.
func (w *warning) logIfLost(hold context.Context, lock string) {
	cause := context.Cause(hold)
	if errors.Is(cause, raymond.ErrLost) {
		w.log(lock, cause)
	}
}

// admit reports whether a record may be logged, and how many were left out before it.
func (w *warning) admit(lock string) (omitted int, ok bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if now := time.Now(); !now.Before(w.intervalEnd) {
		w.intervalEnd, w.named = now.Add(warningInterval), nil
	}
	if len(w.named) == mostLocks || slices.Contains(w.named, lock) {
		w.omitted++
		return 0, false
	}
	w.named = append(w.named, lock)
	omitted, w.omitted = w.omitted, 0
	return omitted, true
}
