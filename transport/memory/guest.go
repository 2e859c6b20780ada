package memory

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/raymond/raymond/transport"
)

func isGuest(name string) bool { return strings.HasPrefix(name, transport.GuestPrefix) }

func (e *endpoint) Join(name string, seeds []string) error {
	e.network.mu.Lock()
	defer e.network.mu.Unlock()
	switch {
	case e.receiver != nil || e.closed || e.seeds != nil:
		return errors.New("memory transport: Join must be called once, before Open")
	case !isGuest(name):
		return fmt.Errorf("memory transport: %q is not a guest's name", name)
	case len(seeds) == 0 || slices.Contains(seeds, "") || slices.ContainsFunc(seeds, isGuest):
		return fmt.Errorf("memory transport: the seeds %q must be one or more members' names", seeds)
	}
	e.name = name
	e.seeds = slices.Clone(seeds)
	e.peers = map[string]bool{}
	return nil
}

// answeringSeed returns in turn each seed that the guest could connect to.
// The caller must hold network.mu.
func (e *endpoint) answeringSeed() (string, bool) {
	n := e.network
	for range e.seeds {
		seed := e.seeds[e.nextSeed]
		e.nextSeed = (e.nextSeed + 1) % len(e.seeds)
		cut := n.cuts[path{e.host, seed}] || n.cuts[path{seed, e.host}]
		if n.open[seed] != nil && !cut {
			return seed, true
		}
	}
	return "", false
}

// forgetGuest wakes the goroutines that deliver the frames of a guest that has left,
// so that they can end. The caller must hold n.mu.
func (n *Network) forgetGuest(name string) {
	for _, endpoints := range n.open {
		for _, e := range endpoints {
			for from, box := range e.inboxes {
				if from.member == name {
					box.wake()
				}
			}
		}
	}
}
