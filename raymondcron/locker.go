package raymondcron

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/go-co-op/gocron/v2"

	"github.com/raymond/raymond"
)

// ErrTaken means that a run is skipped because the job's lock is held: the job is
// running, or ran less than the minimum hold ago. On all schedulers but one, that
// is the usual outcome.
var ErrTaken = errors.New("raymondcron: the job's lock is taken")

// A Locker is for [gocron.WithDistributedLocker] and [gocron.WithDistributedJobLocker].
// It locks each job's name, so give jobs one with [gocron.WithName]. Its methods
// are safe for concurrent use.
type Locker struct {
	node    *raymond.Node
	minHold time.Duration

	mu   sync.Mutex
	runs map[string]*run // by job, while its lock is held
}

// NewLocker returns a Locker that keeps each lock until the job has ended and
// minHold has passed since it began. Otherwise a scheduler that is a little late
// would find a short job's lock free, and run it again.
//
// minHold must be more than twice the difference between the schedulers' clocks,
// and less than the time between two runs of a job.
func NewLocker(node *raymond.Node, minHold time.Duration) (*Locker, error) {
	if node == nil {
		return nil, errNoNode
	}
	if minHold <= 0 {
		return nil, fmt.Errorf("raymondcron: the minimum hold must be positive, not %v", minHold)
	}
	return &Locker{node: node, minHold: minHold, runs: map[string]*run{}}, nil
}

var errNoNode = errors.New("raymondcron: the node is nil")

// Lock implements [gocron.Locker]. It returns ErrTaken if the lock is held. If the
// cluster gives no answer it gives up after half the minimum hold, since a later
// answer might follow another scheduler's whole run.
func (l *Locker) Lock(ctx context.Context, job string) (gocron.Lock, error) {
	ctx, cancel := context.WithTimeout(ctx, l.minHold/2)
	defer cancel()
	mutex := l.node.NewMutex(job)
	ok, err := mutex.TryLock(ctx)
	if err != nil {
		return nil, err
	}
	if !ok {
		return nil, ErrTaken
	}
	r := &run{locker: l, job: job, mutex: mutex, keepUntil: time.Now().Add(l.minHold)}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.runs[job] = r
	return r, nil
}

// Hold returns the context and the fence of the hold under which the named job is
// running here, as [raymond.Mutex] does. Without one, the context is done and the
// fence is 0.
func (l *Locker) Hold(job string) (ctx context.Context, fence uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	mutex := l.node.NewMutex(job)
	if r := l.runs[job]; r != nil {
		mutex = r.mutex
	}
	return mutex.Context(), mutex.Fence()
}

// Release cuts short the minimum holds of jobs that have ended. Call it between
// the scheduler's Shutdown and the node's Close: a node that closes with a lock
// held is replaced only after its lease.
func (l *Locker) Release() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, r := range l.runs {
		if r.minHoldTimer != nil {
			r.minHoldTimer.Stop()
			r.free()
		}
	}
}

// A run is one hold of a job's lock.
type run struct {
	locker    *Locker
	job       string
	mutex     *raymond.Mutex
	keepUntil time.Time

	minHoldTimer *time.Timer // set if the job ends before keepUntil; guarded by locker.mu
}

// Unlock does not wait for the minimum hold, which would keep the job's place in
// the scheduler. It returns raymond.ErrLost if the hold was lost during the job.
func (r *run) Unlock(context.Context) error {
	r.locker.mu.Lock()
	defer r.locker.mu.Unlock()
	if r.minHoldTimer != nil {
		return raymond.ErrNotHeld
	}
	err := context.Cause(r.mutex.Context())
	if rest := time.Until(r.keepUntil); rest > 0 {
		r.minHoldTimer = time.AfterFunc(rest, func() {
			r.locker.mu.Lock()
			defer r.locker.mu.Unlock()
			r.free()
		})
	} else {
		r.free()
	}
	return err
}

// free unlocks, unless it has done so already. The caller must hold locker.mu.
func (r *run) free() {
	if r.locker.runs[r.job] == r {
		delete(r.locker.runs, r.job)
		_ = r.mutex.Unlock() // a loss after the job has ended harms nobody
	}
}
