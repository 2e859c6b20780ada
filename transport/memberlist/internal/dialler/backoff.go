package dialler

import (
	"math/rand/v2"
	"sync"
	"time"
)

// A backoff slows a guest's handshakes at one address while they fail. Thousands of
// guests want one as soon as a member is back, and unlike a dial that nobody answers,
// each costs the member. The zero value holds nothing back.
type backoff struct {
	mu       sync.Mutex
	failures int // in a row
	until    time.Time
}

func (b *backoff) over() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return !time.Now().Before(b.until)
}

// stretch lengthens the time allowed for a handshake, up to fourfold. Otherwise
// a long queue could come to hold only guests that are about to give up.
func (b *backoff) stretch(usual time.Duration) time.Duration {
	b.mu.Lock()
	defer b.mu.Unlock()
	return usual << min(b.failures, 2)
}

// record doubles the pause with each failure, from a quarter of timeout to fourfold.
// A success ends it.
func (b *backoff) record(err error, timeout time.Duration) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if err == nil {
		b.failures = 0
		b.until = time.Time{}
		return
	}
	b.until = time.Now().Add(jitter(timeout / 4 << min(b.failures, 4)))
	b.failures++
}

func jitter(mean time.Duration) time.Duration { return mean/2 + rand.N(mean) }
