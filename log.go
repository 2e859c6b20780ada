package raymond

import (
	"context"
	"log/slog"
)

// maxRecords is how many log records wait for a slow handler; more are dropped.
const maxRecords = 1024

// A logQueue keeps a slow log handler from delaying a lease or a stream.
type logQueue chan queuedRecord

type queuedRecord struct {
	handler slog.Handler
	record  slog.Record
}

func (q logQueue) put(h slog.Handler, r slog.Record) {
	select {
	case q <- queuedRecord{h, r}:
	default:
	}
}

// write hands records to their handlers until stop is closed and none is left.
func (q logQueue) write(stop <-chan struct{}) {
	for {
		select {
		case r := <-q:
			r.write()
		case <-stop:
			for len(q) > 0 {
				(<-q).write()
			}
			return
		}
	}
}

func (r queuedRecord) write() {
	if ctx := context.Background(); r.handler.Enabled(ctx, r.record.Level) {
		_ = r.handler.Handle(ctx, r.record) // there is nowhere to report a failure to log
	}
}

// A queuedHandler is a handler behind a logQueue.
type queuedHandler struct {
	slog.Handler
	queue logQueue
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
