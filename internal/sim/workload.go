package sim

import (
	"slices"

	"github.com/raymond/raymond/internal/protocol/token"
)

// A workload is the mix of calls in one run of chaos.
type workload struct {
	verbs      []token.Verb // a frequent one is there several times
	goroutines int          // on one process, at most
	permits    int          // of every semaphore
	disagree   float64      // the chance that a caller gives another size
}

// drawWorkload leaves a quarter of the runs to plain locks.
func drawWorkload(w *World) workload {
	locks := []token.Verb{token.Lock, token.Lock, token.Lock, token.Lock, token.Try, token.Try, token.Inquire}
	reads := []token.Verb{token.Read, token.Read, token.Read, token.Read, token.Read, token.TryRead}
	permits := []token.Verb{token.Acquire, token.Acquire, token.Acquire, token.TryAcquire}
	sets := []token.Verb{token.LockAll, token.LockAll, token.LockAll}
	mixes := [][]token.Verb{
		locks, locks, slices.Concat(locks, reads), slices.Concat(locks, reads, reads, reads), permits,
		slices.Concat(locks, sets), slices.Concat(locks, reads, sets), slices.Concat(locks, reads, reads, permits, permits, sets),
	}
	mix := w.Rand.IntN(len(mixes))
	load := workload{verbs: mixes[mix], goroutines: 2, permits: 1 + w.Rand.IntN(4)}
	if mix > 1 {
		load.goroutines = 3
	}
	if w.Rand.IntN(4) == 0 {
		load.disagree = 0.1
	}
	w.tracef("workload %+v", load)
	return load
}

// favourite returns the subject whose holders faults aim at.
func (l workload) favourite(names []string) subject {
	return subject{names[0], l.verbs[0] == token.Acquire}
}

// draw returns a call on some of the names, which are sorted. One that insists
// ends only by entering.
func (l workload) draw(w *World, names []string, insist bool) token.Call {
	c := token.Call{Name: names[w.Rand.IntN(len(names))], Verb: l.verbs[w.Rand.IntN(len(l.verbs))]}
	switch c.Verb {
	case token.Acquire, token.TryAcquire:
		c.Permits = l.permits
		if !insist && w.chance(l.disagree) {
			c.Permits++
		}
	case token.LockAll:
		c.Names = slices.DeleteFunc(slices.Clone(names), func(name string) bool { return name != c.Name && w.chance(0.3) })
	}
	if insist {
		switch c.Verb {
		case token.Try, token.Inquire:
			c.Verb = token.Lock
		case token.TryRead:
			c.Verb = token.Read
		case token.TryAcquire:
			c.Verb = token.Acquire
		}
	}
	return c
}
