package sim

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/raymond/raymond/internal/protocol/calls"
	"github.com/raymond/raymond/internal/protocol/health"
)

// ErrHealth is the broken promise that a node which stalls says so.
var ErrHealth = errors.New("honest health")

// watchHealth requires from now on that a call which has waited two failover
// times for a free lock is explained in its node's problems and log.
func (w *World) watchHealth() {
	w.watched = true
	for _, p := range w.Processes() {
		p.waits = slices.DeleteFunc(p.waits, func(c *Call) bool { return c.Outcome != calls.Waiting })
		if i := slices.IndexFunc(p.waits, w.isStalled); i >= 0 && !p.paused {
			w.requireExplanation(p.waits[i])
		}
	}
	w.After(w.tree.Lease/2, w.watchHealth)
}

func (w *World) isStalled(c *Call) bool {
	own, _ := c.Process.Engine.View().Tree()
	since := w.now - 2*max(own.Failover(), w.tree.Failover()-w.tree.Lease+w.longestLease)
	return max(c.Began, c.Process.resumed) <= since && c.Verb != calls.LockAll && c.free(since)
}

func (w *World) requireExplanation(c *Call) {
	p := c.Process
	problems := p.Engine.View().Explain().Problems()
	switch {
	case !slices.ContainsFunc(problems, func(problem string) bool { return strings.Contains(problem, "waited") }):
		w.Failf("%w: %v has waited %v for %s, which is free, and its problems are %q", ErrHealth, p, w.now-c.Began, c.Name, problems)
	case p.warnedAt == 0 || w.now-p.warnedAt > health.WarnEvery+time.Second:
		w.Failf("%w: %v has waited %v for %s, which is free, and has not warned", ErrHealth, p, w.now-c.Began, c.Name)
	}
}
