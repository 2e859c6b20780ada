// Package logqueue keeps a slow log handler from delaying whoever logs.
package logqueue

import (
	"context"
	"log/slog"
	"slices"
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
	base      slog.Handler
	handler   atomic.Pointer[slog.Handler] // base with the Queue's attributes
	filled    chan struct{}                // wakes Write; its capacity is 1
	abandoned atomic.Bool                  // nobody waits for the records any longer

	mu      sync.Mutex
	attrs   []slog.Attr // from SetAttrs; nil once handler has them
	records []queuedRecord
	dropped map[slog.Level]int // how many found no room since the last flush
}

type queuedRecord struct {
	derive derivation
	record slog.Record
}

// A derivation adds a logger's own attributes and groups to the Queue's handler.
type derivation func(slog.Handler) slog.Handler

func unchanged(h slog.Handler) slog.Handler { return h }

// New returns an empty Queue for a handler. Every record gets attrs.
func New(h slog.Handler, attrs []slog.Attr) *Queue {
	q := &Queue{base: h, filled: make(chan struct{}, 1)}
	q.handler.Store(new(h.WithAttrs(attrs)))
	return q
}

// SetAttrs replaces the attributes that every record gets, also for those that wait
// and for loggers that exist. It does not call the handler, and so never blocks.
func (q *Queue) SetAttrs(attrs []slog.Attr) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.attrs = attrs
}

// Add queues a record for the node's own handler.
func (q *Queue) Add(level slog.Level, message string, attrs ...slog.Attr) {
	r := slog.NewRecord(time.Now(), level, message, 0)
	r.AddAttrs(attrs...)
	q.put(unchanged, r)
}

// Logger returns a logger whose records go through the Queue.
func (q *Queue) Logger() *slog.Logger { return slog.New(queuedHandler{q, unchanged}) }

// Enabled reports whether the handler takes a level.
func (q *Queue) Enabled(level slog.Level) bool {
	return (*q.handler.Load()).Enabled(context.Background(), level)
}

// Abandon drops the records that are left, for a handler that has blocked.
func (q *Queue) Abandon() { q.abandoned.Store(true) }

func (q *Queue) put(derive derivation, r slog.Record) {
	q.mu.Lock()
	defer q.mu.Unlock()
	limit := maxDebugRecords
	if r.Level > slog.LevelDebug {
		limit = maxRecords
	}
	if len(q.records) < limit {
		q.records = append(q.records, queuedRecord{derive, r})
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
	attrs, records, dropped := q.attrs, q.records, q.dropped
	q.attrs, q.records, q.dropped = nil, nil, nil
	q.mu.Unlock()

	if attrs != nil {
		q.handler.Store(new(q.base.WithAttrs(attrs)))
	}
	handler := *q.handler.Load()
	for _, r := range records {
		q.handle(r.derive(handler), r.record)
	}
	var missed, debug int
	for level, count := range dropped {
		if q.wants(handler, level) {
			missed += count
			if level <= slog.LevelDebug {
				debug += count
			}
		}
	}
	if missed > 0 {
		r := slog.NewRecord(time.Now(), slog.LevelWarn, "log records were dropped because the handler is too slow", 0)
		r.AddAttrs(slog.Int("dropped", missed), slog.Int("above_debug", missed-debug))
		q.handle(handler, r)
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
	queue  *Queue
	derive derivation
}

func (h queuedHandler) Enabled(_ context.Context, level slog.Level) bool {
	return h.queue.Enabled(level)
}

func (h queuedHandler) Handle(_ context.Context, r slog.Record) error {
	h.queue.put(h.derive, r.Clone())
	return nil
}

func (h queuedHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return queuedHandler{h.queue, func(to slog.Handler) slog.Handler { return h.derive(to).WithAttrs(slices.Clone(attrs)) }}
}

func (h queuedHandler) WithGroup(name string) slog.Handler {
	return queuedHandler{h.queue, func(to slog.Handler) slog.Handler { return h.derive(to).WithGroup(name) }}
}
