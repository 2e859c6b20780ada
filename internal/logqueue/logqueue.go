// Package logqueue keeps a slow log handler from delaying whoever logs.
package logqueue

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// maxRecords is how many log records wait for a slow handler; more are dropped.
	maxRecords = 8192

	// maxDebugRecords leaves room for warnings in a flood of entries and exits.
	maxDebugRecords = maxRecords - 1024
)

// A Queue buffers log records for the goroutine that runs [Queue.Write]. Logging
// never blocks: a full Queue drops records, and later logs how many.
type Queue struct {
	handler   slog.Handler  // the node's own
	filled    chan struct{} // wakes Write; its capacity is 1
	abandoned atomic.Bool   // nobody waits for the records any longer

	mu      sync.Mutex
	records []queuedRecord
	dropped map[slog.Level]int // how many found no room since the last flush
}

type queuedRecord struct {
	handler slog.Handler
	record  slog.Record
}

// New returns an empty Queue for a handler.
func New(h slog.Handler) *Queue {
	return &Queue{handler: h, filled: make(chan struct{}, 1)}
}

// Add queues a record for the node's own handler.
func (q *Queue) Add(level slog.Level, message string, attrs ...slog.Attr) {
	r := slog.NewRecord(time.Now(), level, message, 0)
	r.AddAttrs(attrs...)
	q.put(q.handler, r)
}

// Logger returns a logger whose records go through the Queue.
func (q *Queue) Logger() *slog.Logger { return slog.New(queuedHandler{q.handler, q}) }

// Enabled reports whether the handler takes a level.
func (q *Queue) Enabled(level slog.Level) bool { return q.handler.Enabled(context.Background(), level) }

// Abandon drops the records that are left, for a handler that has blocked.
func (q *Queue) Abandon() { q.abandoned.Store(true) }

func (q *Queue) put(h slog.Handler, r slog.Record) {
	q.mu.Lock()
	defer q.mu.Unlock()
	limit := maxDebugRecords
	if r.Level > slog.LevelDebug {
		limit = maxRecords
	}
	if len(q.records) < limit {
		q.records = append(q.records, queuedRecord{h, r})
	} else {
		if q.dropped == nil {
			q.dropped = make(map[slog.Level]int)
		}
		q.dropped[r.Level]++
	}
	select {
	case q.filled <- struct{}{}:
	default:
	}
}

// Write hands records to their handlers until stop is closed and none is left.
func (q *Queue) Write(stop <-chan struct{}) {
	for {
		select {
		case <-q.filled:
			q.flush()
		case <-stop:
			q.flush()
			return
		}
	}
}

// flush writes the records that wait, and then says how many found no room.
func (q *Queue) flush() {
	q.mu.Lock()
	records, dropped := q.records, q.dropped
	q.records, q.dropped = nil, nil
	q.mu.Unlock()

	for _, r := range records {
		q.handle(r.handler, r.record)
	}
	var missed, debug int
	for level, count := range dropped {
		if q.wants(q.handler, level) {
			missed += count
			if level <= slog.LevelDebug {
				debug += count
			}
		}
	}
	if missed > 0 {
		r := slog.NewRecord(time.Now(), slog.LevelWarn, "log records were dropped because the handler is too slow", 0)
		r.AddAttrs(slog.Int("dropped", missed), slog.Int("above_debug", missed-debug))
		q.handle(q.handler, r)
	}
}

func (q *Queue) wants(h slog.Handler, level slog.Level) bool {
	return !q.abandoned.Load() && h.Enabled(context.Background(), level)
}

func (q *Queue) handle(h slog.Handler, r slog.Record) {
	if q.wants(h, r.Level) {
		_ = h.Handle(context.Background(), r) // there is nowhere to report a failure to log
	}
}

// A queuedHandler is a handler behind a Queue.
type queuedHandler struct {
	slog.Handler
	queue *Queue
}

func (h queuedHandler) Handle(_ context.Context, r slog.Record) error {
	h.queue.put(h.Handler, r.Clone())
	return nil
}

func (h queuedHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return queuedHandler{h.Handler.WithAttrs(attrs), h.queue}
}

func (h queuedHandler) WithGroup(name string) slog.Handler {
	return queuedHandler{h.Handler.WithGroup(name), h.queue}
}
