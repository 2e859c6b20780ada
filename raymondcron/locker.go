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
// running, or has run and its lock is still kept. On all schedulers but one, that
// is the usual outcome.
var ErrTaken = errors.New("raymondcron: the job's lock is taken")

// A Locker is for [gocron.WithDistributedLocker] and [gocron.WithDistributedJobLocker].
// It locks each job's name, so give jobs one with [gocron.WithName]: unnamed jobs
// of one function share a lock, and only one of them runs. Its methods are safe
// for concurrent use.
type Locker struct {
	node    *raymond.Node
	minHold time.Duration

	skipped, lost warning

	mu        sync.Mutex
	runs      map[string]*run  // by job, while its lock is held
	scheduler gocron.Scheduler // nil until KeepUntilNextRun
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
	return &Locker{
		node: node, minHold: minHold, runs: map[string]*run{},
		skipped: warning{message: skippedMessage}, lost: warning{message: lostMessage},
	}, nil
}

var errNoNode = errors.New("raymondcron: the node is nil")

// KeepUntilNextRun makes the Locker keep each job's lock until half the minimum hold
// before the job next falls due on the scheduler, if that is longer than the minimum.
// Call it in every process before the scheduler starts, if runs can wait in a queue,
// as with [gocron.LimitModeWait]. gocron asks for the lock only when a run leaves the
// queue, and does not say when it fell due. The minimum hold of another scheduler's
// run may be over by then, and the job would run twice.
//
// A job then runs at most once between two of its times. So runs that have piled up
// become one, and [gocron.Job.RunNow] is skipped while the lock is kept. A job with
// no next run has only the minimum hold. A Locker follows one scheduler, the last
// that it was given.
func (l *Locker) KeepUntilNextRun(scheduler gocron.Scheduler) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.scheduler = scheduler
}

// Lock implements [gocron.Locker]. It returns ErrTaken if the lock is held. If the
// cluster gives no answer it gives up after half the minimum hold, since a later
// answer might follow another scheduler's whole run. It logs any error but ErrTaken,
// unless ctx has ended.
func (l *Locker) Lock(ctx context.Context, job string) (gocron.Lock, error) {
	r, err := l.tryLock(ctx, job)
	if err != nil {
		if !errors.Is(err, ErrTaken) && ctx.Err() == nil {
			l.skipped.log(job, err)
		}
		return nil, err
	}
	hold := r.mutex.Context()
	context.AfterFunc(hold, func() { l.lost.logIfLost(hold, job) })
	l.mu.Lock()
	defer l.mu.Unlock()
	l.runs[job] = r
	return r, nil
}

func (l *Locker) tryLock(ctx context.Context, job string) (*run, error) {
	limited, cancel := context.WithTimeout(ctx, l.minHold/2)
	defer cancel()
	mutex := l.node.NewMutex(job)
	ok, err := mutex.TryLock(limited)
	if err != nil {
		return nil, err
	}
	if !ok {
		return nil, ErrTaken
	}
	keepUntil, err := l.keepUntil(ctx, job)
	if err != nil {
		_ = mutex.Unlock() // nothing has run, so a loss does not matter
		return nil, fmt.Errorf("raymondcron: asking the scheduler for the job's next run: %w", err)
	}
	return &run{locker: l, job: job, mutex: mutex, keepUntil: keepUntil}, nil
}

// keepUntil returns how long to keep the lock of a job that begins now.
func (l *Locker) keepUntil(ctx context.Context, job string) (time.Time, error) {
	minimum := time.Now().Add(l.minHold)
	l.mu.Lock()
	scheduler := l.scheduler
	l.mu.Unlock()
	if scheduler == nil {
		return minimum, nil
	}
	// A run that falls due within the minimum hold is skipped, so this one stands for it.
	next, err := nextRun(ctx, scheduler, job, minimum)
	// The clocks differ by less than half the minimum, so the earliest finds the lock free.
	if beforeNext := next.Add(-l.minHold / 2); beforeNext.After(minimum) {
		return beforeNext, nil
	}
	return minimum, err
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

// Release frees the locks that are kept for jobs that have ended. Call it between
// the scheduler's Shutdown and the node's Close: a node that closes with a lock
// held is replaced only after its lease.
func (l *Locker) Release() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, r := range l.runs {
		if r.keepTimer != nil {
			r.keepTimer.Stop()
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

	keepTimer *time.Timer // set if the job ends before keepUntil; guarded by locker.mu
}

// Unlock does not wait while the lock is kept, which would take up the job's place in
// the scheduler. It returns raymond.ErrLost if the hold was lost during the job.
func (r *run) Unlock(context.Context) error {
	r.locker.mu.Lock()
	defer r.locker.mu.Unlock()
	if r.keepTimer != nil {
		return raymond.ErrNotHeld
	}
	err := context.Cause(r.mutex.Context())
	if rest := time.Until(r.keepUntil); rest > 0 {
		r.keepTimer = time.AfterFunc(rest, func() {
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
		delete(r.locker.runs, r.job) // after a loss, a later run may have the entry
	}
	_ = r.mutex.Unlock() // a loss has been logged, and a second call has no effect
}
