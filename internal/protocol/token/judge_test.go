package token

import (
	"slices"
	"testing"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/token/env/envtest"
	"github.com/raymond/raymond/internal/stats"
)

// A watched is a call that a judge knows of.
type watched struct {
	*calls.Call
	at     *node
	size   int  // the Permits that its caller gave
	late   bool // if it is lost, it is released only after all other holds
	judged bool // its entry has been checked
}

func (c *watched) holds() bool { return c.Outcome == calls.Entered && !c.Lost }

func (c *watched) is(kind stats.Kind) bool { return c.Verb.Kind() == kind }

// A resource is a lock, or one permit of a semaphore.
type resource struct {
	name   string
	permit int
}

const noPermit = -1

// resources returns what a hold has, or the locks that a call waits for.
func (c *watched) resources() (all []resource) {
	if c.is(stats.Semaphore) {
		return []resource{{c.Name, c.Permit}}
	}
	if c.Verb != calls.LockAll {
		return []resource{{c.Name, noPermit}}
	}
	for _, name := range c.Names {
		all = append(all, resource{name, noPermit})
	}
	return all
}

// excludes reports whether two calls may not be inside together.
func (c *watched) excludes(other *watched) bool {
	if c == other || c.is(stats.Shared) && other.is(stats.Shared) {
		return false
	}
	return slices.ContainsFunc(c.resources(), func(r resource) bool { return slices.Contains(other.resources(), r) })
}

// A judge checks what callers are promised. It sees only their calls.
type judge struct {
	t    *testing.T
	open []*watched // the calls that wait or hold, lost or not

	lastFence     map[resource]uint64
	lastExclusive map[resource]uint64 // the same without readers
}

func newJudge(t *testing.T) judge {
	return judge{t: t, lastFence: map[resource]uint64{}, lastExclusive: map[resource]uint64{}}
}

// check must follow every event.
func (j *judge) check() {
	j.open = slices.DeleteFunc(j.open, func(c *watched) bool {
		return c.at.dead || c.Outcome != calls.Waiting && c.Outcome != calls.Entered
	})
	for _, c := range j.open {
		if c.holds() && !c.judged {
			c.judged = true
			j.checkExclusion(c)
			j.checkFence(c)
		}
	}
}

// checkExclusion checks a new hold against the others. On its own node, lost ones count too.
func (j *judge) checkExclusion(c *watched) {
	if c.is(stats.Semaphore) && c.Permit >= c.size {
		j.t.Fatalf("%s gets permit %d of %d", c.at.seat.Name(), c.Permit, c.size)
	}
	for _, other := range j.open {
		if (other.holds() || other.Lost && other.at == c.at) && c.excludes(other) {
			j.t.Fatalf("two holders:\n%s: %+v\n%s: %+v", c.at.seat.Name(), c.Call, other.at.seat.Name(), other.Call)
		}
	}
}

// checkFence checks that a new hold's fence is above those of all earlier holds that exclude it.
func (j *judge) checkFence(c *watched) {
	for _, r := range c.resources() {
		last := j.lastFence[r]
		if c.is(stats.Shared) {
			last = j.lastExclusive[r]
		} else {
			j.lastExclusive[r] = c.Fence
		}
		if c.Fence <= last {
			j.t.Fatalf("%s enters %+v with fence %d after %d", c.at.seat.Name(), r, c.Fence, last)
		}
		j.lastFence[r] = max(j.lastFence[r], c.Fence)
	}
}

// waitsForLost reports whether a call has to wait for the release of lost holds on its node.
func (j *judge) waitsForLost(c *watched) bool {
	if c.Outcome != calls.Waiting || c.Verb.Asks() {
		return false
	}
	usable := c.size
	for _, lost := range j.open {
		switch {
		case !lost.Lost || lost.at != c.at:
		case !c.is(stats.Semaphore) && c.excludes(lost):
			return true
		case c.is(stats.Semaphore) && lost.is(stats.Semaphore) && lost.Name == c.Name && lost.Permit < c.size:
			usable--
		}
	}
	return usable == 0
}

