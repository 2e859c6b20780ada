package demo

import (
	"context"
	"fmt"
	"net/http"
	"sync"
	"time"
)

// A verdict is what a client has learned about its write.
type verdict int

const (
	unknown      verdict = iota // no answer: it may or may not have happened
	acknowledged                // it must be in the ledger
	refused                     // it must not
)

type outcome struct {
	verdict verdict
	reply   string
}

// writes sends writes and remembers how each was answered.
type writes struct {
	mu       sync.Mutex
	verdicts map[string]verdict   // by memo
	latest   map[string]time.Time // when a member last acknowledged a write
}

func newWrites() *writes {
	return &writes{verdicts: map[string]verdict{}, latest: map[string]time.Time{}}
}

const briefWork = 3 * time.Millisecond

// startLoad runs one client for each member until stop is called. Each write
// holds the lock for the time of work, and the next follows after gap.
func (w *writes) startLoad(ctx context.Context, members []*member, gap, work time.Duration) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var clients sync.WaitGroup
	for _, m := range members {
		clients.Go(func() {
			for n := 1; sleep(ctx, gap) == nil; n++ {
				w.send(ctx, m, fmt.Sprint(m.name, "-", n), work)
			}
		})
	}
	return func() {
		cancel()
		clients.Wait()
	}
}

// send makes one write, whose memo must be unique.
func (w *writes) send(ctx context.Context, m *member, memo string, work time.Duration) outcome {
	status, reply, err := m.request(ctx, http.MethodPost, "/entries?work="+work.String(), memo)
	result := outcome{verdict: unknown, reply: reply}

	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case err != nil:
		result.reply = err.Error()
	case status == http.StatusOK:
		result.verdict = acknowledged
		w.latest[m.name] = time.Now()
	case status == http.StatusConflict:
		result.verdict = refused
	}
	w.verdicts[memo] = result.verdict
	return result
}

// acknowledge notes a write that was made otherwise than by send.
func (w *writes) acknowledge(memo string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.verdicts[memo] = acknowledged
}

func (w *writes) lastAcknowledged(name string) time.Time {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.latest[name]
}
