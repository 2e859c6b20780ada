// Package reserve sets file descriptors aside, so that a process that has used up
// its limit can still open the few connections that a failover needs.
package reserve

import (
	"errors"
	"os"
	"sync"
	"syscall"
)

// Exhausted reports whether err comes from a lack of descriptors.
func Exhausted(err error) bool {
	return errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE)
}

// A Reserve holds spare descriptors. The zero value holds none. It is safe for
// concurrent use.
type Reserve struct {
	// OnSpend, unless nil, is told each error for which a descriptor was freed.
	OnSpend func(error)

	mu     sync.Mutex
	size   int
	spares []*os.File
}

// Resize sets how many descriptors are held, as far as they can be had. Zero
// frees them all.
func (r *Reserve) Resize(size int) {
	r.mu.Lock()
	r.size = size
	for len(r.spares) > size {
		r.free()
	}
	r.mu.Unlock()
	r.Refill()
}

// Refill takes back what was spent. Call it right after closing a connection,
// before the rest of the process takes that descriptor. It reports whether the
// reserve is whole.
func (r *Reserve) Refill() (whole bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for len(r.spares) < r.size {
		spare, err := os.Open(os.DevNull)
		if err != nil {
			return false
		}
		r.spares = append(r.spares, spare)
	}
	return true
}

// Spend frees one descriptor if err comes from a lack of them and any is left, and
// reports whether it did. Another goroutine may take it first, so callers try again
// and, if need be, spend again.
func (r *Reserve) Spend(err error) (freed bool) {
	if !Exhausted(err) {
		return false
	}
	r.mu.Lock()
	freed = len(r.spares) > 0
	if freed {
		r.free()
	}
	r.mu.Unlock()
	if freed && r.OnSpend != nil {
		r.OnSpend(err)
	}
	return freed
}

// free closes one spare descriptor. The caller must hold r.mu.
func (r *Reserve) free() {
	last := len(r.spares) - 1
	_ = r.spares[last].Close() // nothing was written
	r.spares = r.spares[:last]
}
