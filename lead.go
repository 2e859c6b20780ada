package raymond

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"time"
)

// watchInterval leaves the network a quarter of the second that Watch may lag.
const watchInterval = 750 * time.Millisecond

// Lead elects one caller among all that lead this name, and calls f there. It is
// like Do, but when the hold is lost it waits for f to return, drops f's error,
// locks again and calls f anew with a higher fence.
//
// It returns f's error when f returns with the hold intact, which f should do
// soon after its context ends. Otherwise it returns Lock's error, once ctx has
// ended or the node has closed.
func (m *Mutex) Lead(ctx context.Context, f func(ctx context.Context, fence uint64) error) error {
	if f == nil {
		return errors.New("raymond: Lead needs a function")
	}
	for {
		var hold context.Context
		err := m.Do(ctx, func(ctx context.Context, fence uint64) error {
			hold = m.Context()
			return f(ctx, fence)
		})
		// err cannot tell: f may pass on the ErrLost of another lock.
		if hold == nil || !errors.Is(context.Cause(hold), ErrLost) {
			return err
		}
	}
}

// Watch yields the name of the lock's exclusive holder, or "" for none: first the
// present one, and then each change. It asks as Holder does, four times in three
// seconds. So it may skip short holds, and is at most a second behind a healthy
// cluster.
//
// When a question has had no answer for the failover time, which is the lease and
// half a second, Watch yields an error that says why and goes on. It yields the
// next answer even if the holder is the same. A bad name or Close yields an error
// and ends the sequence. The end of ctx just ends it.
func (m *Mutex) Watch(ctx context.Context) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		if err := m.check(ctx); err != nil {
			if ctx == nil || ctx.Err() == nil {
				yield("", err)
			}
			return
		}
		due := time.NewTicker(watchInterval)
		defer due.Stop()
		for last, known := "", false; ; {
			holder, err := m.holderWithin(ctx, m.node.failoverTime())
			if ctx.Err() != nil {
				return
			}
			if news := err != nil || !known || holder != last; news && !yield(holder, err) {
				return
			}
			if errors.Is(err, ErrClosed) {
				return
			}
			last, known = holder, err == nil
			select {
			case <-due.C:
			case <-m.node.closing:
			case <-ctx.Done():
			}
		}
	}
}

func (m *Mutex) holderWithin(ctx context.Context, limit time.Duration) (string, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, limit, fmt.Errorf("no answer in %v", limit))
	defer cancel()
	return m.Holder(ctx)
}

func (n *Node) failoverTime() time.Duration {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.tree.Failover()
}
