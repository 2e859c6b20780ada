package raymond

import (
	"context"
	"fmt"
	"iter"

	"github.com/raymond/raymond/internal/protocol/wire"
)

// Watch yields the name of the lock's exclusive holder, or "" for none: first the present
// one, and then each change of the process that holds it. So it yields a name twice if two
// guests have it as their label.
//
// A change arrives within a few round trips. After a short burst it yields ten times a second
// at most, so on a busy lock it skips holds. Watchers of one name on one node share their
// traffic, apart from each one's first answer, and a quiet name costs none.
//
// When the cluster has given no answer for the failover time, which is the lease and half a
// second, Watch yields an error that says why and is ErrUnavailable, and goes on. It yields the
// next answer even if the holder is the same. A bad name or Close yields an error and ends the
// sequence. The end of ctx just ends it.
func (m *Mutex) Watch(ctx context.Context) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		var last *wire.Process // nil unless the last yield was a holder or none
		for answers, err := range m.follow(ctx) {
			var holder wire.Process
			if err == nil {
				holder = answers[0].Process
			}
			if err == nil && last != nil && isSameProcess(holder, *last) {
				continue
			}
			last = &holder
			if err != nil {
				last = nil
			}
			if !yield(holder.Name, err) {
				return
			}
		}
	}
}

// isSameProcess goes by the names alone if an older release has given no more.
func isSameProcess(a, b wire.Process) bool {
	return a.Name == b.Name && (a.ID == b.ID || a.ID == 0 || b.ID == 0)
}

// Observe is like Watch, with the details. It yields the zero HoldInfo for none, and tells two
// holds of one process apart.
//
// If the way to a holder leads through a node whose release is too old, it yields an error that
// names that node and is [errors.ErrUnsupported], and goes on.
func (m *Mutex) Observe(ctx context.Context) iter.Seq2[HoldInfo, error] {
	return func(yield func(HoldInfo, error) bool) {
		for answers, err := range m.follow(ctx) {
			var info HoldInfo
			if err == nil {
				var holds []HoldInfo
				holds, err = m.node.holdsIn(answers, fmt.Sprintf("lock %q", m.name))
				if len(holds) > 0 {
					info = holds[0]
				}
			}
			if !yield(info, err) {
				return
			}
		}
	}
}

// Observe yields the holds of the semaphore, in the order of their permits: first the present
// ones, and then after each change. It sees as many permits as this handle gives the semaphore.
// Otherwise it is like [Mutex.Observe].
func (s *Semaphore) Observe(ctx context.Context) iter.Seq2[[]HoldInfo, error] {
	return func(yield func([]HoldInfo, error) bool) {
		if err := s.check(ctx); err != nil {
			if ctx == nil || ctx.Err() == nil {
				yield(nil, err)
			}
			return
		}
		for answers, err := range s.node.follow(ctx, feedKey{s.name, s.permits}) {
			var holds []HoldInfo
			if err == nil {
				holds, err = s.node.holdsIn(answers, fmt.Sprintf("semaphore %q", s.name))
			}
			if !yield(holds, err) {
				return
			}
		}
	}
}

func (m *Mutex) follow(ctx context.Context) iter.Seq2[[]answer, error] {
	if err := m.check(ctx); err != nil {
		return func(yield func([]answer, error) bool) {
			if ctx == nil || ctx.Err() == nil {
				yield(nil, err)
			}
		}
	}
	return m.node.follow(ctx, feedKey{name: m.name})
}

// holdsIn returns the holds in some answers, unless an older release has kept any out.
func (n *Node) holdsIn(answers []answer, what string) (holds []HoldInfo, err error) {
	for _, a := range answers {
		if a.Outdated != "" {
			n.mu.Lock()
			defer n.mu.Unlock()
			return nil, n.outdatedError("cannot observe "+what, a.Outdated)
		}
		if a.Held {
			holds = append(holds, holdsOf(a.Reply, a.age)...)
		}
	}
	return holds, nil
}
