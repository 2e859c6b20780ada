package reconfig_test

import (
	"fmt"
	"time"

	"github.com/raymond/raymond/internal/protocol/tree"
)

// step is by how much the clock moves. A frame or a write ends in the step after it began.
const step = 10 * time.Millisecond

// A world is the machines of one story, their network and the clock.
type world struct {
	files    map[string]*tree.Tree
	anyFile  *tree.Tree // a Decoder needs one, though Reports and Ballots belong to none
	machines []*machine
	net      network
	log      eventLog
	now      time.Duration

	starts  uint64   // how many processes there have been
	ballots []uint64 // the numbers seen so far, in order
	err     error    // the first invariant that was broken
}

// A machine is what outlives a process.
type machine struct {
	name    string
	disk    *disk    // nil if it has none
	ceiling uint64   // no fence that it has confirmed is higher
	running *process // nil while it is down
}

func (m *machine) crash() {
	m.running = nil
	if m.disk == nil {
		m.ceiling = 0
	}
}

func (w *world) machine(name string) *machine {
	for _, m := range w.machines {
		if m.name == name {
			return m
		}
	}
	return nil
}

func (w *world) addMachine(name string) {
	if w.machine(name) == nil {
		w.machines = append(w.machines, &machine{name: name})
	}
}

func (w *world) processes() (running []*process) {
	for _, m := range w.machines {
		if m.running != nil {
			running = append(running, m.running)
		}
	}
	return running
}

func (w *world) file(name string) (*tree.Tree, error) {
	if w.files[name] == nil {
		return nil, fmt.Errorf("no file is named %q", name)
	}
	return w.files[name], nil
}

// fileName returns the story's name for a definition, or "".
func (w *world) fileName(digest uint64) string {
	for name, t := range w.files {
		if t.Digest() == digest {
			return name
		}
	}
	return ""
}

func (w *world) fail(format string, args ...any) {
	if w.err == nil {
		w.err = fmt.Errorf(format, args...)
	}
}

// run lets time pass, and stops early once done reports true or an invariant is broken.
func (w *world) run(d time.Duration, done func() bool) {
	for end := w.now + d; w.now < end && w.err == nil && !done(); {
		w.now += step
		frames := w.net.take()
		for _, p := range w.processes() {
			p.finishWrites()
		}
		for _, f := range frames {
			w.deliver(f)
		}
		for _, p := range w.processes() {
			p.renew()
		}
		for _, p := range w.processes() {
			p.settle()
		}
		w.checkExclusion()
	}
}

func (w *world) checkExclusion() {
	var first *process
	for _, p := range w.processes() {
		switch {
		case !p.State().Serving:
		case first == nil:
			first = p
		case first.leases.tree.Digest() != p.leases.tree.Digest():
			w.fail("%s serves under %s while %s serves under %s", first.name, w.nameOf(first.leases.tree), p.name, w.nameOf(p.leases.tree))
		}
	}
}