// hasObstacle reports whether other calls give a waiting call a reason to wait. A try has none.
func (j *judge) hasObstacle(c *watched) bool {
	if c.Verb.Asks() {
		return false
	}
	taken := 0
	for _, other := range j.open {
		inside := other.holds() || other.Lost && other.at == c.at
		switch {
		case c.is(stats.Semaphore):
			if inside && other.is(stats.Semaphore) && other.Name == c.Name {
				taken++
			}
		case !c.excludes(other):
		case inside, other.Outcome == calls.Waiting && (c.is(stats.Shared) || other.Verb == calls.LockAll):
			return true
		}
	}
	return taken >= c.size
}

// find returns the first open call that matches, or nil.
func (j *judge) find(matches func(*watched) bool) *watched {
	if i := slices.IndexFunc(j.open, matches); i >= 0 {
		return j.open[i]
	}
	return nil
}

// finish withdraws or releases a call.
func (j *judge) finish(c *watched) {
	j.open = slices.DeleteFunc(j.open, func(other *watched) bool { return other == c })
	if c.Outcome == calls.Waiting {
		c.at.Withdraw(c.Call)
	} else {
		c.at.Release(c.Call)
	}
}

// maxBeats is how many beats a call may need in a quiet world.
const maxBeats = 4

// wantNoNeedlessWaits checks, while all holds last, that every try is answered and that
// nobody waits for a call that has given up.
func (w *world) wantNoNeedlessWaits() {
	w.settle()
	for range maxBeats {
		w.beatAll(w.tree.Beat())
	}
	if c := w.find(func(c *watched) bool { return c.Outcome == calls.Waiting && !w.hasObstacle(c) }); c != nil {
		w.Fatalf("%s waits for nothing: %+v", c.at.seat.Name(), c.Call)
	}
}

// wantCallsToEnd releases each hold in turn. A lost one is released only when all calls
// that need not wait for it have ended.
func (w *world) wantCallsToEnd() {
	const maxBeats = 4                  // beats
	inTheWay := func(c *watched) bool { // a set holds some names while it waits
		return c.holds() || c.Verb == calls.LockAll && w.waitsForLost(c)
	}
	due := func(c *watched) bool { return c.Outcome == calls.Waiting && !w.waitsForLost(c) }

	w.settle()
	for beats := 0; len(w.open) > 0; w.settle() {
		next, waiter := w.find(inTheWay), w.find(due)
		if next == nil && waiter == nil {
			next = w.find(func(c *watched) bool { return c.Lost })
		}
		switch {
		case next != nil:
			w.finish(next)
			beats = 0
		case beats < maxBeats && w.mayNeedBeat():
			w.beatAll(w.tree.Beat())
			beats++
		default:
			w.Fatalf("%s waits for good: %+v", waiter.at.seat.Name(), waiter.Call)
		}
	}
}

// mayNeedBeat reports whether an open call may depend on a timer: one whose probe may have
// been dropped, or a lost one, whose permit may have come in place of another.
func (w *world) mayNeedBeat() bool {
	return w.find(func(c *watched) bool { return c.Verb == calls.Inquire && w.mixed || c.Lost }) != nil
}

// wantNothingLeft checks that every table is empty once the idle tokens and shares have gone home.
func (w *world) wantNothingLeft() {
	for range 2 * len(w.nodes()) { // a token may rest at each seat on its way, and so may a share
		w.beatAll(DefaultIdleTime)
	}
	for _, p := range w.nodes() {
		if waiting, held := p.Calls(); p.Len() != 0 || waiting != 0 || held != 0 || p.seat.Listener != nil || !p.Serving() {
			locks, semaphores, _ := p.List().Next(2 * len(lockNames))
			w.Fatalf("%s is left with %d waiters, %d holds, %+v and %+v; serving: %t",
				p.seat.Name(), waiting, held, locks, semaphores, p.Serving())
		}
		for edge := range edgeLimit {
			if p.Attached(edge) && len(envtest.Collect(p.seat.Guests.Names(edge))) > 0 {
				w.Fatalf("the guest on edge %d is left with %v", edge, envtest.Collect(p.seat.Guests.Names(edge)))
			}
		}
	}
}
