package lease_test

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
)

const (
	latency   = 10 * time.Millisecond // of a frame between two machines
	writeTime = 5 * time.Millisecond  // of a write to a disk
	wallStart = uint64(1e18)          // the wall clock when a story begins
	maxSteps  = 100_000               // in one command; more means that some timer never rests
)

// A world is the machines of one story, their network and the clock.
type world struct {
	tree     *tree.Tree
	machines []*machine // the members in the order of their seats, then the guests
	net      network
	log      eventLog
	now      time.Duration

	processes []*process // all that were ever started; the id of each is its index plus 1
	granted   uint64     // the highest fence so far
	err       error      // the first invariant that was broken
}

// A machine is what outlives a process.
type machine struct {
	name     string
	guest    bool
	hasDisk  bool
	stored   uint64 // the ceiling on its disk
	retired  bool
	abstains bool
	running  *process // nil while it is down
}

func (w *world) machine(name string) *machine {
	for _, m := range w.machines {
		if m.name == name {
			return m
		}
	}
	return nil
}

func (w *world) fail(format string, args ...any) {
	if w.err == nil {
		w.err = fmt.Errorf(format, args...)
	}
}

// run moves the clock to end. It stops early once done reports true, at the end
// of the instant in which that came about.
func (w *world) run(end time.Duration, done func() bool) error {
	for range maxSteps {
		next := w.step()
		if w.err != nil {
			return w.err
		}
		if next > w.now && (w.now == end || done()) {
			return nil
		}
		w.now = min(next, end)
	}
	return errors.New("the cluster does not come to rest")
}

// step handles one frame or timer that is due, and returns when to look for the next.
func (w *world) step() (next time.Duration) {
	next = w.now + time.Hour
	for i, f := range w.net.inFlight {
		to := w.machine(f.to).running
		switch {
		case w.net.holdsBack(f) || to != nil && to.paused:
		case f.due > w.now:
			next = min(next, f.due)
		default:
			w.net.inFlight = slices.Delete(w.net.inFlight, i, i+1)
			if to != nil && !w.net.loses(f) {
				to.handle(func() { to.receive(f) })
			}
			return w.now
		}
	}
	for _, m := range w.machines {
		p := m.running
		if p == nil || p.paused {
			continue
		}
		if p.wake() <= w.now {
			p.handle(p.tick)
			return w.now
		}
		next = min(next, p.wake())
	}
	return next
}
