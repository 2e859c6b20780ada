package raymond

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/wire"
)

// maxSet is the most names that one LockAll takes.
const maxSet = 1024

// RLock waits until it holds the lock beside other readers, and with no writer:
// [Mutex.Lock] is the writer's call. It waits and fails as Lock does. One Mutex
// serves any number of readers, each with its own Hold.
//
// A node that has read reads again without a message, until a writer asks. Readers
// and writers then take turns, and all readers that wait go in together. A writer
// that gives up has had its turn. So neither side starves, but a reader that calls
// RLock again, or Lock, may wait for itself.
//
// A reader's fence is no lower than that of any earlier writer, and lower than that
// of every later one. Readers may have the same fence.
func (m *Mutex) RLock(ctx context.Context) (*Hold, error) {
	return m.read(ctx, calls.Read)
}

// TryRLock is like RLock, but returns no Hold and false if it finds a writer that
// holds the lock or waits for it. A TryLock counts only if it succeeds. On its own
// node, a lost writer counts until its Unlock. While the cluster can give no answer,
// TryRLock waits.
func (m *Mutex) TryRLock(ctx context.Context) (h *Hold, ok bool, err error) {
	h, err = m.read(ctx, calls.TryRead)
	return h, h != nil, err
}

func (m *Mutex) read(ctx context.Context, verb calls.Verb) (*Hold, error) {
	if err := m.check(ctx); err != nil {
		return nil, err
	}
	return m.node.take(ctx, m.name, &request{verb: verb, options: m.options})
}

// LockAll waits until it holds all of 1 to 1,024 locks, or returns an error and
// holds none. It waits and fails as [Mutex.Lock] does. The order of the names does
// not matter, and repeats count once. The Hold's fence is valid for every name.
//
// Calls of LockAll never deadlock with each other: they take their names in sorted
// order, and keep those they have while they wait for the next. Locks that are free
// are fetched together, in about the time of one.
func (n *Node) LockAll(ctx context.Context, names ...string) (*Hold, error) {
	if n == nil {
		return nil, errors.New("raymond: LockAll needs a Node from Start")
	}
	names = slices.Clone(names)
	slices.Sort(names)
	names = slices.Compact(names)
	if len(names) == 0 || len(names) > maxSet {
		return nil, fmt.Errorf("raymond: LockAll takes 1 to %d names, not %d", maxSet, len(names))
	}
	for _, name := range names {
		if !isName(name) {
			return nil, nameError("lock", name)
		}
	}
	q := &request{verb: calls.LockAll, names: names}
	if err := q.check(ctx, names[0]); err != nil {
		return nil, err
	}
	return n.take(ctx, names[0], q)
}

// A Semaphore is a handle on a named set of permits, each of which has one holder
// at most. It serves any number of goroutines.
type Semaphore struct {
	node    *Node
	name    string
	permits int
	options *HoldOptions // nil for none
}

// NewSemaphore returns a handle on the named semaphore, which has 1 to 1,024
// permits; it is cheap and sends nothing. A name is any 1 to 512 bytes, and has
// nothing to do with the lock of the same name. For a bad name or size, calls
// return an error.
//
// All callers must give the same size. One that finds the semaphore in use with
// another gets ErrSizeMismatch with both, and there are never more holders than the
// largest. Once nobody holds or waits, the size may change: at once on the node that
// unlocked last, and elsewhere when its permit has reached the root.
func (n *Node) NewSemaphore(name string, permits int) *Semaphore {
	return &Semaphore{node: n, name: name, permits: permits}
}

// Acquire waits until it holds a permit. It waits and fails as [Mutex.Lock] does,
// and nobody starves. The Hold's fence is above that of every earlier hold of the
// same permit.
//
// A node does not get the permit of a lost hold again until that hold's Unlock. It
// may get others meanwhile, but calls on other nodes may overtake it.
func (s *Semaphore) Acquire(ctx context.Context) (*Hold, error) {
	return s.acquire(ctx, calls.Acquire)
}

// TryAcquire is like Acquire, but returns no Hold and false if it finds no permit
// free. While the cluster can give no answer, it waits.
func (s *Semaphore) TryAcquire(ctx context.Context) (h *Hold, ok bool, err error) {
	h, err = s.acquire(ctx, calls.TryAcquire)
	return h, h != nil, err
}

func (s *Semaphore) acquire(ctx context.Context, verb calls.Verb) (*Hold, error) {
	if err := s.check(ctx); err != nil {
		return nil, err
	}
	return s.node.take(ctx, s.name, &request{verb: verb, permits: s.permits, options: s.options})
}

func (s *Semaphore) check(ctx context.Context) error {
	switch {
	case s == nil || s.node == nil:
		return errors.New("raymond: a Semaphore must come from Node.NewSemaphore")
	case !isName(s.name):
		return nameError("semaphore", s.name)
	case s.permits < 1 || s.permits > wire.MaxPermits:
		return fmt.Errorf("raymond: a semaphore has 1 to %d permits, not %d", wire.MaxPermits, s.permits)
	case ctx == nil || ctx.Err() != nil:
		return (&request{verb: calls.Acquire}).check(ctx, s.name)
	}
	return s.options.check()
}

// take runs a request that has been checked. It returns no Hold for a try that fails.
func (n *Node) take(ctx context.Context, name string, q *request) (*Hold, error) {
	h := &Hold{m: Mutex{node: n, name: name}}
	r, err := h.m.run(ctx, q)
	if r.fence == 0 {
		return nil, err
	}
	h.permit = r.permit
	return h, nil
}
