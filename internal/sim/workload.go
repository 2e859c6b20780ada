package sim

import (
	"slices"

	"github.com/raymond/raymond/internal/protocol/calls"
)

// A workload is the mix of calls in one run of chaos.
type workload struct {
	verbs      []calls.Verb // a frequent one is there several times
	goroutines int          // on one process, at most
	permits    int          // of every semaphore
	disagree   float64      // the chance that a caller gives another size
}

// drawWorkload leaves a quarter of the runs to plain locks.
func drawWorkload(w *World) workload {
	locks := []calls.Verb{calls.Lock, calls.Lock, calls.Lock, calls.Lock, calls.Try, calls.Try, calls.Inquire}
	reads := []calls.Verb{calls.Read, calls.Read, calls.Read, calls.Read, calls.Read, calls.TryRead}
	permits := []calls.Verb{calls.Acquire, calls.Acquire, calls.Acquire, calls.TryAcquire}
	sets := []calls.Verb{calls.LockAll, calls.LockAll, calls.LockAll}
	mixes := [][]calls.Verb{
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
	return subject{names[0], l.verbs[0] == calls.Acquire}
}

// draw returns a call on some of the names, which are sorted. One that insists
// ends only by entering.
func (l workload) draw(w *World, names []string, insist bool) calls.Call {
	c := calls.Call{Name: names[w.Rand.IntN(len(names))], Verb: l.verbs[w.Rand.IntN(len(l.verbs))]}
	switch c.Verb {
	case calls.Acquire, calls.TryAcquire:
		c.Permits = l.permits
		if !insist && w.chance(l.disagree) {
			c.Permits++
		}
	case calls.LockAll:
		c.Names = slices.DeleteFunc(slices.Clone(names), func(name string) bool { return name != c.Name && w.chance(0.3) })
	}
	if insist {
		switch c.Verb {
		case calls.Try, calls.Inquire:
			c.Verb = calls.Lock
		case calls.TryRead:
			c.Verb = calls.Read
		case calls.TryAcquire:
			c.Verb = calls.Acquire
		}
	}
	return c
}
